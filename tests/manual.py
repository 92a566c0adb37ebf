"""Follows a page of the manual from top to bottom, in the present folder.

A block that starts with a comment naming a file is saved as that file. `console` blocks need a
cluster or take long, so they are only parsed.
"""

import os
import re
import shlex
import subprocess
from pathlib import Path

import typer.main

from dsmsim.cli.main import app


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def follow(page, programs, monkeypatch):
    """Gives all that its commands printed."""
    monkeypatch.setenv("PATH", f"{programs}{os.pathsep}{os.environ['PATH']}")
    names, printed = {}, ""
    for language, text in blocks(page):
        if file := re.match(r"# (\S+\.(?:py|toml))\n", text):
            Path(file[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            both = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
            ran = subprocess.run(["bash", "-e", "-c", text], text=True, timeout=400, **both)
            assert ran.returncode == 0, text + ran.stdout
            printed += ran.stdout
        elif language == "console":
            for name, flags in re.findall(r"dsmsim (\w+) ([^#\n]*)", text):
                typer.main.get_command(app).commands[name].make_context(name, shlex.split(flags))
    return printed
