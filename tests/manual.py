"""Follows a page of the manual from top to bottom, in the present folder.

A block that starts with a comment naming a file is saved as that file. `console` blocks need a
cluster or take long, so they are only parsed. Unless the folder of an installed `dsmsim` is given,
a block of nothing but its commands runs in this process.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import typer.main
from typer.testing import CliRunner

from dsmsim.cli.main import app


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def commands_of(text):
    """The arguments of each, or None if the block needs a shell."""
    lines = [shlex.split(line, comments=True) for line in text.replace("\\\n", "").splitlines()]
    plain = all(words[0] == "dsmsim" and not {">", "|"} & set(words) for words in lines if words)
    return [words[1:] for words in lines if words] if plain else None


def follow(page, monkeypatch, installed=None):
    """Gives all that its commands printed."""
    programs = installed or Path(sys.executable).parent
    monkeypatch.setenv("PATH", f"{programs}{os.pathsep}{os.environ['PATH']}")
    names, printed = {}, ""
    for language, text in blocks(page):
        if file := re.match(r"# (\S+\.(?:py|toml))\n", text):
            Path(file[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh" and not installed and (commands := commands_of(text)):
            for arguments in commands:
                ran = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert ran.exit_code == 0, text + ran.output
                printed += ran.output
        elif language == "sh":
            both = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
            ran = subprocess.run(["bash", "-e", "-c", text], text=True, timeout=400, **both)
            assert ran.returncode == 0, text + ran.stdout
            printed += ran.stdout
        elif language == "console":
            for name, flags in re.findall(r"dsmsim (\w+) ([^#\n]*)", text):
                typer.main.get_command(app).commands[name].make_context(name, shlex.split(flags))
    return printed
