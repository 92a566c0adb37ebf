import binders
import numpy as np
import pytest
from helpers import BEST_KNOWN, Killer, assert_same_run, iasb1_gap, long_except, run_with

import dsmsim


@pytest.mark.parametrize("number", long_except([8, 9], range(1, 11)))
@pytest.mark.parametrize(("network", "share"), [({}, 0.995), (binders.BAD_NETWORK, 0.99)])
def test_the_papers_scenarios_reach_the_best_known_rate(number, network, share):
    problem = dsmsim.load(f"paper-{number}")
    for seed in range(1, 3 if network else 5):
        result = dsmsim.run(problem, auction=True, seed=seed, **network)
        assert (result.status, result.auction_gain <= 1e-5) == ("converged", True)
        assert result.weighted_rate_bps / 1e6 >= share * BEST_KNOWN[number - 1]
    assert iasb1_gap(problem, result.power) <= 1.01e-5


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "iasb3"},
        {"method": "scale"},
        {"method": "ca-dsb", "schedule": "synchronous"},
        {"schedule": "sequential", "start": "zero", "step": "full"},
        {"trigger": "change", "codec": "groups(2) + log(12)", "tol": 1e-4},
        {"link": "outage(15, 200)@2", "events": "leave(18)@3 + join(40)@3"},
    ],
)
def test_so_does_paper_9_by_other_methods_and_means(settings):
    result = dsmsim.run(dsmsim.load("paper-9"), auction=True, **settings)
    assert result.status == "converged"
    assert result.weighted_rate_bps / 1e6 >= 0.995 * BEST_KNOWN[8]


@pytest.mark.long
@pytest.mark.parametrize("number", [5, 7])
def test_so_does_a_free_run_that_loses_its_coordinator(ray_here, tmp_path, number):
    free = {"engine": "ray", "schedule": "free", "lines_per_actor": 4, "auction": True}
    problem = dsmsim.load(f"paper-{number}")
    result = run_with(Killer({15: "coordinator"}), problem, tmp_path, **free)
    assert result.status == "converged"
    assert result.weighted_rate_bps / 1e6 >= 0.995 * BEST_KNOWN[number - 1]
    assert_same_run(dsmsim.replay(tmp_path), result)


@pytest.mark.long
def test_a_timed_auction_keeps_its_bits_on_ray_through_kills(ray_here):
    problem, settings = dsmsim.load("paper-9"), {"auction": True, "max_rounds": 50, "loss": 0.1}
    killer = Killer({22: "coordinator", 30: "line-1"})
    result = run_with(killer, problem, engine="ray", lines_per_actor=4, **settings)
    assert (result.restarts, result.tones_won.any()) == (2, True)
    assert_same_run(result, dsmsim.run(problem, **settings))


def test_lines_that_do_not_couple_win_a_tone_together():
    crosstalk = 10.0 * np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])[:, :, None]
    ones = np.ones((3, 1))
    problem = dsmsim.Problem.from_arrays(crosstalk, 0.01 * ones, ones, [1] * 3, [1, 1.5, 1])
    result = dsmsim.run(problem, auction=True, events="join(20)@1,3")
    assert result.power.ravel() == pytest.approx([1, 0, 1])
    assert result.tones_won.ravel().tolist() == [1, 0, 1]


def test_without_the_flag_the_command_says_what_bids_would_add(cli):
    plain = dsmsim.run(dsmsim.load("paper-5"))
    room = 1e6 * BEST_KNOWN[4] / plain.weighted_rate_bps - 1
    assert plain.auction_gain == pytest.approx(room, rel=0.1)
    assert plain.tones_won is None
    assert "--auction" in cli("run", "paper-5").stderr
    assert "--auction" not in cli("run", "paper-4").stderr
    assert cli("run", "paper-5", "--method", "iwf", "--auction").exit_code == 2


@pytest.mark.long
def test_with_nothing_to_win_few_bytes_cross_and_no_rate_is_lost():
    problem = dsmsim.load("binder-50")
    plain, bidding = dsmsim.run(problem), dsmsim.run(problem, auction=True)
    assert plain.bytes < bidding.bytes <= 1.25 * plain.bytes
    assert bidding.weighted_rate_bps >= plain.weighted_rate_bps * (
        1 - 1e-4
    )  # what the tolerance leaves


@pytest.mark.long
def test_the_report_and_the_region_show_it(cli, tmp_path):
    assert cli("run", "paper-9", "--auction", "--out", "out", "--report").exit_code == 0
    assert (tmp_path / "out/report-figures/tones-won.svg").exists()
    totals = []
    for flags in ([], ["--auction"]):
        words = ["--methods", "iasb1", "--points", 3, "--force", *flags]
        middle = cli("region", "paper-9", "--lines", "1-2", *words).stdout.splitlines()[4].split()
        totals.append(float(middle[2]) + float(middle[3]))
    assert totals[1] > 1.02 * totals[0]
