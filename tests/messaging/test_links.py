import itertools

import numpy as np
import pytest
import scipy.stats

from dsmsim.messaging import links


def fates(*chain, count=20_000, size=100, spacing=1.0):
    rng = np.random.default_rng(0)
    return [
        links.through(chain, links.Envelope(n * spacing, size, 0, "reports", rng))
        for n in range(count)
    ]


@pytest.mark.parametrize(
    ("link", "law"),
    [
        (links.Uniform(1, 4), scipy.stats.uniform(1, 3)),
        (links.Exponential(2.5), scipy.stats.expon(scale=2.5)),
        (links.Pareto(2, shape=1.5), scipy.stats.lomax(1.5, scale=1)),
        (links.Pareto(2, shape=3), scipy.stats.lomax(3, scale=4)),
    ],
)
def test_delays_follow_their_law(link, law):
    assert law.mean() == pytest.approx(getattr(link, "mean", 2.5))
    assert scipy.stats.kstest(np.ravel(fates(link)), law.cdf).pvalue > 0.01


def test_independent_loss_has_its_rate_and_no_memory():
    lost = np.array([not fate for fate in fates(links.Loss(0.3))])
    assert [lost.mean(), lost[1:][lost[:-1]].mean()] == pytest.approx([0.3, 0.3], abs=0.02)


def test_bursty_loss_has_its_rate_and_its_length_of_burst():
    lost = [not fate for fate in fates(links.Bursty(0.2, burst=6), count=60_000)]
    bursts = [len(list(run)) for bad, run in itertools.groupby(lost) if bad]
    assert [np.mean(lost), np.mean(bursts)] == pytest.approx([0.2, 6], rel=0.06)
    softer = fates(links.Bursty(0.2, bad_loss=0.5, good_loss=0.1))
    assert np.mean([not fate for fate in softer]) == pytest.approx(0.2 * 0.5 + 0.8 * 0.1, abs=0.015)


def test_duplicates_have_their_rate_and_lag():
    found = fates(links.Fixed(2), links.Duplicate(0.25, lag=3))
    assert {tuple(fate) for fate in found} == {(2,), (2, 5)}
    assert np.mean([len(fate) for fate in found]) == pytest.approx(1.25, abs=0.01)


def test_size_costs_time_and_a_full_queue_drops():
    assert fates(links.Bandwidth(400), count=2) == [[0.25], [0.25]]
    assert fates(links.Bandwidth(50, queue=2), count=5) == [[2], [3], [4], [], [4]]


def test_an_outage_takes_what_reaches_it_in_its_span():
    assert fates(links.Fixed(1), links.Outage(2, 4), count=5) == [[1], [], [], [1], [1]]
