"""The manual's commands and snippets, run as a reader would.

Each page runs from top to bottom in one folder. A block that starts with a comment naming a file is
saved as that file. `console` blocks need a cluster or take long, so they are only parsed.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
from helpers import ROOT, long_except

from dsmsim.cli.main import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


WITH_CODE = [page for page in PAGES if blocks(page)]
WITHOUT_SWEEPS = [page for page in WITH_CODE if not re.search("dsmsim.sweep", str(blocks(page)))]


@pytest.mark.parametrize("page", long_except(WITHOUT_SWEEPS, WITH_CODE), ids=lambda page: page.name)
def test_a_pages_commands_and_snippets_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names = {}
    for language, text in blocks(page):
        if file := re.match(r"# (\S+\.(?:py|toml))\n", text):
            (tmp_path / file[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            ran = subprocess.run(
                ["bash", "-e", "-c", text], capture_output=True, text=True, timeout=200
            )
            assert ran.returncode == 0, text + ran.stderr
            assert not re.search(
                "Failed|max_rounds after|targets_unmet after", ran.stdout + ran.stderr
            )
        elif language == "console":
            for name, flags in re.findall(r"dsmsim (\w+) ([^#\n]*)", text):
                typer.main.get_command(app).commands[name].make_context(name, shlex.split(flags))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]


@pytest.mark.parametrize(
    "example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_each_example_plugin_converges_as_its_docstring_says(example, cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    command = re.search(r'Try: dsmsim (.*)"""', example.read_text())[1]
    assert "Status: converged" in cli(*shlex.split(command)).stdout


@pytest.mark.parametrize(
    ("name", "runs"), [("findings", 1728), ("schedules", 160), ("quoting", 120)]
)
def test_each_example_study_is_valid(name, runs):
    from dsmsim.studies.sweeps.study import read_study

    study = read_study(ROOT / f"examples/{name}.toml", [str(ROOT / "examples/oldest_first.py")])
    assert [cell.fault for cell in study.cells] == [None] * runs


@pytest.mark.long
def test_the_notebook_runs_in_a_real_kernel_and_shows_its_figures(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples/idea.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=200)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output["data"] for output in outputs if "data" in output]
    assert ["image/png" in each for each in shown] == [False, True, False, True, False]
    assert "converged" in shown[0]["text/html"]
    assert "quoting when_behind" in shown[2]["text/html"]
    assert any("Sweeping" in output.get("text", "") for output in outputs)
