"""Holds a run's trace against its links, its counts and its history."""

import math
from typing import NamedTuple

import numpy as np
from helpers import rows_of
from tester import model
from tester.users_code import Changes

ASKING_BYTES = 11  # at most, in a report that only asks for a quote
SLACK = 1e-7  # rounds. Each link's delay is rounded down to a tick


class Event(NamedTuple):
    time: float
    line: int
    what: str
    size: int
    age: float | None


def trace_of(folder):
    return [
        Event(
            float(row["time"]),
            int(row["line"]) - 1,
            row["event"],
            int(row["bytes"] or 0),
            float(row["quote_age"]) if row["quote_age"] else None,
        )
        for row in rows_of(folder / "trace.csv")
    ]


def check_trace(case, result, trace):
    sent = [event for event in trace if event.what.endswith(("sent", "lost"))]
    assert (result.messages, result.bytes) == (len(sent), sum(event.size for event in sent))
    lost = [event.size for event in sent if event.what.endswith("lost")]
    # A free run's trace knows the fate of some messages that their lines have not yet counted.
    assert (result.lost_messages, result.lost_bytes) == (len(lost), sum(lost)) or (
        case.free and result.lost_messages < len(lost)
    )
    assert result.updates == sum(event.what == "update" for event in trace)
    if "neighbours" in case.settings:
        assert result.told.sum() == result.messages
        assert not any(event.what.startswith(("quote", "report")) for event in trace)
        return
    for line in range(case.problem.lines):
        own = [event for event in trace if event.line == line]
        assert model.quoted(case, line) or not any("quote" in event.what for event in own)
        _check_silence(case, line, own, result)
        _check_answers(case, line, own)
        for way, message in ((0, "report"), (1, "quote"), (1, "request")):
            _check_route(case, case.faults[line, way], message, own, result.rounds)
    if case.free:
        _check_handovers(case, trace)
    else:
        _check_ages(case, result.history, trace)


def _check_silence(case, line, events, result):
    """Under `every(3)`, a line that polls sends at each pass, and one that does not at a third."""
    steady = model.quoted(case, line) and all(each != line for _, each, _ in case.events)
    steady &= not any(event.what == "request arrived" for event in events)
    if steady and case.settings["trigger"] == "every(3)" and not case.free:
        passes = sum(event.what in ("update", "inner iteration") for event in events)
        sent = sum(event.what in ("report sent", "report lost") for event in events)
        fewest = passes if case.settings.get("polling", True) else passes // 3
        most = passes if result.tones_won is not None else max(fewest, math.ceil(passes / 3))
        assert fewest <= sent <= most, "a line spoke when it had no news, or kept its news back"


def _check_answers(case, line, events):
    """A request is answered at the line's next pass. A report without news has few bytes."""
    if case.free or any(each == line for _, each, _ in case.events):
        return
    if "top" in str(case.settings["codec"]):  # whose news is as short, if it is all zeros
        return
    if case.settings["codec"] is Changes and not case.problem.weight[line]:  # likewise
        return
    passes = [event.time for event in events if event.what == "update"]
    reports = [event for event in events if event.what in ("report sent", "report lost")]
    news = {event.time for event in reports if event.size > ASKING_BYTES}
    repeated = any("duplicate" in fault.text for fault in case.faults[line, 1])
    newest = -math.inf
    for event in events:
        if event.what == "request arrived" and event.time - event.age > newest + SLACK:
            newest = event.time - event.age
            # One that a report of this very time has brought about comes too late for that report.
            later = [time for time in passes if time >= event.time][: 1 + (event.time in passes)]
            assert repeated or not later or later[-1] == passes[-1] or news & set(later), (
                "unanswered"
            )


def _check_route(case, faults, message, events, end):
    shortest, longest = (sum(getattr(f, key) for f in faults) for key in ("shortest", "longest"))
    sent, arrived = (
        np.array([event.time for event in events if event.what == f"{message} {fate}"])
        for fate in ("sent", "arrived")
    )
    if not any(fault.loses for fault in faults):
        assert not any(event.what == f"{message} lost" for event in events), "a lossless link lost"
        if message == "report" and not case.free:
            assert len(arrived) >= (sent + longest < end - SLACK).sum(), "a report never arrived"
    if len(arrived) and not any("duplicate" in fault.text for fault in faults):
        assert (arrived >= sent[: len(arrived)] + shortest - SLACK).all(), "sooner than its delay"
    for event in events if message == "quote" else ():
        if event.what == "quote arrived":
            assert shortest - SLACK <= event.age <= longest + SLACK
            assert np.abs(sent - (event.time - event.age)).min() < SLACK, "no quote was made then"
        elif event.what == "update" and event.age is not None:
            warm = case.settings.get("warm") and event.age == event.time
            assert warm or event.age >= shortest - SLACK, (
                "a quote was used sooner than its delay allows"
            )


def _check_handovers(case, trace):
    """A free line's reports reach the coordinator during an update of its actor, or not at all."""
    size = case.settings["lines_per_actor"]
    for first in range(0, case.problem.lines, size):
        own = [event for event in trace if first <= event.line < first + size]
        passes = {event.time for event in own if event.what in ("update", "inner iteration")}
        last = max(passes, default=0)
        arrivals = {event.time for event in own if event.what == "report arrived"}
        assert {time for time in arrivals if time <= last} <= passes, "a quote's age is not true"


def _check_ages(case, history, trace):
    """Each row of the history has the ages at the last updates of the lines that use quotes."""
    made, ages, events = {}, {}, iter(trace)
    if case.settings.get("warm"):
        there = (line for line in range(case.problem.lines) if model.present(case, line, SLACK))
        made = {line: 0.0 for line in there if model.quoted(case, line)}
    event = next(events, None)
    rows = list(zip(history.round, history.mean_quote_age, history.max_quote_age, strict=True))
    for time, mean, oldest in rows[:-1] if case.problem.max_bits.any() else rows:
        while event is not None and event.time < time:
            if event.what == "quote arrived":
                made[event.line] = max(made.get(event.line, -1), event.time - event.age)
            elif event.what == "update" and event.line in made:
                ages[event.line] = event.time - made[event.line]
            event = next(events, None)
        counted = [age for line, age in ages.items() if model.present(case, line, time)] or [np.nan]
        expected = [sum(counted) / len(counted), max(counted)]
        for ours, theirs in zip((mean, oldest), expected, strict=True):
            same = abs(ours - theirs) < SLACK or (math.isnan(ours) and math.isnan(theirs))
            assert same, f"the quotes' age in round {time:g} is {ours}, not {theirs}"
