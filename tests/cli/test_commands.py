import json

import numpy as np
import pytest
import scipy.io
import typer.main
from helpers import SEQUENTIAL

import dsmsim
from dsmsim.cli.main import app
from dsmsim.planning.settings import Settings

COMMANDS = typer.main.get_command(app).commands


def test_a_run_ends_with_each_lines_length_rate_and_power(cli):
    ran = cli("run", "paper-8", "--method", "iasb3")
    assert ran.exit_code == 0
    assert ran.stdout.splitlines()[2].split() == ["1", "5000", "3.925", "0.876", "+347.9%", "19.8"]
    assert "converged" in ran.stdout
    assert "Solving" in ran.stderr


def test_json_is_alone_on_stdout_even_if_a_plugin_prints(cli, tmp_path):
    (tmp_path / "loud.py").write_text("def link(message):\n    print('hello')\n    return [0]\n")
    summary = json.loads(
        cli("run", "paper-8", "--link", "loud.py:link", "--link", "fixed(1)", "--json").stdout
    )
    assert summary["settings"]["link"] == "loud.py:link + fixed(1)"
    assert summary["weighted_rate_bps"] / 1e6 == pytest.approx(SEQUENTIAL[7], rel=5e-3)


def test_a_run_that_does_not_converge_still_exits_0_and_names_the_remedy(cli):
    ran = cli("run", "paper-8", "--max-rounds", 3)
    assert (ran.exit_code, "More rounds may help" in ran.stderr) == (0, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run papr-8", "did you mean 'paper-8'"),
        ("run nowhere.toml", "nowhere.toml: no such file"),
        ("run lines.ods", "expected a file that ends in"),
        ("run paper-8 --loss nan", "loss: should be a finite number"),
        ("run paper-8 --start hot", "start: should be 'low', 'flat' or 'zero'"),
        ("run paper-8 --schedule free", "--engine ray"),
        ("run paper-8 --max-bits -1", "max_bits"),
        ("run paper-8 --report", "give --out"),
        ("run paper-8 --profile adsl", "did you mean"),
        ("scenarios binder50", "did you mean 'binder-50'"),
        ("export paper-8 out.mat", "a scenario goes to a .npz file"),
        ("resume nowhere", "no such folder"),
        ("replay .", "not a run folder"),
        ("report nowhere", "no such folder"),
        ("region paper-8 --lines 1-2", "two groups"),
        ("region paper-8 --methods iasb33", "did you mean 'iasb3'"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(cli, tmp_path, words, message):
    ran = cli(*words.split())
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert message in ran.stderr.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_a_printed_scenario_and_an_export_are_the_builtin(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("scenarios", "paper-7").stdout)
    assert cli("export", "mine.toml", "mine.npz").exit_code == 0
    assert cli("export", "mine.toml", "mine.npz").exit_code == 2
    assert np.load(tmp_path / "mine.npz")["crosstalk"].shape == (7, 7, 223)
    rates = [
        json.loads(cli("run", each, "--method", "iasb5", "--json").stdout)["rates_bps"]
        for each in ("paper-7", "mine.toml", "mine.npz")
    ]
    assert rates[0] == rates[1] == rates[2]


def test_results_go_to_matlab(cli, tmp_path):
    result = dsmsim.run(dsmsim.load("paper-8"), out=tmp_path / "run")
    assert cli("export", "run", "run.mat").exit_code == 0
    variables = scipy.io.loadmat(tmp_path / "run.mat")
    assert not {"power", "format"} & variables.keys()  # they would hide MATLAB's functions
    assert (variables["power_mw"] == result.power).all()
    assert variables["psd_dbm_hz"][0, 0] == pytest.approx(-40)
    assert variables["bits"].sum(axis=1) * 4000 == pytest.approx(variables["rates_bps"].ravel())


def test_methods_lists_degrees_and_measured_sizes(cli):
    rows = {
        line.split()[0]: line.split()[2:]
        for line in cli("methods").stdout.splitlines()
        if line.strip()
    }
    assert rows["iasb1"] == ["1", "3.8", "3.8"]  # 479 tones of 8 bytes
    assert rows["iasb5"] == ["3", "11.5", "19.2"]
    assert rows["iwf"] == ["1", "0.0", "0.0"]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_an_example_and_explains_each_flag(cli, name):
    shown = cli(name, "--help").stdout
    assert f"Example: dsmsim {name}" in shown
    assert [row for row in shown.splitlines() if "<bool>" in row and "--help" not in row] == []
    assert "[default: (" not in shown
    assert all(parameter.help for parameter in COMMANDS[name].params)


def test_run_has_a_flag_for_every_setting():
    assert set(Settings.model_fields) <= {parameter.name for parameter in COMMANDS["run"].params}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # as Python does for a user
@pytest.mark.long
def test_a_converged_runs_summary_is_four_lines_with_its_advice_and_report(cli):
    ran = cli("run", "paper-5", "--out", "out", "--report")
    status, course, rate = ran.stdout.partition("\n\n")[2].splitlines()
    last = ran.stderr.partition("Drawing\n")[2].splitlines()
    further = dsmsim.read_run("out").confirmation_rounds
    assert status.startswith("Status: converged")
    assert rate.startswith("Weighted rate")
    assert course.startswith(f"In the last {further} rounds, a line's rate moved by up to 0.0")
    assert len(last) == 1
    assert last[0].startswith("With --auction")
    assert last[0].endswith("Saved in out, with the report out/report.html")


def test_the_list_of_commands_cuts_no_summary_off(cli):
    assert "..." not in cli("--help").stdout.split("Commands")[1]
