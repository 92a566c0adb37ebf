"""Looking into a run, and what it says of its own end."""

import re

import binders
import numpy as np
import pytest
from helpers import (
    IN_STEP,
    OSCILLATING,
    Trying,
    assert_same_run,
    binder,
    iasb1_gap,
    long_except,
    random_problem,
    ring,
    run_with,
)

import dsmsim
from dsmsim.simulation.timed import TimedLoop

PROBLEM = random_problem(1, lines=4, coupling=1)


def test_the_recorded_gap_is_the_true_one_and_looking_changes_nothing():
    plain = dsmsim.run(PROBLEM, delay=1)
    seen = dsmsim.run(PROBLEM, delay=1, gap_every=2, watch=lambda at: at.power)
    assert_same_run(seen, plain, but=("gap", "line_gaps"))
    true = [iasb1_gap(PROBLEM, power) for power in seen.watched[::2]]
    assert seen.history.gap[::2] == pytest.approx(true, rel=1e-3, abs=1e-8)
    assert seen.history.line_gaps[::2].sum(axis=1) == pytest.approx(seen.history.gap[::2])


@pytest.mark.long
def test_a_finished_free_run_can_be_examined_in_a_replay(tmp_path, ray_here):
    free = {"engine": "ray", "schedule": "free", "lines_per_actor": 2}
    original = dsmsim.run(PROBLEM, out=tmp_path, watch=lambda at: at.power.sum(), **free)
    assert (original.status, original.confirmation_rounds >= 10) == ("converged", True)
    replayed = dsmsim.replay(tmp_path, gap_every=1, watch=lambda at: at.power.sum())
    assert replayed.watched == original.watched
    assert np.isfinite(replayed.history.gap).all()


def test_a_schedule_may_starve_the_line_with_most_to_gain():
    def starving(view):
        for step in range(200):
            yield step / 4, int(view.rng.choice(np.argsort(view.true_gain)[:-1]))

    result = dsmsim.run(PROBLEM, schedule=starving)
    assert (result.status, result.gap > 1e-3) == ("schedule_ended", True)


def test_a_link_sees_the_true_gains_and_asking_changes_nothing():
    gains = []

    def peeking(message):
        gains.append(message.view.true_gain.sum())
        return [0.5]

    seen, plain = (dsmsim.run(PROBLEM, link=link) for link in (peeking, "fixed(0.5)"))
    assert_same_run(seen, plain)
    assert gains[0] > 0.1 > 1e-5 > gains[-1]


def test_a_converged_run_gives_the_factor_by_which_its_gap_shrank():
    result = dsmsim.run(dsmsim.load("paper-4"), schedule="synchronous", gap_every=1)
    gaps = result.history.gap[len(result.history) // 2 :]
    slope = np.polyfit(range(len(gaps)), np.log(gaps), 1)[0]
    assert result.diagnosis.kind == "settled"
    assert result.diagnosis.factor == pytest.approx(np.exp(slope), abs=0.02)


def test_a_slow_run_converges_in_the_rounds_that_it_asks_for():
    problem, slow = dsmsim.load("paper-8"), {"step": "damping(0.1)"}
    result = dsmsim.run(problem, max_rounds=100, **slow)
    assert result.diagnosis.kind == "creeping"
    asked = int(result.advice.removeprefix("--max-rounds ").split()[0])
    assert dsmsim.run(problem, max_rounds=asked, **slow).status == "converged"


def test_a_run_that_oscillates_says_so_and_its_advice_works():
    problem = binder(*OSCILLATING)
    result = run_with(Trying(), problem, max_rounds=300, **IN_STEP)
    assert result.diagnosis.kind == "swinging"
    followed = dsmsim.run(problem, delay=1)
    assert f"With --schedule poisson it converges in {followed.rounds} " in result.advice
    assert "damping" in result.advice


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"link": "loss(1)@2:quotes"}, "Line 2 never used a quote"),
        ({"codec": "groups(8)"}, "coarse codec can"),
    ],
)
def test_a_stuck_run_names_the_cause(settings, cause):
    result = dsmsim.run(PROBLEM, max_rounds=200, **settings)
    assert (result.diagnosis.kind, cause in result.advice) == ("stuck", True)


