"""A confirmed stop lasts, and the figures and the advice beside it are true."""

import re

import binders
import numpy as np
import pytest
from helpers import (
    OSCILLATING,
    ROOT,
    Stopper,
    Trying,
    assert_same_run,
    binder,
    iasb1_gap,
    long_except,
    run_with,
)
from tester.draw import draw

import dsmsim
from dsmsim.engines.simulation.stopping import Policy, fate_of
from dsmsim.engines.storage.state import TentativeStop
from dsmsim.studies.reports.tables import headline

SIX = (1200, 1000, 800, 600, 450, 300)
REFERENCES = "reference_lines = [1, 2, 3]"
long = pytest.mark.long


def held(length_m, target_mbps, start_m=0):
    return {"length_m": length_m, "target_mbps": target_mbps, "start_m": start_m}


def dipping():
    return binder("adsl-ds", 1100, {"length_m": 3100, "start_m": 3000}, 3200, max_bits=8)


@pytest.mark.parametrize(
    ("name", "settings", "closed_in"),
    [("paper-9", {"delay": 10, "seed": 5}, 25), ("paper-5", {"delay": 20}, 43)],
)
def test_a_gap_that_old_quotes_will_open_again_is_no_stop(name, settings, closed_in):
    problem = dsmsim.load(name)
    result = dsmsim.run(problem, max_rounds=closed_in + 100, watch=lambda at: at.power, **settings)
    assert iasb1_gap(problem, result.watched[closed_in]) < 1e-5
    assert result.status == "max_rounds"


def test_a_run_that_ends_before_it_is_confirmed_says_so(cli):
    ran = cli("run", "paper-9", "--delay", 10, "--seed", 5, "--max-rounds", 26)
    assert "Status: unconfirmed after 25 rounds" in ran.stdout
    assert "before that was confirmed" in ran.stderr


def test_a_confirmed_stop_under_a_cap_lasts():
    result = dsmsim.run(dipping(), loss=0.2, seed=1)
    onward = dsmsim.run(dipping(), loss=0.2, seed=1, tol=0, gap_every=1, max_rounds=550)
    assert result.status == "converged"
    assert onward.history.gap[result.rounds : -1].max() < 1e-4


def test_a_resume_in_the_middle_of_confirming_gives_the_same_stop(tmp_path):
    problem = dsmsim.load("paper-8")
    whole = dsmsim.run(problem, delay=4)
    assert whole.confirmation_rounds >= 16  # twice there and back
    with pytest.raises(dsmsim.Interrupted):
        run_with(Stopper(whole.rounds + 5), problem, tmp_path, delay=4)
    resumed = dsmsim.resume(tmp_path)
    assert_same_run(resumed, whole)
    assert resumed.confirmation_rounds == whole.confirmation_rounds


@long
def test_scales_bound_does_not_hide_a_line_at_zero_power():
    result = dsmsim.run(dsmsim.load("paper-5"), method="scale", start="zero", events="join(100)@2")
    assert (result.status, result.rates_bps[1]) == ("converged", pytest.approx(7.29e6, rel=0.01))


@long
def test_the_auction_does_not_give_up_a_target_that_is_met_without_it():
    problem = binder("vdsl-us", held(1200, 4.5), *SIX[1:], more=REFERENCES)
    result = dsmsim.run(problem, method="iasb1 + asb@6", auction=True)
    assert result.status != "targets_unmet"
    assert result.rates_bps[0] >= 4.5e6


@long
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_targets_that_are_feasible_under_a_cap_are_met(seed):
    unmanaged = {"length_m": 1300, "start_m": 2000, "unmanaged": True}
    lines = held(4000, 3.26, 2000), held(1400, 10.655, 3000), unmanaged
    result = dsmsim.run(binder("adsl-ds", *lines, max_bits=15), seed=seed)
    assert result.status == "converged"
    assert (result.rates_bps >= [3.26e6, 10.655e6, 0]).all()


def four_of_asb():
    profile = (
        "[profiles.asb]\nbands = [[33, 255]]\nmask_dbm_hz = -20\nbudget_dbm = 20.4\ngap_db = 12"
    )
    lines = held(4000, 2, 2000), held(3500, 2, 3000), held(3000, 7.3, 4000)
    return binder("asb", 5000, *lines, more=profile)


@long
@pytest.mark.timeout(600)
def test_selfish_lines_with_targets_end_with_a_confirmed_stop_or_with_advice_that_works():
    result = run_with(Trying(), four_of_asb(), method="asb")
    followed = dsmsim.run(four_of_asb(), method="iasb1")
    assert followed.status == "converged"
    assert (
        result.status == "converged" or f"iasb1 it converges in {followed.rounds} " in result.advice
    )


