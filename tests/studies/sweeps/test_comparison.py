"""The figure and the table of a study."""

import math

import numpy as np
import pytest
from helpers import IN_STEP, OSCILLATING, binder, iasb1_gap, long_except, rows_of, sweep_here

import dsmsim
from dsmsim.studies.sweeps.comparison import ALL, compared
from dsmsim.studies.sweeps.intervals import ratio_of


@pytest.mark.parametrize(
    "sizes", long_except([(8,)], [(6,), (8,), (20,), (6, 6, 6), (1,) * 9]), ids=str
)
@pytest.mark.parametrize("never", [0, 0.15])
def test_the_interval_covers_a_made_up_ratio_in_about_95_of_100(sizes, never):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        logs = [0.3 * rng.standard_t(4, size) for size in sizes]
        for each in logs:  # the slowest never get there, which leaves the median where it is
            each[(each > 0) & (rng.random(len(each)) < 2 * never)] = np.inf
        found = ratio_of([0.7 * np.exp(each) for each in logs])
        covered += found.low <= 0.7 <= found.high
    assert 0.92 <= covered / 300 < 1


def test_runs_that_never_got_there_are_counted_and_move_the_ratio():
    def row(way, seed, rounds):
        measures = dict.fromkeys(["rounds_to_99", "rounds_to_99.9", "bytes_to_99", "bytes_to_99.9"])
        status = "converged" if rounds else "max_rounds"
        facts = {"status": status, "bytes": 9, "share": 1.0, "reference_bps": 5.0, **measures}
        return {"scenario": "a", "way": way, "seed": seed, "rounds_to_converge": rounds, **facts}

    rows = [row("old", seed, 100) for seed in range(5)]
    rows += [row("new", seed, rounds) for seed, rounds in enumerate([50, 60, None, None, None])]
    found = {each["measure"]: each for each in compared(rows, ["way"], {"way": "old"})}
    own = found["rounds_to_converge"]
    assert (own["ratio"], own["pairs"], own["never"], own["baseline_never"]) == (math.inf, 5, 3, 0)
    assert (found["rounds_to_99"]["ratio"], found["final_rate"]["ratio"]) == (None, 1)


STUDY = """
scenarios = ["paper-7", "paper-8"]
seeds = 5
reference = "best"
reference_mbps = { paper-8 = 4.1 }
[grid]
neighbours = ["gossip(1)", "none"]
max_bits = ["none", 8]
[baseline]
neighbours = "none"
"""


@pytest.mark.long
def test_a_study_sets_gossip_beside_the_coordinator_with_curves_and_ratios(cli, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    ran = cli("sweep", "study.toml", "--out", "out", "--workers", 1)
    assert "Ratios to neighbours none" in ran.stdout
    capped = dsmsim.load("paper-7", max_bits=8)
    pairs = [
        [dsmsim.run(capped, seed=seed, neighbours=way).rounds for way in ("gossip(1)", None)]
        for seed in range(5)
    ]
    ratios = {
        row["scenario"]: row
        for row in rows_of(tmp_path / "out/comparison.csv")
        if (row["max_bits"], row["measure"]) == ("8", "rounds_to_converge")
    }
    assert float(ratios["paper-7"]["ratio"]) == pytest.approx(
        np.median(np.divide(*np.transpose(pairs)))
    )
    assert (list(ratios), ratios[ALL]["pairs"]) == (["paper-7", "paper-8", ALL], "10")

    results = rows_of(tmp_path / "out/results.csv")
    assert float(results[0]["reference_bps"]) == pytest.approx(5.380e6, rel=1e-3)
    assert max(float(row["share"]) for row in results if row["scenario"] == "paper-7") <= 1
    assert float(results[-1]["reference_bps"]) == pytest.approx(4.1e6)

    run = dsmsim.run(dsmsim.load("paper-7"), neighbours="gossip(1)", watch=lambda at: at.power)
    place = {"scenario": "paper-7", "neighbours": "gossip(1)", "max_bits": "none", "seed": "0"}
    curve = [row for row in rows_of(tmp_path / "out/curves.csv") if place.items() <= row.items()]
    assert (float(curve[-1]["round"]), len(curve) < run.rounds) == (run.rounds, True)
    for row in curve[::8]:
        at = int(float(row["round"]))
        assert int(row["bytes"]) == run.history.bytes[at]
        assert float(row["gap"]) == pytest.approx(iasb1_gap(run.problem, run.watched[at]), rel=2e-3)

    assert cli("report", "out", "--figures", "pdf").exit_code == 0
    for name in (
        "gap-rounds",
        "gap-bytes",
        "convergence-rounds",
        "convergence-bytes",
        "comparison",
    ):
        assert (tmp_path / f"out/report-figures/{name}.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.long
def test_a_reference_that_runs_beat_is_named_and_the_best_shows_the_gain():
    study = {"grid": {"method": ["iasb1", "iasb1-ahead"]}, "settings": {"delay": 1, "loss": 0.1}}
    with pytest.warns(UserWarning, match=r"beat the reference of paper-7 by up to 6\.\d%"):
        sweep_here("paper-7", **study)
    best = sweep_here("paper-7", reference="best", **study)
    plain, ahead = (row["rounds_to_99.9"] for row in best.rows)
    assert (best.doubts, plain > 1.4 * ahead > 50) == ([], True)


def test_a_run_that_ends_under_a_share_has_not_reached_it():
    problem, settings = binder(*OSCILLATING), IN_STEP | {"max_rounds": 200}
    rates = dsmsim.run(problem, **settings).history.weighted_rate_bps
    (row,) = sweep_here(problem, settings=settings, reference_mbps=rates.max() / 1e6).rows
    assert (rates[-1] < 0.999 * rates.max(), row["rounds_to_99.9"]) == (True, None)


def test_runs_that_were_not_confirmed_are_not_said_never_to_converge():
    sweep = sweep_here("paper-8", settings={"max_rounds": 53}, reference_mbps=4)
    assert sweep.rows[0]["status"] == "unconfirmed"
    assert ("not confirmed" in repr(sweep), "never" in repr(sweep)) == (True, False)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"baseline": {"delay": 2}}, "never 2"),
        ({"baseline": {"loss": 0}}, "none of the grid's"),
        ({"reference": "bets"}, '"best"'),
        ({"reference_mbps": {"paper8": 4}}, "did you mean 'paper-8'"),
    ],
)
def test_a_slip_in_a_comparison_shows_at_once(keys, cause):
    with pytest.raises(dsmsim.InputError, match=cause):
        sweep_here("paper-8", grid={"delay": [0, 1]}, **keys)
