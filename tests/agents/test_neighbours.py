"""Lines with no coordinator."""

import numpy as np
import pytest
from helpers import Killer, assert_same_run, iasb1_gap, random_problem, run_with, unhurried

import dsmsim

PROBLEM = random_problem(1, lines=4, coupling=1)
FREE = {"engine": "ray", "schedule": "free", "lines_per_actor": 2}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("neighbours", ["all", "gossip(1)"])
def test_lines_that_all_hear_of_each_other_close_the_true_gap(neighbours, seed):
    problem = random_problem(seed, lines=4, coupling=1)
    result = dsmsim.run(problem, neighbours=neighbours, seed=seed)
    assert (result.status, iasb1_gap(problem, result.power) < 1.05e-5) == ("converged", True)
    assert result.messages == result.updates * (3 if neighbours == "all" else 1)


def test_an_incomplete_graph_ends_with_a_status_of_its_own_and_the_true_gap(tmp_path):
    (tmp_path / "ring.csv").write_text("from,to\n1,2\n2,3\n3,4\n4,1\n")
    result = dsmsim.run(PROBLEM, neighbours=f"graph('{tmp_path / 'ring.csv'}')")
    assert (result.status, "never told a price" in result.advice) == ("incomplete", True)
    assert result.gap == pytest.approx(iasb1_gap(PROBLEM, result.power), rel=1e-3)
    assert ((result.told > 0) == np.roll(np.eye(4), 1, axis=1)).all()


def test_a_link_sees_the_pair_and_a_users_rule_sees_when_each_was_told():
    pairs = []

    def link(message):
        pairs.append((message.sender, message.receiver))
        return [0.0]

    def longest_ago(victim):
        return [victim.disturbers[victim.last_told[victim.disturbers].argmin()]]

    assert dsmsim.run(PROBLEM, neighbours=longest_ago, link=link).status == "converged"
    assert [receiver for sender, receiver in pairs if sender == 1][:6] == [0, 2, 3, 0, 2, 3]


@pytest.mark.long
def test_both_engines_give_the_same_bits(ray_here):
    settings = {"neighbours": "gossip(2)", "loss": 0.2, "codec": "top(0.5)", "max_rounds": 20}
    assert_same_run(
        dsmsim.run(PROBLEM, engine="ray", lines_per_actor=2, **settings),
        dsmsim.run(PROBLEM, **settings),
    )


@pytest.mark.long
def test_a_free_run_replaces_a_lost_line_and_replays(ray_here, tmp_path):
    way = FREE | {"neighbours": "gossip(2)", "link": unhurried}
    with pytest.warns(UserWarning, match="Lost line-1 .* Recovering"):
        result = run_with(Killer({5: "line-1"}), PROBLEM, tmp_path, **way)
    assert (result.status, result.restarts) == ("converged", 1)
    assert result.told.sum() == result.messages
    assert iasb1_gap(PROBLEM, result.power) < 1.05e-5
    assert_same_run(dsmsim.replay(tmp_path), result)


@pytest.mark.parametrize(
    "needy", [{"auction": True}, {"quoting": "barrier"}, {"whole_bits": True}, {"method": "iasb3"}]
)
def test_what_needs_the_coordinator_is_refused(needy):
    with pytest.raises(dsmsim.InputError, match="needs the coordinator, since"):
        dsmsim.run(PROBLEM, neighbours="all", **needy)


def test_a_binder_whose_pairs_do_not_fit_is_refused(tmp_path):
    (tmp_path / "many.csv").write_text("length_m\n" + "500\n" * 300)
    with pytest.raises(dsmsim.InputError, match="89700 pairs"):
        dsmsim.run(dsmsim.load(tmp_path / "many.csv", profile="vdsl2-17a-ds"), neighbours="all")


def test_under_a_bound_on_age_a_line_that_nobody_tells_still_moves():
    def only_line_1(victim):
        return [0]

    problem, way = random_problem(3, coupling=1), {"neighbours": only_line_1, "schedule": "turns"}
    bounded, free = dsmsim.run(problem, max_age=3, **way), dsmsim.run(problem, **way)
    assert (bounded.status, (bounded.power == free.power).all()) == ("incomplete", True)


@pytest.mark.parametrize("late", [{"delay": 20}, {"link": "uniform(10, 30)"}], ids=str)
def test_the_guard_of_memory_counts_the_prices_in_flight(tmp_path, late):
    (tmp_path / "many.csv").write_text("length_m\n" + "500\n" * 100)
    problem = dsmsim.load(tmp_path / "many.csv", profile="wideband-ds")
    with pytest.raises(dsmsim.InputError, match=r"198000 prices held up by delays, need 6.9 GiB"):
        dsmsim.run(problem, neighbours="all", **late)


@pytest.mark.long
def test_a_free_run_says_how_many_ports_its_lines_need(ray_here):
    with pytest.raises(dsmsim.InputError, match=r"no free port .* where the run needs 5"):
        dsmsim.run(PROBLEM, neighbours="all", ports="39100-39101", engine="ray", schedule="free")