@long
def test_six_upstream_targets_are_met_and_no_bid_is_left():
    targets = 4.565, 6.367, 7.509, 8.069, 8.939, 57.287
    result = dsmsim.run(binder("vdsl-us", *map(held, SIX, targets), more=REFERENCES))
    assert (result.status, result.auction_gain <= 1e-5) == ("converged", True)


def test_a_target_that_is_plainly_impossible_is_named_at_once():
    problem = dsmsim.load("paper-8").replace(target_bps=[1e6, 0])
    with pytest.warns(UserWarning, match="Line 1 cannot meet its target"):
        result = dsmsim.run(problem.replace(budget=problem.budget * [0, 1]))
    assert (result.status, result.rounds < 50) == ("targets_unmet", True)


def test_a_baseline_has_the_lines_that_remain():
    result = dsmsim.run(dsmsim.load("paper-8"), events="leave(20)@2")
    assert "(+0.0%)" in headline(result.problem, result)


def test_an_unmanaged_line_sends_the_same_in_the_baseline_of_back_off():
    problem = dsmsim.load(ROOT / "examples/back-off.toml")
    problem = problem.replace(unmanaged=np.arange(problem.lines) == 0)
    result = dsmsim.run(problem)
    deployed = problem.weight @ problem.rates_bps(
        np.vstack([result.power[0], problem.back_off[1:]])
    )
    gain = result.weighted_rate_bps / deployed - 1
    assert f"back-off ({gain:+.1%})" in headline(problem, result)
    assert gain > 0.47


def test_selfish_lines_stay_selfish_when_they_load_whole_bits():
    result = dsmsim.run(dsmsim.load("paper-5"), method="iwf", whole_bits=True)
    assert 10.46e6 <= result.weighted_rate_bps <= 11.51e6


@pytest.mark.parametrize(
    ("lines", "gain"),
    [(("vdsl2-17a-us", 850, 480, 870), "15.4%"), (("adsl-ds", 2180, 1300), "0.0%")],
)
def test_a_run_that_ends_under_flat_spectra_says_what_does_better(lines, gain):
    advice = run_with(Trying(), binder(*lines)).advice
    assert "below the result of flat spectra" in advice
    assert f"With --start flat it ends {gain} above" in advice


def test_a_cap_too_small_to_carry_anything_is_refused():
    with pytest.raises(dsmsim.InputError, match="max_bits"):
        binder("adsl-ds", {"length_m": 1000, "max_bits": 1e-20})


def test_under_noise_a_gap_that_closes_by_chance_is_no_stop():
    result = dsmsim.run(
        dsmsim.load("paper-8"), measurement_noise_db=0.001, tol=1e-3, max_rounds=150
    )
    assert result.status == "unconfirmed"


def test_a_slow_slide_off_a_saddle_is_no_stop():
    """The gap stays under a tenth of the tolerance for 50 rounds, and then passes ten times it."""
    problem, lossy = binders.small(142, most=4), {"seed": 142, "loss": 0.1}
    result = dsmsim.run(problem, watch=lambda at: at.power, max_rounds=200, **lossy)
    gaps = [iasb1_gap(problem, power) for power in result.watched[36:150:2]]
    assert max(gaps[:25]) < 1e-5 < 1e-4 < max(gaps)
    assert result.status != "converged"


def test_a_stop_stands_if_the_rounds_end_after_the_renewals_but_before_the_gap_has_faded():
    whole = dsmsim.run(dsmsim.load("paper-4"), delay=0.5)
    short = dsmsim.run(whole.problem, delay=0.5, max_rounds=whole.rounds + 40)
    assert whole.confirmation_rounds > short.confirmation_rounds == 40
    assert_same_run(short, whole)


def test_an_auction_round_that_the_lines_always_undo_is_given_up_so_that_they_can_converge():
    case = draw(1893)
    settings = case.settings | {"whole_bits": False, "max_rounds": 1000}
    result = dsmsim.run(case.problem, **settings)
    longer = {"tol": 0, "max_rounds": result.rounds + 300, "watch": lambda at: at.power}
    spectra = dsmsim.run(case.problem, **settings | longer).watched
    gaps = [iasb1_gap(case.problem, power) for power in spectra[39::3]]
    assert result.status == "converged"
    assert max(gaps[:7]) > 1e-4 > max(gaps[-100:])


POLICY, STOP = (
    Policy(1e-5, 2, 10, False),
    TentativeStop("converged", 150, [], [], 0, 0, 150, 2, 5e-6),
)


