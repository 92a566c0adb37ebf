"""No array changes behind its owner's back."""

import dataclasses
import itertools

import numpy as np
import pytest
from helpers import assert_same_run, random_problem

import dsmsim


def arrays_in(value):
    """Those that a user can reach by public names."""
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, dict):
        yield from arrays_in(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from arrays_in(item)
    if dataclasses.is_dataclass(value) or hasattr(value, "ways"):
        own = [item for key, item in vars(value).items() if key[0] != "_"]
        shared = hasattr(value, "solver") and not hasattr(value, "ways")  # its reference's problem
        yield from arrays_in([item for item in own if not (shared and item is value.problem)])


def spoil(value):
    for array in arrays_in(value):
        if array.flags.writeable:
            array[...] = 7


def read_only_view(array):
    return np.broadcast_to(array, array.shape)


@pytest.mark.parametrize("handed", [np.asarray, read_only_view])
@pytest.mark.parametrize("key", ["crosstalk", "noise", "mask", "budget", "weight", "max_bits"])
def test_problems_from_one_buffer_keep_their_own_values(key, handed):
    base, problems = random_problem(0, max_bits=5), []
    buffer = np.empty_like(values := getattr(base, key))
    for factor in (1, 2, 3):
        buffer[...] = factor * values
        problems.append(base.replace(**{key: handed(buffer)}))
    for factor, problem in enumerate(problems, 1):
        np.testing.assert_array_equal(getattr(problem, key), factor * values)


@pytest.mark.parametrize("name", ["paper-8", "cabinet-50"])
def test_no_array_of_a_problem_can_be_written_and_a_changed_copy_shares_the_others(name):
    problem = dsmsim.load(name)
    for array in [getattr(problem, field.name) for field in dataclasses.fields(problem)]:
        if isinstance(array, np.ndarray):
            with pytest.raises(ValueError, match="WRITEABLE"):
                array.flags.writeable = True
    assert problem.replace(max_bits=9).noise is problem.noise


@pytest.mark.parametrize(
    "call",
    [
        lambda problem, start: dsmsim.run(problem, start=start, watch=lambda at: at),
        lambda problem, start: dsmsim.run(problem, start=start, auction=True, whole_bits=True),
        lambda problem, start: dsmsim.run(problem, neighbours="all"),
        lambda problem, start: dsmsim.stability(problem, start=start),
        lambda problem, start: dsmsim.reference(problem),
    ],
    ids=["watched", "whole bits", "neighbours", "stability", "reference"],
)
def test_the_arrays_that_come_back_are_each_on_their_own(call):
    problem = random_problem(1, lines=2, tones=4)
    start = dsmsim.run(problem).power
    found = [each for each in arrays_in(call(problem, start)) if each.flags.writeable]
    pairs = list(itertools.combinations([start, *found], 2))
    assert pairs
    assert not any(np.shares_memory(*pair) for pair in pairs)


def test_a_watch_may_spoil_its_state_and_the_start_and_give_one_buffer_again_and_again():
    problem, buffer = random_problem(2), np.zeros(3)
    start, plain = problem.flat(), dsmsim.run(problem, start=problem.flat(), gap_every=1)

    def watch(state):
        buffer[:] = state.rates_bps
        spoil([start, state.power, state.rates_bps, state.line_gaps])
        return {"rates": buffer}

    result = dsmsim.run(problem, start=start, gap_every=1, watch=watch)
    assert_same_run(result, plain)
    np.testing.assert_allclose([each["rates"] for each in result.watched], plain.history.rates_bps)


class Careless:
    """Does what `plain` does. It then spoils its arguments, and its answer at the next call."""

    def __init__(self, plain):
        self.plain, self.last = plain, None

    def __call__(self, *arguments):
        spoil(self.last)
        answer = self.plain(*arguments)
        self.last = answer.copy() if isinstance(answer, np.ndarray) else answer
        spoil(arguments)
        return self.last


class Codec:
    def __init__(self, wrapped):
        self.encode, self.decode = wrapped(np.sqrt), wrapped(lambda roots, tones: roots**2)


PLUG_INS = {
    "step": lambda current, proposal, limits: (current + proposal) / 2,
    "method": lambda line: line.water_fill(line.price),
    "trigger": lambda news: bool((news.sensitivity != news.last_sent).any()),
    "link": lambda message: np.array([message.view.idle.clip(max=1).mean()]),
    "quoting": lambda board: np.flatnonzero(board.quote_age > 1),
    "neighbours": lambda victim: victim.disturbers[victim.last_told[victim.disturbers].argmin()][
        None
    ],
}


@pytest.mark.parametrize("kind", [*PLUG_INS, "codec"])
def test_a_plug_in_may_spoil_what_it_is_given_and_what_it_has_returned(kind):
    def run(wrapped):
        plugin = [Codec(wrapped), "top(0.5)"] if kind == "codec" else wrapped(PLUG_INS[kind])
        return dsmsim.run(random_problem(3), delay=1, max_rounds=30, **{kind: plugin})

    assert_same_run(run(Careless), run(lambda plain: lambda *arguments: plain(*arguments)))
