"""Prints how well `stability` foretells real runs. Name groups, or `held-out` for fresh seeds."""

import collections
import math
import sys
import time

import binders
import numpy as np
from optima import over

import dsmsim
from dsmsim.planning.plan import make_plan
from dsmsim.planning.settings import settings_from
from dsmsim.stability_analysis.perturbation import perturbed
from dsmsim.stability_analysis.warm_run import run_from

FIRST_SEED = 100 if "held-out" in sys.argv else 0
IDEAS = {
    "iasb1-ahead": {"method": "iasb1-ahead"},
    "iasb3": {"method": "iasb3"},
    "iwf": {"method": "iwf"},
    "momentum": {"step": "momentum + guarded"},
    "gossip": {"neighbours": "gossip(2)"},
    "cap": {},
}
SCHEDULES = ("synchronous", "turns", "poisson")
_PERTURBATION = 1e-3


def binder(seed):
    """Three to five lines of ADSL, VDSL both ways and G.fast in turn, on about 55 tones."""
    return binders.thinned(binders.small(FIRST_SEED + seed, 3, 5), 4)


def returns(problem, point, **settings):
    """Whether a real run from beside the point ends nearer to it, in ten times stability's rounds.

    It goes by the distance from the point, and has a perturbation and clocks of its own.
    """
    plan = make_plan(problem, settings_from(settings | {"seed": 1}))
    unit, away = point + problem.interference(point), []
    recent, fades = collections.deque(maxlen=200), settings.get("method") == "iasb1-ahead"
    idles = isinstance(settings.get("step"), Unruly)  # so a lull ends nothing
    rounds = 10 * max(min(6000 // problem.lines, 1200), 30 * settings.get("delay", 0))

    def enough(state, _):
        away.append(np.abs((state.power - point) / unit).max())
        recent.append(state.power)
        still = np.abs((state.power - recent[0]) / unit).max() < 1e-12 and not idles
        gone = len(away) > 1000 and min(away[-500:]) > 30 * _PERTURBATION
        back = len(away) > 200 and (still or (max(away[-200:]) < _PERTURBATION / 100 and not idles))
        return back or len(away) > rounds or (gone and not fades)

    run_from(plan, perturbed(plan, point, _PERTURBATION, np.random.default_rng(1)), enough)
    if idles:
        return max(away[-len(away) // 4 :]) < away[0] / 2
    return max(away[-200:]) < 3 * _PERTURBATION  # a slow tone's point is known to about this


def _ideas(seed):
    rows, plain = [], binder(seed)
    for name, idea in IDEAS.items():
        problem = plain.replace(max_bits=10) if name == "cap" else plain
        settings = idea | {"schedule": SCHEDULES[seed % 3]}
        try:
            found = dsmsim.stability(problem, delays=[0, 2], **settings)
        except dsmsim.RunFailed:
            rows += [(seed, name, delay, "no point", None) for delay in (0, 2)]
            continue
        for delay, said in found.verdicts.items():
            back = returns(problem, found.power, delay=delay, **settings)
            rows.append((seed, name, delay, said, bool(back)))
    return rows


def ideas():
    rows = [row for each in over(_ideas, 30) for row in each]
    clear = [row for row in rows if row[3] in ("stable", "unstable")]
    wrong = [row[:4] for row in clear if (row[3] == "stable") != row[4]]
    print(f"Of {len(rows)} cases: {dict(collections.Counter(row[3] for row in rows))}")
    print(f"Right in {len(clear) - len(wrong)} of the {len(clear)} clear ones. Wrong: {wrong}")


def _fair(seed):
    problem = binder(seed)
    settings = {"objective": "fair", "schedule": SCHEDULES[seed % 3], "delay": seed % 2}
    found = dsmsim.stability(problem, **settings)
    real = {"start": found.power, "warm": True, "tol": 0, "max_rounds": 1000, "seed": 1}
    rates = dsmsim.run(problem, **settings | real).history.rates_bps
    return found.verdict, float(np.abs(rates[1000] / rates[0] - 1).max())


def fair():
    """Its runs hold auction rounds, which are no small motion."""
    rows = over(_fair, 24)
    worst = max(moved for verdict, moved in rows if verdict == "stable")
    print(dict(collections.Counter(verdict for verdict, _ in rows)))
    print(f"In a real run from a stable point, a line's rate moves by at most {worst:.2%}")


class Unruly:
    """A step of `share` times the way to the proposal, in `active` of every `period` rounds.

    `noise` shakes each power by that share. With `random`, each update is idle by chance instead.
    """

    def __init__(self, share, active=1, period=1, noise=0.0, random=False):
        self.share, self.active, self.period = share, active, period
        self.noise, self.random = noise, random

    def __call__(self, current, proposal, limits):
        phase = limits.rng.random() * self.period if self.random else limits.time % self.period
        if phase >= self.active:
            return current
        power = current + self.share * (proposal - current)
        power *= 1 + self.noise * limits.rng.standard_normal(len(power))
        power = np.clip(power, 0, limits.mask)
        return power * min(1, limits.budget / max(power.sum(), 1e-300) * (1 - 1e-12))


UNRULY = {
    "wild": Unruly(3),
    "on the edge": Unruly(2),
    "shaken": Unruly(1, noise=0.05),
    "tiny": Unruly(1e-4),
    "tiny and backward": Unruly(-1e-3),
    "idle for good": Unruly(1, 0),
    "idle for spells": Unruly(1, 20, 400),
    "wild between spells": Unruly(3, 20, 400),
    "wild now and then": Unruly(4, 1, 30, random=True),
    "shaken between spells": Unruly(1, 5, 300, noise=0.05),
}


def _unruly(case):
    seed, (name, step) = case // len(UNRULY), list(UNRULY.items())[case % len(UNRULY)]
    settings = {"step": step, "schedule": ("poisson", *SCHEDULES)[seed % 4], "delay": seed % 3}
    found = dsmsim.stability(binder(seed), seed=seed, **settings)
    back = found.verdict == "marginal" or returns(binder(seed), found.power, **settings)
    return name, found.verdict, seed, bool(back)


def unruly():
    """Rules that are wild, tiny or idle for long spells. Half of the runs are on random clocks."""
    rows = over(_unruly, 100)
    for name in UNRULY:
        print(f"{name}: {dict(collections.Counter(row[1] for row in rows if row[0] == name))}")
    wrong = [row[:3] for row in rows if (row[1] in ("stable", "marginal")) != row[3]]
    falsely = sum(row[1] == "stable" for row in wrong)
    print(f"{falsely} of {len(rows)} are falsely called stable. All that are wrong: {wrong}")


def _both_ways(seed):
    problem, point, pairs = binder(seed), dsmsim.stability(binder(seed)).power, []
    for schedule in SCHEDULES:
        case = {"schedule": schedule, "delays": [0, 2], "start": point}
        linear = dsmsim.stability(problem, **case)
        perturbation = dsmsim.stability(problem, trigger=lambda news: True, **case)
        assert (linear.found_by, perturbation.found_by) == ("linear", "nudge")
        pairs += zip(linear.delays.values(), perturbation.delays.values(), strict=True)
    return pairs


def agreement():
    linear, perturbation = np.concatenate(over(_both_ways, 30)).T
    apart = np.flatnonzero((linear < 1) != (perturbation < 1))
    print(
        f"A perturbation is on the same side of 1 in {len(linear) - len(apart)} of {len(linear)},",
        f"of which {(linear > 1).sum()} are above it.",
        f"Others: {np.c_[linear, perturbation][apart].round(4)}",
    )
    off = np.abs(perturbation - linear)
    print(f"They differ by {np.median(off):.4f} in the median, and by {off.max():.4f} at most")


class Trend:
    """An update rule that expects its price to go on changing as it just did."""

    def __init__(self, share):
        self.share, self.before = share, None

    def __call__(self, line):
        before, self.before = self.before, line.price
        change = 0 if before is None else line.price - before
        return line.water_fill((line.price + self.share * change).clip(0))


_BOLD = [IDEAS["momentum"], {"method": Trend(1)}, IDEAS["momentum"], IDEAS["iasb1-ahead"]]


def _margin(seed):
    problem = binder(seed)
    settings = {"schedule": SCHEDULES[1 + seed // 4 % 2]} | _BOLD[seed // 8 % 4]
    found = dsmsim.stability(problem, margin=True, **settings)
    if not 0 < (margin := found.delay_margin) < math.inf:
        return None
    half, twice = (returns(problem, found.power, delay=margin * n, **settings) for n in (0.5, 2))
    return seed, margin, bool(half), bool(twice)


def margins():
    rows = [row for row in over(_margin, 48) if row]
    wrong = [row for row in rows if row[2:] != (True, False)]
    print(f"{len(rows) - len(wrong)} of {len(rows)} finite margins hold. The others: {wrong}")


_TABLE = [
    *({"schedule": name} for name in ("synchronous", "turns", "shuffled", "periodic", "poisson")),
    *({"schedule": "turns", "step": step} for step in ("damping + guarded", "momentum + guarded")),
    *({"schedule": "turns", "method": name} for name in ("iasb1-ahead", "iasb3", "iwf")),
    {"schedule": "turns", "neighbours": "gossip(2)"},
]
_TABLE_BINDERS = 3


def _entry(case):
    row, seed = divmod(case, _TABLE_BINDERS)
    problem = binders.thinned(binders.binder(np.random.default_rng(seed), 7, "vdsl-us"), 32)
    return dsmsim.stability(problem, margin=True, **_TABLE[row]).delay_margin


def table():
    """Delay margins by schedule, step and method, of which docs/findings.md quotes two."""
    found = np.reshape(over(_entry, len(_TABLE) * _TABLE_BINDERS), (len(_TABLE), -1))
    for settings, row in zip(_TABLE, found, strict=True):
        print(settings, *(f"{margin:.2g}" for margin in row))


def _as_a_rule(line):
    return line.water_fill(line.price)


def cost():
    problem, seconds = dsmsim.load("binder-50"), []
    for call, settings in ((dsmsim.run, {}), (dsmsim.stability, {"method": _as_a_rule})):
        began = time.perf_counter()
        call(problem, **settings)
        seconds.append(time.perf_counter() - began)
    print(f"Perturbing binder-50 takes {seconds[1] / seconds[0]:.1f} runs, with finding its point")


if __name__ == "__main__":
    groups = {
        each.__name__: each for each in (ideas, fair, unruly, agreement, margins, table, cost)
    }
    for name in [word for word in sys.argv[1:] if word != "held-out"] or groups:
        groups[name]()
