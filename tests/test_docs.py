"""The manual's commands and snippets, run as a reader would. test_install.py has the tutorial."""

import json
import re
import runpy
import shlex
import shutil
import tomllib

import pytest
from helpers import ROOT, long_except
from manual import blocks, follow

import dsmsim

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"

WITH_CODE = [page for page in PAGES if blocks(page) and page != TUTORIAL]
QUICK = [page for page in WITH_CODE if not re.search("dsmsim.sweep|--margin", str(blocks(page)))]


@pytest.mark.parametrize("page", long_except(QUICK, WITH_CODE), ids=lambda page: page.name)
def test_a_pages_commands_and_snippets_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    printed = follow(page, monkeypatch)
    assert not re.search("Failed|(max_rounds|targets_unmet|unconfirmed) after", printed)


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


STUDIES = [ROOT / "examples/stable_schedules.py"]
LIAR = ROOT / "examples/overstating.py"
PLUG_INS = sorted(set((ROOT / "examples").glob("*.py")) - {*STUDIES, LIAR})


@pytest.mark.long
def test_the_study_of_stable_schedules_predicts_its_runs():
    study = runpy.run_path(str(STUDIES[0]))
    study["CASES"][:] = [("synchronous", 1), ("poisson", 1)]
    outcomes = study["outcomes"](0)
    assert [growth < 1 for growth, _ in outcomes] == [converged for _, converged in outcomes]


@pytest.mark.parametrize("example", PLUG_INS, ids=lambda path: path.name)
def test_each_example_plugin_converges_as_its_docstring_says(example, cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    assert len(example.read_text().splitlines()) < 20
    command = re.search(r'Try: dsmsim (.*)"""', example.read_text())[1]
    assert "Status: converged" in cli(*shlex.split(command)).stdout


def test_a_line_that_overstates_its_sensitivity_gains_at_the_others_cost(cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    command = re.search(r'Try: dsmsim (.*)"""', LIAR.read_text())[1]
    lying, honest = (
        json.loads(cli(*words, "--json").stdout)
        for words in (shlex.split(command), ["run", "paper-7"])
    )
    assert lying["rates_bps"][0] > 1.1 * honest["rates_bps"][0]
    assert lying["weighted_rate_bps"] < honest["weighted_rate_bps"]


@pytest.mark.parametrize(
    ("name", "runs"),
    [
        ("findings", 864),
        ("schedules", 160),
        ("quoting", 120),
        ("population", 150),
        ("change", 600),
        ("polling", 630),
    ],
)
@pytest.mark.long
def test_each_example_study_is_valid(name, runs):
    from dsmsim.sweeps.study import read_study

    study = read_study(ROOT / f"examples/{name}.toml", [str(ROOT / "examples/oldest_first.py")])
    assert len(study.cells) == runs


def test_the_tutorials_study_is_the_example_with_fewer_binders_and_one_more_variant():
    (shown,) = (tomllib.loads(text) for kind, text in blocks(TUTORIAL) if kind == "toml")
    del shown["variants"]["Mine"]
    assert shown | {"draws": 50} == tomllib.loads((ROOT / "examples/population.toml").read_text())


@pytest.mark.long
def test_the_notebook_runs_in_a_real_kernel_and_shows_its_figures(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples/idea.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=200)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output["data"] for output in outputs if "data" in output]
    assert ["image/png" in each for each in shown] == [False, True, False, True, True]
    assert "converged" in shown[0]["text/html"]
    assert "quoting when_behind" in shown[2]["text/html"]
    assert any("Sweeping" in output.get("text", "") for output in outputs)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {dsmsim.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


JARGON = ["IASB", "IWF", "ASB", "OSB", "ISB", "DSB", "victim", r"timed\s+run", "driver"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_jargon_is_linked_or_explained_in_bold_where_a_page_first_uses_it(page):
    prose = re.sub(r"(?sm)```.*?```|`[^`]*`|^#.*?$", "", page.read_text(encoding="utf-8"))
    for term in JARGON:
        if page.stem == "glossary":
            assert re.search(rf"(?m)^\|[^|]*\b{term}", prose)
        elif first := re.search(rf"\b{term}", prose):
            assert re.search(r"(\[[^]]*|\*\*)$", prose[: first.start()]), term
