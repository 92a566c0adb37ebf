import itertools

import numpy as np
import pytest
from helpers import (
    PAPERS_WAY,
    SEQUENTIAL,
    assert_feasible,
    iasb1_gap,
    long_except,
    objective,
    random_problem,
)

import dsmsim
from dsmsim.scenarios.cable.geometry import build
from dsmsim.scenarios.cable.layout import Layout


@pytest.mark.parametrize("number", range(1, 11))
class TestThePapersScenarios:
    def test_algorithm_3_gives_the_reference_rate(self, number):
        result = dsmsim.run(dsmsim.load(f"paper-{number}"), **PAPERS_WAY)
        assert result.weighted_rate_bps / 1e6 == pytest.approx(SEQUENTIAL[number - 1], rel=2e-3)
        assert (np.diff(result.history.weighted_rate_bps) >= 0).all()

    @pytest.mark.parametrize("network", long_except([{}], [{}, {"delay": 3, "loss": 0.2}]))
    def test_asynchronous_lines_reach_it(self, number, network):
        result = dsmsim.run(dsmsim.load(f"paper-{number}"), **network)
        assert result.status == "converged"
        assert result.weighted_rate_bps / 1e6 >= 0.995 * SEQUENTIAL[number - 1]
        assert_feasible(result.problem, result.power)


@pytest.mark.long
@pytest.mark.parametrize("number", [1, 4, 6])
def test_all_twelve_methods_reach_iasb1s_rate(number):
    problem = dsmsim.load(f"paper-{number}")
    base = dsmsim.run(problem).weighted_rate_bps
    for method in ("ca-dsb", "scale", *(f"iasb{n}" for n in range(2, 11))):
        stuck = method == "scale" and number < 3  # on tones that it has let fall to zero
        result = dsmsim.run(problem, method=method, max_rounds=400 if stuck else 2000)
        assert result.weighted_rate_bps >= 0.99 * base, method
        assert result.status == ("max_rounds" if stuck else "converged"), method
        if stuck:
            assert iasb1_gap(problem, result.power) > 1e-3
            assert "whose power has fallen to zero" in result.advice


@pytest.mark.parametrize("seed", range(4))
def test_converged_is_true_by_the_gap_when_half_the_messages_are_lost(seed):
    result = dsmsim.run(dsmsim.load("paper-7"), loss=0.5, seed=seed)
    assert result.status == "converged"
    assert result.gap == pytest.approx(iasb1_gap(result.problem, result.power), rel=1e-3)
    assert result.gap <= 1e-5


def test_quiet_lines_are_not_taken_for_converged():
    result = dsmsim.run(dsmsim.load("paper-7"), loss=1, max_rounds=200)
    assert np.ptp(result.history.weighted_rate_bps[-50:]) < 1
    assert (result.status, result.messages) == ("max_rounds", result.updates)
    assert result.gap > 0.01
    assert "Less loss" in result.advice


def test_the_history_and_the_counts_add_up():
    problem = random_problem(0, lines=3, tones=100)
    result = dsmsim.run(problem, schedule="synchronous", tol=0, max_rounds=20)
    history = result.history
    assert (result.status, result.rounds, result.updates, result.messages) == (
        "max_rounds",
        20,
        60,
        120,
    )
    assert history.round.tolist() == list(range(21))
    assert history.messages.tolist() == list(range(0, 121, 6))
    assert result.bytes == 60 * (811 + 814)  # 800 bytes of array, and msgpack's framing
    assert history.rates_bps[0] == pytest.approx(problem.rates_bps(1e-3 * problem.flat()))
    assert result.weighted_rate_bps == pytest.approx(
        4000 * objective(problem, result.power) / np.log(2)
    )


def test_a_delay_is_the_age_of_each_quote():
    result = dsmsim.run(random_problem(0), schedule="synchronous", delay=3, tol=0, max_rounds=12)
    assert np.isnan(result.history.mean_quote_age[:7]).all()  # there and back takes six rounds
    assert (result.history.mean_quote_age[7:] == 3).all()


def test_synchronous_lines_all_measure_before_any_transmits():
    problem = random_problem(0, coupling=1.0)
    swapped = problem.replace(
        crosstalk=problem.crosstalk[::-1, ::-1],
        **{key: getattr(problem, key)[::-1] for key in ("noise", "mask", "budget", "weight")},
    )
    one, other = (
        dsmsim.run(each, schedule="synchronous", step="full", max_rounds=2)
        for each in (problem, swapped)
    )
    np.testing.assert_allclose(one.power, other.power[::-1], atol=1e-8)


def test_inner_iterations_gain_more_from_one_update():
    problem = dsmsim.load("paper-7")
    once, often = (dsmsim.run(problem, inner=inner, max_rounds=1, **PAPERS_WAY) for inner in (1, 5))
    assert once.updates == often.updates == 7
    assert often.weighted_rate_bps > once.weighted_rate_bps


def test_a_seed_fixes_the_run():
    one, again, other = (
        dsmsim.run(
            random_problem(0), loss=0.3, measurement_noise_db=1, max_rounds=9, seed=seed
        ).power.tobytes()
        for seed in (1, 1, 2)
    )
    assert one == again != other