@pytest.mark.parametrize(
    ("policy", "renewals", "time", "gap", "fate"),
    [
        (POLICY, 2, 165, 5e-6, "FADED"),
        (POLICY, 2, 164, 5e-6, "WAITS"),  # a tenth of the run
        (POLICY, 1, 400, 0, "WAITS"),
        (POLICY, 2, 165, 6e-6, "WAITS"),  # it has risen
        (POLICY, 0, 151, 1.1e-4, "FALLS"),
        (POLICY, 2, 350, 9e-5, "LASTED"),
        (POLICY._replace(must_fade=True), 2, 349, 2e-8, "WAITS"),
        (POLICY._replace(must_fade=True), 2, 165, 9e-9, "FADED"),
        (POLICY._replace(fewest_rounds=200), 2, 349, 0, "WAITS"),
    ],
)
def test_each_row_of_the_confirmation(policy, renewals, time, gap, fate):
    assert fate_of(policy, STOP._replace(renewals=renewals), time, gap, lambda: False).name == fate
    pending = fate_of(policy, STOP._replace(renewals=renewals), time, gap, lambda: True)
    assert pending.name == ("WAITS" if fate == "FADED" else fate)


@pytest.mark.parametrize(
    "held_back",
    [
        {"trigger": "every(3)"},
        {"codec": "top(0.5)"},
        {"quoting": "every(2)"},
    ],
    ids=str,
)
def test_where_prices_may_be_old_or_coarse_the_gap_fades_before_a_confirmed_stop(held_back):
    problem = dsmsim.load("paper-7")
    result = dsmsim.run(problem, **held_back)
    rounds = result.rounds + result.confirmation_rounds
    onward = dsmsim.run(problem, tol=0, max_rounds=rounds, **held_back)
    assert result.status == "converged"
    assert result.confirmation_rounds == 200 or onward.gap <= 1e-8


@pytest.mark.parametrize("seed", long_except([1], range(6)))
def test_a_binder_with_all_its_tones_is_never_confirmed_through_an_open_gap(seed):
    problem = binders.binder(np.random.default_rng(seed), 7, "vdsl2-17a-ds", uneven=True)
    result = dsmsim.run(problem)
    rounds = result.rounds + result.confirmation_rounds
    gaps = dsmsim.run(problem, tol=0, gap_every=1, max_rounds=rounds).history.gap
    assert result.status == "converged"
    assert gaps[result.rounds : rounds + 1].max() <= 1e-4


@long
def test_an_auction_round_that_never_holds_is_named_beside_a_closed_gap():
    problem = binders.strongly_coupled(26)
    result = dsmsim.run(problem, auction=True, max_rounds=600)
    assert (result.status, result.gap < 1e-5) == ("max_rounds", True)
    assert f"would add {100 * result.auction_gain:.2g}%" in result.advice
    assert dsmsim.run(problem, auction=True, max_rounds=600, tol=3e-3).status == "converged"


def test_a_perfect_network_is_not_blamed_for_a_line_that_nobody_tells():
    result = dsmsim.run(binders.small(16, 6, 20), neighbours="strongest(3)", max_rounds=150)
    line, victim = map(
        int, re.search(r"Line (\d+) was never told .* line (\d+)", result.advice).groups()
    )
    assert (result.told[victim - 1, line - 1], "loss" in result.advice) == (0, False)


@pytest.mark.parametrize(
    ("gaps", "fate"),
    [
        (np.geomspace(2e-6, 5e-5, 200), "WAITS"),
        (np.repeat([1e-5, 4e-5, 3e-5, 2.6e-5], 50), "WAITS"),  # in a dip of a growing oscillation
        (np.repeat([1e-5, 4e-5, 2e-5, 1e-5], 50), "LASTED"),
        (np.tile([1e-5, 3e-5], 100), "LASTED"),
    ],
)
def test_a_rising_gap_holds_back_a_stop_however_long_that_has_lasted(gaps, fate):
    stop = STOP._replace(later_gaps=tuple(gaps))
    assert fate_of(POLICY._replace(must_fade=True), stop, 350, gaps[-1], bool).name == fate


@long
@pytest.mark.parametrize("max_rounds", [120, 280, 600])
def test_a_slowly_growing_oscillation_is_no_stop(max_rounds):
    problem = binder("vdsl2-17a-us", 300, 450, 600, 800)
    way = {"start": dsmsim.run(problem), "schedule": "synchronous", "delay": 1}
    result = dsmsim.run(problem, max_rounds=max_rounds, gap_every=1, **way)
    assert result.status == ("unconfirmed" if max_rounds < 600 else "max_rounds")


@long
def test_a_rise_that_stays_under_the_stops_own_gap_only_lengthens_the_confirmation():
    problem = binder(*OSCILLATING)
    whole, short = (dsmsim.run(problem, delay=1, max_rounds=rounds) for rounds in (2000, 300))
    assert (whole.status, whole.confirmation_rounds > 200) == ("converged", True)
    assert_same_run(short, whole)
