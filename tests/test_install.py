"""dsmsim as a user installs it: from a wheel or a git URL, and run far from the checkout."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest
from helpers import ROOT
from manual import blocks, follow


def call(*words, cwd):
    ran = subprocess.run([*map(str, words)], cwd=cwd, capture_output=True, text=True, timeout=200)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def installed(tmp_path, source):
    """A new environment, whose dsmsim has no checkout behind it."""
    copy, venv, python = tmp_path / "copy", tmp_path / "venv", tmp_path / "venv/bin/python"
    shutil.copytree(
        ROOT,
        copy,
        ignore=shutil.ignore_patterns(".*", "runs", "build", "*.egg-info", "__pycache__"),
    )
    if source == "wheel":
        call(
            sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, cwd=copy
        )  # by way of the sdist
        (package,) = tmp_path.glob("*.whl")
    else:
        author = [
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            "-c",
            "commit.gpgsign=false",
        ]
        for words in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
            call("git", *words, cwd=copy)
        package = f"git+{copy.as_uri()}"
    call(sys.executable, "-m", "venv", "--without-pip", venv, cwd=tmp_path)
    # The dependencies are borrowed. The editable dsmsim is not: its .pth file is not read this way.
    (next(venv.glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    call(
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--ignore-installed",
        package,
        cwd=tmp_path,
    )
    shutil.rmtree(copy)
    assert call(python, "-c", "import dsmsim; print(dsmsim.__file__)", cwd=tmp_path).startswith(
        str(venv)
    )
    return venv


def alike(shown, printed):
    """Decimals may differ in their last digit, as they can between processors."""
    if shown == printed or not all(re.fullmatch(r"\d+\.\d+", each) for each in (shown, printed)):
        return shown == printed
    return abs(float(shown) - float(printed)) < 3.5 * 10 ** -len(shown.partition(".")[2])


@pytest.mark.long
@pytest.mark.timeout(600)
def test_the_tutorial_works_from_a_wheel_in_an_empty_folder(tmp_path, monkeypatch):
    venv, page = installed(tmp_path, "wheel"), ROOT / "docs/tutorial.md"
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    printed = follow(page, monkeypatch, venv / "bin").split()
    for shown in (text for language, text in blocks(page) if language == "text"):
        words = re.sub(r"and \S+ s:", "", shown).split()  # all but the seconds
        remaining = iter(printed)
        assert [word for word in words if not any(alike(word, each) for each in remaining)] == []
    assert " ".join(printed).count("Status: converged") == 5


@pytest.mark.long
def test_a_copy_from_git_turns_a_spreadsheet_into_a_report_on_both_engines(tmp_path):
    venv = installed(tmp_path, "git")
    (tmp_path / "lines.csv").write_text("Name;Length (km)\nFarm;3,5\nShop;3,2\n", encoding="utf-16")
    command = [venv / "bin/dsmsim", "run", "lines.csv", "--profile", "adsl2plus-ds", "--json"]
    local = json.loads(call(*command, "--out", "out", "--report", cwd=tmp_path))
    on_ray = json.loads(call(*command, "--engine", "ray", cwd=tmp_path))
    assert (local["status"], local["rates_bps"]) == ("converged", on_ray["rates_bps"])
    assert {"rates.csv", "spectra.csv", "report.html"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }
