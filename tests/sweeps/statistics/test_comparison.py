"""The figure and the table of a study."""

import math

import intervals
import numpy as np
import pytest
import scipy.stats
from helpers import (
    IN_STEP,
    OSCILLATING,
    binder,
    iasb1_gap,
    long_except,
    rows_of,
    run_of,
    sweep_here,
)

import dsmsim
from dsmsim.sweeps.statistics.comparison import Group, Run
from dsmsim.sweeps.statistics.intervals import independent, interval_of
from dsmsim.sweeps.statistics.measures import measure_named
from dsmsim.sweeps.sweep_result import ALL

TRIALS = 2000  # so that chance moves a coverage by about 0.5%


def coverage(binders, seeds, never):
    """Binders differ more than seeds do. The slowest never get there, which keeps the median."""
    rng, covered = np.random.default_rng([binders, seeds]), 0
    names = np.repeat(np.arange(binders), seeds).tolist()
    for _ in range(TRIALS):
        logs = 0.2 * rng.standard_t(4, (binders, seeds))
        logs += rng.normal(0, 0.5, (binders, 1)) * (binders > 1)
        logs[never & (logs > (0.6 if binders > 1 else 0.25))] = np.inf
        found = interval_of(independent((0.7 * np.exp(logs)).ravel().tolist(), names))
        covered += found.low <= 0.7 <= found.high
    return covered / TRIALS


SIZES = [(n, seeds) for n in (6, 7, 8, 11, 30) for seeds in (1, 3, 10)] + [(100, 1), (100, 10)]


@pytest.mark.parametrize("size", long_except([(7, 3)], [*SIZES, (1, 6), (1, 8), (1, 20)]), ids=str)
@pytest.mark.parametrize("never", [False, True])
def test_the_interval_covers_a_made_up_ratio_in_about_95_of_100(size, never):
    assert 0.92 <= coverage(*size, never) <= 0.98


def test_too_few_binders_or_seeds_have_no_interval():
    values = np.random.default_rng(0).lognormal(size=50).tolist()
    assert interval_of(independent(values, [n // 10 for n in range(50)]))[1:] == (None, None)
    assert interval_of(independent(values[:5], [0] * 5)) == (np.median(values[:5]), None, None)


@pytest.mark.long
def test_seeds_that_change_nothing_leave_the_interval_as_it_is():
    study = {"draws": 8, "lines": 2, "tone_step": 64, "reference": "own"}
    study |= {"settings": {"schedule": "turns"}, "grid": {"delay": [0, 2]}}
    one, three = (sweep_here("random", seeds=seeds, **study).comparison[1] for seeds in (1, 3))
    assert one | {"pairs": 24} == three
    assert (one["scenario"], one["binders"], one["low"] < one["ratio"] < one["high"]) == (
        ALL,
        8,
        True,
    )


@pytest.mark.parametrize("size", [7, 8, 20, 101])
def test_the_interval_is_scipys_on_logarithms(size):
    logs = np.random.default_rng(size).normal(size=size)
    expected = np.exp(scipy.stats.mstats.median_cihs(logs))
    assert interval_of(np.exp(logs).tolist())[1:] == pytest.approx(expected, rel=1e-9)


def test_six_values_keep_their_whole_range():
    assert interval_of([1, 2, 4, 4, 8, 9]) == (4, 1, 9)


@pytest.mark.long
def test_real_sweeps_cover_the_median_of_their_population():
    """With one seed for all binders, about half of these would miss it."""
    assert intervals.covered([intervals.study(number) for number in range(16)]) >= 14


def test_each_binder_has_a_seed_of_its_own_which_no_variant_or_grid_changes():
    keys = {"lines": 2, "tone_step": 64, "reference": "own", "settings": {"max_rounds": 3}}
    wide = {"variants": {"A": {}, "B": {"max_bits": 4}}, "grid": {"loss": [0.0, 0.2]}}
    plain, varied = (sweep_here("random", draws=3, seeds=2, **keys, **each) for each in ({}, wide))
    seeds = [{(r["draw"], r["seed"], r["run_seed"]) for r in each.rows} for each in (plain, varied)]
    assert seeds[0] == seeds[1]
    assert len({row["run_seed"] for row in plain.rows}) == 6


def ratio_of(ours, theirs, binders):
    rows = [{"run": n, "rounds_to_converge": each} for n, each in enumerate(ours)]
    group = Group("", {}, [Run(*each, None, [], False) for each in zip(rows, binders, strict=True)])
    baselines = {n: {"rounds_to_converge": each} for n, each in enumerate(theirs)}
    return tuple(group.ratio(measure_named("rounds_to_converge"), baselines).columns().values())


def test_a_half_and_a_double_on_one_binder_cancel():
    binders = [n // 2 for n in range(60)]
    found = ratio_of([10, 20] * 30, [20, 10] * 30, binders)
    assert found[:3] == pytest.approx([1, 1, 1])


def test_runs_that_never_got_there_are_counted_and_move_the_ratio():
    def ratio(ours, theirs):
        return ratio_of(ours, theirs, [0] * 7)

    assert ratio([50] * 3 + [None] * 4, [100] * 7) == (math.inf, 0.5, math.inf, 7, 4, 0, 1)
    assert ratio([50] * 5 + [None] * 2, [100] * 5 + [None] * 2)[:3] == (0.5, 0, math.inf)
    assert ratio([50] * 3 + [None] * 4, [100] * 3 + [None] * 4)[:3] == (None, None, None)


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
    results = rows_of(tmp_path / "out/results.csv")
    pairs = [
        [run_of(row, capped, neighbours=way).rounds for way in ("gossip(1)", None)]
        for row in results[:5]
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

    assert float(results[0]["reference_bps"]) == pytest.approx(5.380e6, rel=1e-3)
    assert max(float(row["share"]) for row in results if row["scenario"] == "paper-7") <= 1
    assert float(results[-1]["reference_bps"]) == pytest.approx(4.1e6)

    run = run_of(
        results[0], dsmsim.load("paper-7"), neighbours="gossip(1)", watch=lambda at: at.power
    )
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
    sweep = sweep_here(
        "paper-8", settings={"max_rounds": 38, "schedule": "synchronous"}, reference_mbps=4
    )
    assert sweep.rows[0]["status"] == "unconfirmed"
    assert ("not confirmed" in repr(sweep), "never" in repr(sweep)) == (True, False)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"baseline": {"delay": 2}}, "never 2"),
        ({"baseline": {"loss": 0}}, "none of the grid's"),
        ({"reference": "bets"}, '"best"'),
        ({"reference_mbps": {"paper8": 4}}, "did you mean 'paper-8'"),
        ({"variants": {"Mine": {}}, "baseline": "mine"}, "did you mean 'Mine'"),
        ({"variants": {"Mine": {"delay": 1}}}, "both .grid. and the variant Mine"),
        ({"variants": {"Mine": {"codek": "float32"}}}, "Mine: .* did you mean 'codec'"),
        ({"variants": {"A": {}, "B": {"codec": "float31"}}}, "did you mean 'float32'"),
        ({"draws": 3}, "nothing is drawn"),
        ({"draws": 3, "crosstalk_seed": 1}, "only one of them"),
        ({"lines": 3}, "only the built-in scenario random"),
        ({"measures": ["round_to(0.9)"]}, "did you mean 'rounds_to"),
        ({"measures": ["rounds_to(90)"]}, "share: should be less than or equal to 1"),
        ({"measures": ["mean_rate(60, 10)"]}, "after 60"),
        ({"measures": ["rate_at_round(20001)"]}, "beyond max_rounds"),
    ],
)
def test_a_slip_in_a_comparison_shows_at_once(keys, cause):
    with pytest.raises(dsmsim.InputError, match=cause):
        sweep_here("paper-8", grid={"delay": [0, 1]}, **keys)


@pytest.mark.long
def test_variants_are_compared_with_the_baseline_at_each_point_of_the_grid():
    variants = {
        "Mine": {"step": "damping(0.5)", "loss": "none"},
        "Usual": {},
        "Capped": {"max_bits": 4},
    }
    sweep = sweep_here(
        "random",
        variants=variants,
        baseline="Usual",
        grid={"lines": [2, 3]},
        settings={"loss": 0.3},
        tone_step=64,
        draws=2,
    )
    rounds = {}
    for row in sweep.rows:
        own = {"Mine": {"step": "damping(0.5)"}}.get(row["variant"], {"loss": 0.3})
        reading = {"lines": row["lines"], "draw": row["draw"], "tone_step": 64}
        problem = dsmsim.load("random", max_bits=4 * (row["variant"] == "Capped"), **reading)
        assert row["rounds"] == run_of(row, problem, **own).rounds
        assert row["reference_bps"] == pytest.approx(
            dsmsim.run(problem, schedule="sequential").weighted_rate_bps
        )
        rounds.setdefault((row["variant"], row["lines"]), []).append(row["rounds"])
    ratios = {
        (row["variant"], row["lines"]): row["ratio"]
        for row in sweep.comparison
        if row["measure"] == "rounds_to_converge"
    }
    assert ratios == {
        (name, lines): pytest.approx(
            np.sqrt(np.prod(rounds[name, lines]) / np.prod(rounds["Usual", lines]))
        )
        for name in ("Mine", "Capped")
        for lines in (2, 3)
    }


def test_scenarios_may_be_named_by_a_pattern(cli, tmp_path):
    (tmp_path / "lab/pop").mkdir(parents=True)
    for draw in (10, 2):
        flags = "--draw", draw, "--lines", 2, "--tone-step", 64
        assert cli("export", "random", f"lab/pop/{draw}.npz", *flags).exit_code == 0
    (tmp_path / "lab/study.toml").write_text('scenarios = ["pop/*.npz"]\nreference = "own"')
    assert cli("sweep", "lab/study.toml", "--out", "out", "--workers", 1).exit_code == 0
    names = [row["scenario"] for row in rows_of(tmp_path / "out/results.csv")]
    assert names == ["pop/2.npz", "pop/10.npz"]
    with pytest.raises(dsmsim.InputError, match="no file matches"):
        sweep_here("pop/*.npz")


def test_a_setting_that_cannot_run_is_left_out_with_a_note_before_anything_runs(tmp_path):
    grid = {"schedule": ["poisson", "sequential"], "delay": [0, 2]}
    with pytest.warns(
        UserWarning, match="Left out .* schedule sequential, delay 2 .*takes no delay"
    ):
        sweep = sweep_here("paper-8", tone_step=8, grid=grid, reference="own")
    assert [row["status"] for row in sweep.rows] == ["converged"] * 3
    assert all(0 < row["ratio"] < math.inf for row in sweep.comparison)
    assert (
        "Left out where it cannot run" in dsmsim.report(sweep, out=tmp_path / "a.html").read_text()
    )


def test_a_run_whose_baseline_was_left_out_has_no_ratio(tmp_path):
    variants = {"Ideal": {"schedule": "sequential"}, "Default": {}}
    with pytest.warns(UserWarning, match="Left out"):
        sweep = sweep_here("paper-8", tone_step=8, variants=variants, grid={"delay": [0, 2]})
    assert {(row["ratio"], row["pairs"]) for row in sweep.comparison if row["delay"]} == {(None, 0)}
    assert {"against-delay", "map-share", "gap-rounds"} <= sweep.plot().keys()