def test_a_line_that_leaves_frees_its_tones_and_falls_silent():
    problem = dsmsim.load("paper-8")
    result = dsmsim.run(problem, events="leave(60)@1 + join(10)@2", loss=0.3)
    rates = result.history.rates_bps
    assert result.status == "converged"
    assert (rates[:11, 1] == 0).all()
    assert (rates[11:61] > 0).all()
    assert (rates[61:, 0] == 0).all()
    assert result.power[1] == pytest.approx(problem.mask[1], rel=0.02)
    later = dsmsim.run(problem, events="leave(5)@1", schedule="turns", tol=0, max_rounds=20).history
    assert later.messages[-1] - later.messages[-2] == 2


def test_methods_differ_by_line_and_band_from_a_file_or_python(tmp_path):
    from dsmsim.scenarios.loading import builtin_scenarios

    text = builtin_scenarios()["paper-8"].read_text()
    (tmp_path / "a.toml").write_text(
        text + 'band_methods = [{tones = [175, 255], method = "iasb3"}]\n'
    )
    problem = dsmsim.load("paper-8")

    def first_tone_at_mask(result):
        return problem.tone_index[result.power[1] > 0.99 * problem.mask[1]][0]

    # The short line takes tones 169 to 182 only where its method sees past the local optimum.
    assert first_tone_at_mask(dsmsim.run(problem, tol=1e-8, **PAPERS_WAY)) == 183
    assert (
        first_tone_at_mask(
            dsmsim.run(problem, method=["iasb1", dsmsim.Method(exact=1)], **PAPERS_WAY)
        )
        == 169
    )
    assert first_tone_at_mask(dsmsim.run(dsmsim.load(tmp_path / "a.toml"), **PAPERS_WAY)) == 175


@pytest.mark.parametrize(
    ("seed", "lines", "profile"),
    [
        (0, 8, "adsl2plus-ds"),
        (1, 12, "vdsl-us"),
        (2, 20, "adsl-ds"),
        pytest.param(3, 50, "adsl-ds", marks=pytest.mark.long),
    ],
)
def test_uneven_binders_converge_over_a_bad_network(seed, lines, profile):
    rng, upstream = np.random.default_rng(seed), profile == "vdsl-us"
    layout = {
        "profile": profile,
        "crosstalk_spread_db": 20,
        "crosstalk_seed": seed,
        "line": [
            {
                "length_m": rng.uniform(1000, 4000) / (3 if upstream else 1),
                "start_m": 0 if upstream else int(rng.choice([0, 0, 1500])),
                "weight": rng.uniform(0.2, 2),
            }
            for _ in range(lines)
        ],
    }
    problem = build(Layout.model_validate(layout), "uneven")
    result = dsmsim.run(problem, delay=3, loss=0.2)
    assert result.status == "converged"
    assert (
        result.weighted_rate_bps
        >= 0.98 * dsmsim.run(problem, schedule="sequential").weighted_rate_bps
    )


@pytest.mark.long
def test_a_twentieth_of_the_bytes_is_enough_on_binder_50():
    problem = dsmsim.load("binder-50")
    sequential, default = dsmsim.run(problem, schedule="sequential"), dsmsim.run(problem)
    lean = dsmsim.run(problem, trigger="change(0.01)", codec="groups(8) + log(12)")
    assert (default.status, lean.status) == ("converged", "converged")
    assert (
        min(default.weighted_rate_bps, lean.weighted_rate_bps)
        >= 0.995 * sequential.weighted_rate_bps
    )
    assert lean.bytes <= default.bytes / 20


def test_the_designed_greedy_schedule_converges():
    def greedy(view):
        for tick in itertools.count():
            yield tick / view.lines, view.expected_gain.argmax()

    result = dsmsim.run(dsmsim.load("paper-8"), method="iasb3", schedule=greedy, delay=2, loss=0.1)
    assert result.status == "converged"
    assert result.weighted_rate_bps / 1e6 >= SEQUENTIAL[7]


@pytest.mark.parametrize(
    ("when", "packed"), [(150.9, 2), pytest.param(150, 1, marks=pytest.mark.long)]
)
@pytest.mark.long
def test_a_confirmed_stop_waits_until_every_event_has_taken_effect(ray_here, when, packed):
    free = {"engine": "ray", "schedule": "free", "lines_per_actor": packed}
    result = dsmsim.run(dsmsim.load("paper-8"), events=f"leave({when})@1", **free)
    assert result.status == "converged"
    assert result.rates_bps / 1e6 == pytest.approx([0, 12.01], abs=0.01)


def test_a_huge_weight_does_not_hide_what_a_late_line_has_to_gain():
    problem = dsmsim.load("paper-3").replace(target_bps=5e6 * (np.arange(12) == 0))
    late, always = dsmsim.run(problem, events="join(300)@12"), dsmsim.run(problem)
    assert late.status == "targets_unmet"
    assert late.rates_bps[11] == pytest.approx(always.rates_bps[11], rel=0.01)
    assert late.rates_bps[11] > 10.7e6


@pytest.mark.parametrize(("order", "stays"), [("join leave", False), ("leave join", True)])
def test_events_of_one_time_apply_in_their_order(tmp_path, order, stays):
    rows = "".join(f"10,1,{event}\n" for event in order.split())
    (file := tmp_path / "events.csv").write_text(f"time,line,event\n{rows}")
    result = dsmsim.run(dsmsim.load("paper-8"), events=f"events({str(file)!r})")
    assert (result.present[0], result.rates_bps[0] > 0) == (stays, stays)
