"""Random mixes of faults, with the invariants checked after every event."""

import numpy as np
import pytest
from helpers import iasb1_gap, random_problem
from hypothesis import given
from hypothesis import strategies as st

import dsmsim
from dsmsim.agents.line import Line
from dsmsim.coordinator.board import Coordinator
from dsmsim.messaging.links import through
from dsmsim.planning.choice import choose
from dsmsim.plugins.notation import sum_of
from dsmsim.routine.binder import Binder

CALM = 40  # the round at which the faults stop
WHERE = st.sampled_from(["", "", "@1", "@2-3", "@reports", "@quotes", "@1,4:quotes"])
LINKS = st.sampled_from([
    "fixed(2)", "uniform(0, 6)", "exponential(3)", "pareto(2)", "loss(0.5)", "bursty(0.4, 6)",
    "duplicate(0.5, 4)", "bandwidth(50)", "outage(5, 25)",
])  # fmt: skip
FAULTS = st.lists(st.tuples(LINKS, WHERE).map("".join), min_size=1, max_size=4).map(" + ".join)
SETTINGS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 1000),
        "schedule": st.sampled_from(
            [
                "poisson",
                "synchronous",
                "shuffled",
                "greedy",
                "poisson(0.2)@2",
                "periodic@1-2 + greedy@3-4",
            ]
        ),
        "trigger": st.sampled_from(["always", "every(3)", "change(0.05, 4)", "every(5)@1"]),
        "codec": st.sampled_from(["float64", "float32", "log(20)", "float32@2"]),
        "step": st.sampled_from(["guarded", "full", "damping(0.5)", "momentum(0.3) + guarded"]),
        "start": st.sampled_from(["low", "flat", "zero"]),
        "events": st.sampled_from([None, "leave(10)@2 + join(30)@2", "join(15)@3-4"]),
        "inner": st.integers(1, 2),
    }
)


class UntilCalm:
    def __init__(self, faults):
        self.choices = choose("link", sum_of(faults), 4, {})

    def __call__(self, message):
        chain = [
            each.plugin
            for each in self.choices
            if message.line in each.lines and message.direction in each.directions
        ]
        return through(chain, message) if message.time < CALM else [0.0]


def watch(monkeypatch, problem):
    """Wraps the real methods with checks. Gives the counts of what was seen."""
    seen = {"transmissions": 0, "overtaken": 0}
    transmit, receive, post = Binder.transmit, Line.receive, Coordinator.post

    def transmitting(self, line, snapshot):
        power = snapshot.power
        assert ((power >= 0) & (power <= problem.mask[line])).all()
        assert power.sum() <= problem.budget[line]
        seen["transmissions"] += 1
        transmit(self, line, snapshot)

    def receiving(self, quote, made):
        held = self.state.quote
        receive(self, quote, made)
        stale = held is not None and quote.version <= held.version
        seen["overtaken"] += stale
        assert self.state.quote is (held if stale else quote)

    def posting(self, report):
        held = self.board[report.line]
        posted = post(self, report)
        stale = report.version <= held.version or report.sensitivity is None
        assert self.board[report.line] is (held if stale else report)
        return posted

    monkeypatch.setattr(Binder, "transmit", transmitting)
    monkeypatch.setattr(Line, "receive", receiving)
    monkeypatch.setattr(Coordinator, "post", posting)
    return seen


@given(FAULTS, SETTINGS)
@pytest.mark.long
def test_limits_and_order_hold_through_faults_and_iasb1_converges_after_them(faults, chosen):
    problem = random_problem(chosen["seed"], lines=4, coupling=0.3)
    with pytest.MonkeyPatch.context() as monkeypatch:
        seen = watch(monkeypatch, problem)
        result = dsmsim.run(problem, link=UntilCalm(faults), **chosen)
    assert result.status == "converged"
    assert seen["transmissions"] >= result.updates
    assert iasb1_gap(problem, result.power) <= 1.01e-5


def test_those_faults_do_reorder_messages(monkeypatch):
    problem = random_problem(0, lines=4)
    seen = watch(monkeypatch, problem)
    dsmsim.run(problem, link=UntilCalm("exponential(3)"))
    assert seen["overtaken"] > 10


def test_a_run_measures_the_loss_and_delay_that_it_was_given(tmp_path):
    link = "loss(0.3)@reports + exponential(2)@quotes + outage(100, 200)@1"
    dsmsim.run(random_problem(0), link=link, tol=0, max_rounds=1500, out=tmp_path, trace=True)
    trace = np.genfromtxt(
        tmp_path / "trace.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    others, cut = (
        trace[trace["line"] > 1],
        trace[(trace["line"] == 1) & (trace["time"] // 100 == 1)],
    )
    lost, sent = ((others["event"] == f"report {fate}").sum() for fate in ("lost", "sent"))
    assert lost / (lost + sent) == pytest.approx(0.3, abs=0.02)
    assert others["quote_age"][others["event"] == "quote arrived"].mean() == pytest.approx(
        2, rel=0.06
    )
    assert "quote lost" not in others["event"]
    assert set(cut["event"]) == {"report lost", "update"}
    assert (np.diff(trace["time"]) >= 0).all()
