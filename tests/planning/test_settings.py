"""A setting is declared once, and all else follows from that."""

import re

import pytest
from helpers import ROOT, assert_same_run, random_problem, roles_of

import dsmsim
from dsmsim.flag import options_of
from dsmsim.planning.settings import PLACEMENT, Settings, settings_from
from dsmsim.scenarios.reading_options import Reading
from dsmsim.sweeps.study import read_study


@pytest.mark.parametrize("command", ["run", "resume", "replay", "stability", "region", "inspect"])
def test_a_commands_help_lists_the_flags_whose_fields_name_it(cli, command):
    listed = set(re.findall(r"(?m)^│ [ *]{0,18}--([\w-]+)", cli(command, "--help").stdout))
    for key, option in (options_of(Settings) | options_of(Reading)).items():
        has_its_own = (command, key) == ("region", "lines")
        taken = command in option.flag.commands or has_its_own
        assert ("no-" * (option.default is True) + key.replace("_", "-") in listed) == taken, key


def test_every_setting_has_a_flag_and_a_draw_in_the_tester():
    tester = "".join(path.read_text() for path in (ROOT / "tests/tester").glob("*.py"))
    assert set(options_of(Settings, "run")) == set(Settings.model_fields)
    undrawn = {key for key in Settings.model_fields if f'"{key}"' not in tester}
    assert undrawn - {*PLACEMENT, "loss"} == set()  # that one is drawn as a link


def test_a_line_is_given_its_own_settings_and_no_others():
    (role, *_) = roles_of(random_problem(0), max_age=3, polling=False, step=lambda *given: given[1])
    assert vars(role.settings) == {"polling": False, "max_age": 3, "measurement_noise_db": 0}


def test_a_setting_that_has_been_parsed_is_never_read_again(tmp_path):
    (file := tmp_path / "events.csv").write_text("time,line,event,value\n5,2,weight,0.5\n")
    settings = settings_from({"events": f"events('{file}')", "method": ["iasb3", "iwf"]})
    file.unlink()
    assert settings.changed(delay=1).record() == Settings().record() | {
        "events": "weight(5, 0.5)@2",
        "method": "iasb3@1 + iwf@2",
        "delay": 1,
    }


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
