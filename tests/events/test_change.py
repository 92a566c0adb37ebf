"""Weights that change, lines that keep silent, losses, and a warm start."""

import math
import re
import tracemalloc

import numpy as np
import pytest
import scipy.stats
from helpers import assert_same_run, long_except, random_problem, rows_of, run_of, sweep_here

import dsmsim
from dsmsim.events.drawn import events_of
from dsmsim.planning.plan import make_plan
from dsmsim.planning.settings import settings_from
from dsmsim.plugins.notation import sum_of

MILD = random_problem(3, lines=3, tones=6, coupling=0.05)  # it has one stationary point


def test_demand_comes_at_random_times_and_is_normal_in_db():
    events = events_of(sum_of("demand(every=2, db=5, start=10, end=3010)"), np.zeros(2), seed=1)
    for own in events.factors:
        times, factors = np.transpose(own)
        assert 10 < times.min() < times.max() < 3010
        assert scipy.stats.kstest(np.diff(times), "expon", (0, 2)).pvalue > 0.01
        assert scipy.stats.kstest(10 * np.log10(factors), "norm", (0, 5)).pvalue > 0.01
    assert events.factors[0] != events.factors[1]


def test_churn_has_those_spans_and_brings_all_lines_back():
    events = events_of(sum_of("churn(on=4, off=1, start=10, end=3010)@1-20"), np.zeros(21), seed=1)
    spans = np.diff([time for time, _ in events.presence[0]])[:-1]
    assert scipy.stats.kstest(spans[::2], "expon", (0, 1)).pvalue > 0.01
    assert scipy.stats.kstest(spans[1::2], "expon", (0, 4)).pvalue > 0.01
    assert events.present_at([10, 3010]).all()
    assert not events.present_at(3009.999).all()
    assert events.presence[20] == ()


def test_a_line_meets_the_same_demand_whatever_other_events_and_lines_there_are():
    alone = events_of(sum_of("demand"), np.zeros(2), seed=4).factors
    assert (
        events_of(sum_of("churn + demand + leave(5)@3"), np.zeros(5), seed=4).factors[:2] == alone
    )
    assert events_of(sum_of("demand"), np.zeros(2), seed=5).factors != alone


def test_each_random_binder_of_a_study_meets_its_own_events():
    settings = {"events": "churn(5, 5, 0, 30)", "schedule": "turns", "max_rounds": 31}
    reading = {"lines": 2, "tone_step": 128, "reference": "own", "grid": {"codec": ["none", "log"]}}
    messages = [
        row["messages"] for row in sweep_here("random", draws=4, settings=settings, **reading).rows
    ]
    assert messages[::2] == messages[1::2]
    assert len(set(messages)) > 2


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ("weight(5)@1", "factor"), ("weight(5, 0)@1", "factor: should"),
        ("weight(5, 2)", r"as in weight\(5, 2\)@3"), ("demand(every=0)", "every: should"),
        ("demand(start=700)", "end must be"), ("churn(1e-9, 1e-9)", "limit of 1000000"),
        ("churn(end=20000)", "round 20000 never comes"), ("demnd", "demand"),
    ],
)  # fmt: skip
def test_a_bad_event_is_named(events, cause):
    with pytest.raises(dsmsim.InputError, match=cause):
        dsmsim.run(MILD, events=events)


def test_a_file_gives_weights_with_decimal_commas_and_needs_their_values(tmp_path):
    (file := tmp_path / "e.csv").write_text("Time;Line;Event;Value\n4;1;Weight;2,5\n6;2;leave;-\n")
    result = dsmsim.run(MILD, events=f"events('{file}')")
    assert result.settings["events"] == "weight(4, 2.5)@1 + leave(6)@2"
    file.write_text("time,line,event\n4,1,weight\n")
    with pytest.raises(dsmsim.InputError, match="row 2: a weight needs its factor"):
        dsmsim.run(MILD, events=f"events('{file}')")


@pytest.mark.parametrize("objective", ["rate", "rate(power_cost=1e-4)", "fair", "max-min"])
@pytest.mark.long
def test_a_run_ends_as_if_it_had_been_given_its_last_weights(objective, tmp_path):
    events = "weight(20, 9)@1 + weight(40, 0.5)@1 + weight(30, 1.5)@3"
    result = dsmsim.run(MILD, events=events, objective=objective, out=tmp_path)
    last = MILD.replace(weight=MILD.weight * [0.5, 1, 1.5])
    given = dsmsim.run(last, objective=objective)
    assert result.status == "converged"
    assert result.objective_value == pytest.approx(given.objective_value, rel=0.002)
    assert result.baselines == given.baselines
    assert [float(row["weight"]) for row in rows_of(tmp_path / "rates.csv")] == list(last.weight)
    best = dsmsim.reference(tmp_path, solver="multi-start")
    assert best.objective_value == pytest.approx(given.objective_value, rel=0.01)


def test_a_runs_figure_marks_each_event_on_its_line():
    events = "weight(3, 2)@1 + weight(5, 1.5)@1 + leave(4)@3 + join(6)@3"
    marks = dsmsim.run(MILD, events=events).plot()["events"].axes[1].lines
    assert {each.get_label(): each.get_xydata().tolist() for each in marks} == {
        "Weight rises": [[3, 1]], "Weight falls": [[5, 1]], "Leaves": [[4, 3]], "Joins": [[6, 3]],
    }  # fmt: skip


