"""A verdict lasts, and the figures and the advice beside it are true."""

import binders
import numpy as np
import pytest
from helpers import ROOT, Stopper, assert_same_run, binder, iasb1_gap, run_with
from tester.draw import draw

import dsmsim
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
def test_a_gap_that_old_quotes_will_open_again_is_no_verdict(name, settings, closed_in):
    problem = dsmsim.load(name)
    result = dsmsim.run(problem, max_rounds=closed_in + 100, watch=lambda at: at.power, **settings)
    assert iasb1_gap(problem, result.watched[closed_in]) < 1e-5
    assert result.status == "max_rounds"


def test_a_run_that_ends_before_it_is_confirmed_says_so(cli):
    ran = cli("run", "paper-9", "--delay", 10, "--seed", 5, "--max-rounds", 26)
    assert "Status: unconfirmed after 25 rounds" in ran.stdout
    assert "not confirmed" in ran.stderr


def test_a_verdict_under_a_cap_lasts():
    result = dsmsim.run(dipping(), loss=0.2, seed=1)
    onward = dsmsim.run(dipping(), loss=0.2, seed=1, tol=0, gap_every=1, max_rounds=550)
    assert result.status == "converged"
    assert onward.history.gap[result.rounds : -1].max() < 1e-4


def test_a_resume_in_the_middle_of_confirming_gives_the_same_verdict(tmp_path):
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
def test_advice_for_selfish_lines_that_swing_works():
    advice = dsmsim.run(four_of_asb(), method="asb").advice
    followed = dsmsim.run(four_of_asb(), method="iasb1")
    assert f"with --method iasb1 it converges in {followed.rounds} rounds" in advice
    assert "would add about 2.9%" in followed.advice


@long
def test_what_bids_would_add_with_targets_is_what_the_auction_adds():
    targets = 4.565, 6.367, 7.509, 8.069, 8.939, 57.287
    problem = binder("vdsl-us", *map(held, SIX, targets), more=REFERENCES)
    assert "would add about 5.2%" in dsmsim.run(problem).advice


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


def test_selfish_lines_stay_selfish_when_they_settle_on_whole_bits():
    result = dsmsim.run(dsmsim.load("paper-5"), method="iwf", whole_bits=True)
    assert 10.46e6 <= result.weighted_rate_bps <= 11.51e6


@pytest.mark.parametrize(
    ("lines", "gain"),
    [(("vdsl2-17a-us", 850, 480, 870), "+15.4%"), (("adsl-ds", 2180, 1300), "+0.0%")],
)
def test_a_run_that_ends_under_flat_spectra_says_what_does_better(lines, gain):
    advice = dsmsim.run(binder(*lines)).advice
    assert "under doing nothing" in advice
    assert f"With --start flat the same run ends at {gain}" in advice


def test_a_cap_too_small_to_carry_anything_is_refused():
    with pytest.raises(dsmsim.InputError, match="max_bits"):
        binder("adsl-ds", {"length_m": 1000, "max_bits": 1e-20})


def test_under_noise_a_gap_that_closes_by_chance_is_no_verdict():
    result = dsmsim.run(
        dsmsim.load("paper-8"), measurement_noise_db=0.001, tol=1e-3, max_rounds=150
    )
    assert result.status == "unconfirmed"


def test_a_slow_slide_off_a_saddle_is_no_verdict():
    """The gap stays under a tenth of the tolerance for 50 rounds, and then passes ten times it."""
    problem, lossy = binders.small(142, most=4), {"seed": 142, "loss": 0.1}
    result = dsmsim.run(problem, watch=lambda at: at.power, max_rounds=200, **lossy)
    gaps = [iasb1_gap(problem, power) for power in result.watched[36:150:2]]
    assert max(gaps[:25]) < 1e-5 < 1e-4 < max(gaps)
    assert result.status != "converged"


def test_a_verdict_stands_if_the_rounds_end_after_the_turns_but_before_the_gap_has_faded():
    whole = dsmsim.run(dsmsim.load("paper-4"), delay=0.5)
    short = dsmsim.run(whole.problem, delay=0.5, max_rounds=whole.rounds + 40)
    assert whole.confirmation_rounds > short.confirmation_rounds == 40
    assert_same_run(short, whole)


def test_a_sale_that_the_lines_always_undo_is_given_up_so_that_they_can_rest():
    case = draw(1893)
    settings = case.settings | {"whole_bits": False, "max_rounds": 1000}
    result = dsmsim.run(case.problem, **settings)
    longer = {"tol": 0, "max_rounds": result.rounds + 300, "watch": lambda at: at.power}
    spectra = dsmsim.run(case.problem, **settings | longer).watched
    gaps = [iasb1_gap(case.problem, power) for power in spectra[39::3]]
    assert result.status == "converged"
    assert max(gaps[:7]) > 1e-4 > max(gaps[-100:])