@pytest.mark.parametrize(
    ("binder_seed", "seed", "words"), [(222, 202, "still converging"), (200, 182, "decaying")]
)
def test_an_oscillation_that_dies_out_is_not_said_to_go_on_for_ever(binder_seed, seed, words):
    problem, late = binders.small(binder_seed, 3, 7), {"seed": seed, "delay": 4}
    early = dsmsim.run(problem, max_rounds=150, **late)
    assert (early.diagnosis.kind, words in early.diagnosis.words) == ("creeping", True)
    assert dsmsim.run(problem, **late).status == "converged"


@pytest.mark.parametrize("every", [1, 7])
def test_the_diagnosis_does_not_depend_on_which_gaps_were_recorded(every):
    late = {"delay": 4, "step": "damping(0.1)", "max_rounds": 130}
    plain, watched = (dsmsim.run(PROBLEM, gap_every=each, **late) for each in (None, every))
    assert "Since round 100" in plain.diagnosis.words
    assert watched.diagnosis == plain.diagnosis


def test_only_the_command_repeats_a_run_and_it_says_so(cli, monkeypatch):
    runs, run = [], TimedLoop.run
    monkeypatch.setattr(TimedLoop, "run", lambda self: runs.append(run(self)))
    assert "may add about" in dsmsim.run(dsmsim.load("paper-5")).advice
    assert "may end the" in dsmsim.run(binder(*OSCILLATING), max_rounds=100, **IN_STEP).advice
    assert len(runs) == 2
    assert "Trying the same run with --auction." in cli("run", "paper-5").stderr
    assert len(runs) == 4


def test_lines_at_rest_on_incomplete_prices_have_no_closed_gap_and_no_codec_to_blame():
    problem, few = dsmsim.load("paper-7"), {"neighbours": "strongest(1)"}
    cut = dsmsim.run(problem, max_rounds=35, **few)
    assert (cut.status, "closed" in f"{cut.diagnosis} {cut.advice}") == ("unconfirmed", False)
    coded = dsmsim.run(problem, codec="float32", tol=0, max_rounds=300, **few)
    assert ("never told" in coded.advice, "codec" in coded.advice) == (True, False)


@pytest.mark.parametrize("settings", [{}, {"codec": "top(0.02)"}])
@pytest.mark.parametrize("bits", long_except([0], [0, 8]))
@pytest.mark.long
def test_a_run_that_is_only_cut_short_is_not_stuck(settings, bits):
    problem = dsmsim.load("paper-8", max_bits=bits)
    whole = dsmsim.run(problem, **settings)
    assert whole.status == "converged"
    for rounds in range(5, whole.rounds, 7):
        cut = dsmsim.run(problem, max_rounds=rounds, **settings)
        assert (cut.diagnosis.kind == "stuck", "codec" in cut.advice) == (False, False)


def test_an_orbit_that_slows_down_is_promised_no_number_of_rounds():
    def mean(current, proposal, limits):
        return current + (proposal - current) / (limits.time + 2)

    selfish = {"method": "iwf", "schedule": "synchronous", "start": "random", "step": mean}
    result = dsmsim.run(ring(), max_rounds=4000, **selfish)
    assert "gets no nearer" in result.diagnosis.words
    assert not re.search(r"\d+ more|max-rounds \d", f"{result.diagnosis} {result.advice}")


def test_a_replay_gives_the_same_diagnosis(tmp_path):
    result = dsmsim.run(dsmsim.load("paper-8"), link="outage(10,30)", out=tmp_path)
    assert dsmsim.replay(tmp_path).diagnosis == result.diagnosis


def test_a_rule_that_rests_where_the_objective_does_not_is_told_so():
    def dearer(line):
        return line.water_fill(line.price + 3)

    result = dsmsim.run(dsmsim.load("paper-8"), method=dearer, max_rounds=600)
    assert np.ptp(result.history.rates_bps[450:], axis=0).max() < 1
    assert (result.diagnosis.kind, "--tol" in result.advice) == ("stuck", False)
