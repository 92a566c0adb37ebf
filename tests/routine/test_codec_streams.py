"""Codecs with a memory, and step rules that see how stale their prices are."""

import numpy as np
import pytest
from helpers import Stopper, assert_same_run, iasb1_gap, random_problem, run_with
from hypothesis import given
from hypothesis import strategies as st

import dsmsim
from dsmsim.messaging.codecs import Chained, Top

PROBLEM = random_problem(1, lines=3, tones=11, coupling=1)


class Keyed:
    """Hides each vector behind the one before and a random key. Any mix-up of streams shows."""

    last = None

    def _key(self, tones, rng):
        assert tones == 11, "not one of the run's vectors"
        return rng.integers(2**62, size=tones) ^ (0 if self.last is None else self.last)

    def encode(self, vector, rng):
        key, self.last = self._key(len(vector), rng), vector.view(np.int64).copy()
        return (self.last ^ key).tobytes()

    def decode(self, data, tones, rng):
        self.last = np.frombuffer(data, np.int64) ^ self._key(tones, rng)
        return self.last.view(float)


@pytest.mark.parametrize("way", [{}, {"method": "iasb3"}, {"neighbours": "all"}])
def test_each_stream_has_its_own_memory_and_a_checkpoint_keeps_it(way, tmp_path):
    whole = dsmsim.run(PROBLEM, codec=Keyed, delay=0.5, **way)
    assert (whole.power == dsmsim.run(PROBLEM, delay=0.5, **way).power).all()
    with pytest.raises(dsmsim.Interrupted):
        run_with(Stopper(6), PROBLEM, tmp_path, codec=Keyed, delay=0.5, **way)
    assert_same_run(dsmsim.resume(tmp_path, codec=Keyed), whole)


@given(st.lists(st.integers(0, 9), max_size=15), st.integers(2, 60), st.floats(0.05, 1))
def test_top_heals_whatever_was_lost_late_or_doubled(arrivals, tones, share):
    sender, receiver, rng = Chained(Top(share)), Chained(Top(share)), np.random.default_rng(0)
    old, last = [sender.encode(rng.random(tones)) for _ in range(10)], rng.random(tones)
    for data in [old[at] for at in arrivals] + [sender.encode(last) for _ in range(tones)] + old:
        heard = receiver.decode(data, tones)
    assert (heard == last).all()


def test_top_converges_over_a_bad_network_on_fewer_bytes():
    problem, bad = dsmsim.load("paper-8"), {"delay": 1, "loss": 0.1}
    result, plain = dsmsim.run(problem, codec="top(0.1)", **bad), dsmsim.run(problem, **bad)
    assert (result.status, iasb1_gap(problem, result.power) < 1.05e-5) == ("converged", True)
    assert result.bytes < 0.4 * plain.bytes


def test_a_codec_may_go_to_one_direction_of_some_lines():
    sizes = {}

    def link(message):
        sizes[message.line, message.direction] = message.size  # the first is whole
        return [0.0]

    dsmsim.run(dsmsim.load("paper-8"), codec="top(0.1)@1:reports", link=link, max_rounds=9)
    small = min(sizes, key=sizes.get)
    assert (small, sorted(sizes.values())[1] > 4 * sizes[small]) == ((0, "reports"), True)


def test_a_step_rule_sees_the_quotes_age_and_lag():
    seen = []

    def step(current, proposal, limits):
        seen.append((limits.quote_age, limits.quote_lag))
        return proposal

    dsmsim.run(PROBLEM, schedule="synchronous", delay=2.25, step=step, tol=0, max_rounds=20)
    assert seen[-1] == (pytest.approx(2.75), 5)  # the answer to a report of five rounds ago


@pytest.mark.parametrize("way", [{}, {"neighbours": "all"}])
def test_a_line_that_leaves_takes_its_whole_price_back_under_top(way):
    result = dsmsim.run(PROBLEM, codec="top(0.2) + float32", events="leave(13)@1", **way)
    assert (result.status, result.power[0].any()) == ("converged", False)
