"""A setting is declared once, and all else follows from that."""

import re

import pytest
from helpers import ROOT, assert_same_run, random_problem

import dsmsim
from dsmsim.flag import options_of
from dsmsim.planning.settings import PLACEMENT, Settings
from dsmsim.scenarios.reading_options import Reading
from dsmsim.sweeps.study import read_study


@pytest.mark.parametrize("command", ["run", "resume", "replay", "stability", "region", "inspect"])
def test_a_commands_help_lists_the_flags_whose_fields_name_it(cli, command):
    listed = set(re.findall(r"(?m)^  --([\w-]+)", cli(command, "--help").stdout))
    for key, option in (options_of(Settings) | options_of(Reading)).items():
        has_its_own = (command, key) == ("region", "lines")
        taken = command in option.flag.commands or has_its_own
        assert ("no-" * (option.default is True) + key.replace("_", "-") in listed) == taken, key


def test_every_setting_has_a_flag_a_place_in_the_manual_and_a_draw_in_the_tester():
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    tester = "".join(path.read_text() for path in (ROOT / "tests/tester").glob("*.py"))
    assert list(options_of(Settings, "run")) == list(Settings.model_fields)
    assert [
        key for key in options_of(Settings) | options_of(Reading) if f"`{key}`" not in manual
    ] == []
    undrawn = {key for key in Settings.model_fields if f'"{key}"' not in tester}
    assert undrawn - {*PLACEMENT, "loss"} == set()  # that one is drawn as a link


def test_a_study_takes_every_reading_option(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for name, lengths in (("North", [500, 900]), ("South", [400, 700, 1000])):
        sheet = book.create_sheet(name)
        for row in ["length_m", *lengths]:
            sheet.append([row])
    book.save(tmp_path / "two.xlsx")
    study = 'scenarios = ["two.xlsx"]\nprofile = "adsl-ds"\nsheet = "South"\n'
    (tmp_path / "study.toml").write_text(study + 'axes = "tone,victim,disturber"\ngains = "power"')
    assert read_study(tmp_path / "study.toml", []).cells[0].problem.lines == 3


@pytest.mark.parametrize(
    ("plain", "written"),
    [
        ({"neighbours": "all"}, {"neighbours": "all", "quoting": "on_request()"}),
        ({"schedule": "sequential"}, {"schedule": "Sequential()", "trigger": "always()"}),
        ({"events": "leave(5)@1"}, {"events": "leave(5)@1", "quoting": "ON_REQUEST()"}),
    ],
)
def test_plug_ins_count_as_what_they_are_however_they_are_written(plain, written):
    problem = random_problem(0)
    assert_same_run(dsmsim.run(problem, **written), dsmsim.run(problem, **plain))