def test_each_seed_of_a_study_has_the_reference_of_its_own_last_weights():
    settings = {"events": "demand(5, 6, 1, 20)"}
    rows = sweep_here(MILD, settings=settings, seeds=3, grid={"delay": [0, 1]}).rows
    assert [row["share"] for row in rows] == pytest.approx([1] * 6, abs=1e-3)
    assert len({row["reference_bps"] for row in rows}) == 3


def test_thousands_of_events_with_the_auction_need_little_memory():
    problem, settings = (
        dsmsim.load("binder-50"),
        settings_from({"auction": True, "events": "churn(8, 2)"}),
    )
    tracemalloc.start()
    plan = make_plan(problem, settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(map(len, plan.events.presence)) > 4000
    assert peak < 3e8
    crowded = [setup.role.levels(math.inf).crowded for setup in plan.setups]
    assert (crowded == problem.interference(problem.flat())).all()


def test_a_trigger_that_never_fires_sends_one_report_and_gets_one_quote(cli):
    silent = {"trigger": lambda news: False, "schedule": "turns", "max_rounds": 30, "tol": 0}
    assert dsmsim.run(MILD, **silent).messages == 2 * 3 * 30
    assert dsmsim.run(MILD, polling=False, **silent).messages == 2 * 3
    flags = "--trigger", "every(5)", "--schedule", "turns", "--max-rounds", 20, "--no-polling"
    assert " 16 messages" in cli("run", "paper-8", *flags).stdout


def test_silent_lines_still_hold_an_auction():
    problem = dsmsim.load("paper-10", tone_step=16)
    silent = {"trigger": "change(0.01, 5)", "polling": False}
    bidding, plain = (dsmsim.run(problem, auction=each, **silent) for each in (True, False))
    assert bidding.status == "converged"
    assert bidding.weighted_rate_bps > 1.02 * plain.weighted_rate_bps


def test_a_message_is_lost_only_if_all_its_copies_are():
    link = "duplicate(1) + bandwidth(1e15) + loss(0.5)"
    result = dsmsim.run(MILD, link=link, tol=0, max_rounds=300)
    assert result.lost_messages / result.messages == pytest.approx(0.25, abs=0.03)
    assert result.lost_bytes / result.bytes == pytest.approx(0.25, abs=0.03)


def test_the_status_says_what_a_full_medium_dropped(cli):
    ran = cli("run", "paper-8", "--link", "medium(1, 1)", "--schedule", "turns", "--max-rounds", 9)
    assert re.search(
        r"18 messages, [1-9]\d*\.\d kB, of which the links lost 17 messages", ran.stdout
    )


def with_targets(problem, shares):
    return problem.replace(target_bps=problem.rates_bps(problem.flat()) * shares)


WARM = {
    "plain": (dsmsim.load("paper-8"), {}),
    "capped target": (with_targets(dsmsim.load("paper-8", max_bits=8), [3, 0]), {}),
    "gossip": (dsmsim.load("paper-7", tone_step=8), {"neighbours": "gossip(1)"}),
    "top": (dsmsim.load("paper-8"), {"codec": "top(0.1)"}),
    "max-min": (dsmsim.load("paper-7", tone_step=8), {"objective": "max-min"}),
    "fair": (dsmsim.load("paper-7", tone_step=8), {"objective": "fair"}),
    "least-power": (with_targets(dsmsim.load("paper-8"), [1, 0.5]), {"objective": "least-power"}),
}


@pytest.mark.parametrize("name", long_except(["plain", "capped target", "gossip"], list(WARM)))
def test_a_warm_run_from_a_converged_one_stays_there_under_any_delay(name, tmp_path):
    problem, settings = WARM[name]
    first = dsmsim.run(problem, out=tmp_path / "first", **settings)
    assert first.status == "converged"
    held = first.history.weighted_rate_bps[first.rounds]
    settings = settings | {"start": tmp_path / "first", "tol": 0, "max_rounds": 60}
    for delay in (0, 3, 12):
        out = tmp_path / str(delay)
        again = dsmsim.run(problem, warm=True, delay=delay, out=out, **settings)
        assert again.history.weighted_rate_bps[:61] == pytest.approx(held, rel=0.001)
        assert again.history.messages[0] == 0
    assert_same_run(dsmsim.replay(out), again)
    assert dsmsim.run(problem, delay=3, **settings).history.weighted_rate_bps.std() > 0.001 * held


def test_a_warm_run_with_another_target_meets_that_one():
    first = dsmsim.run(with_targets(dsmsim.load("paper-8"), [4, 0]))
    again = dsmsim.run(lower := with_targets(first.problem, [2, 0]), start=first, warm=True)
    assert again.rates_bps[0] == pytest.approx(lower.target_bps[0], rel=0.005)


def test_a_warm_run_of_a_sweep_is_had_again_from_the_folder_alone(tmp_path):
    problem = with_targets(MILD, [1.02, 0, 0])
    settings = {"start": dsmsim.run(problem), "warm": True, "delay": 2}
    sweep_here(problem, settings=settings, reference="own", out=tmp_path)
    (row,) = rows_of(tmp_path / "results.csv")
    assert_same_run(dsmsim.rerun(tmp_path, 1), run_of(row, problem, **settings))
