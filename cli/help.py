"""A command's --help: its flags by topic, each with the name of its value and its default."""

import inspect
from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

_FIRST = ("Arguments", "Options")


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        topics: dict[str, list[tuple[str, str]]] = defaultdict(list, {key: [] for key in _FIRST})
        usage = ["[OPTIONS]"]
        parameters: list[Any] = list(self.get_params(ctx))
        for each in parameters:
            if each.param_type_name == "argument":
                usage.append(each.metavar if each.required else f"[{each.metavar}]")
                topics["Arguments"].append((each.metavar, each.help))
            elif not each.hidden:
                flags = sorted([*each.opts, *each.secondary_opts], key=len)
                name = f"{', '.join(flags)} {each.metavar or ''}".strip()
                topic = getattr(each, "rich_help_panel", None) or "Options"
                topics[topic].append((name, each.help + _default(each)))
        formatter.write_usage(ctx.command_path, " ".join(usage))
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(inspect.cleandoc(self.help or ""))
        for topic, rows in topics.items():
            if rows:
                with formatter.section(topic):
                    formatter.write_dl(rows)
        formatter.write(f"\n{self.epilog}\n")


def _default(option: Any) -> str:
    if option.required:
        return " [required]"
    if isinstance(option.show_default, str):
        return f" [default: {option.show_default}]"
    return "" if option.default is None or option.is_flag else f" [default: {option.default}]"
