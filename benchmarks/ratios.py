"""Prints the ratios of docs/performance.md. Name some of the groups to run only those.

- An update is a run's `seconds` over its updates, for a local run to convergence on one thread.
- The two matrix passes are einsums over contiguous slabs of the full matrix and of its transpose.
  They are timed before and after each of nine runs, and the median ratio is given.
- WMMSE uses our own factored passes and starts from flat spectra. It is stopped after 60 s, so its
  ratio is a lower bound.
- The sweep is 24 runs of binder-50. Two workers include Ray's start, and one needs no Ray.
- Memory is the peak of a fresh process that runs into a folder.
- A hub's time is the CPU time of its busiest thread, in a free run with an actor for each line.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import actors
import numpy as np
import wmmse
from threadpoolctl import threadpool_limits

import dsmsim
from dsmsim.cluster.launcher import ray_session
from dsmsim.monitor import Monitor
from dsmsim.scenarios.files.npz import problem_arrays, write_arrays

BINDER = dsmsim.load("binder-50")
SCRATCH = tempfile.TemporaryDirectory()


def show(what: str, ratio: float, target: str, met: bool, detail: str) -> None:
    print(
        f"{what:<52}{ratio:>7.2f}  {target:<13}{'met' if met else 'MISSED':<8}{detail}", flush=True
    )


def at_most(what: str, ratio: float, limit: float, detail: str = "") -> None:
    show(what, ratio, f"at most {limit:g}", ratio <= limit, detail)


def at_least(what: str, ratio: float, limit: float, detail: str = "") -> None:
    show(what, ratio, f"at least {limit:g}", ratio >= limit, detail)


def update_seconds(problem: dsmsim.Problem, **settings: object) -> float:
    result = dsmsim.run(problem, **settings)
    return result.seconds / result.updates


def compare(what: str, limit: float, ours, baseline, repeats: int = 9) -> None:
    """The median ratio, with the baseline timed before and after each run of ours."""
    bases, times = [baseline()], []
    for _ in range(repeats):
        times.append(ours())
        bases.append(baseline())
    ratios = [2 * each / (bases[at] + bases[at + 1]) for at, each in enumerate(times)]
    detail = f"{1e6 * statistics.median(times):.0f} against {1e6 * statistics.median(bases):.0f} µs"
    at_most(what, statistics.median(ratios), limit, detail)


def geometry(lines: int, last_tone: int) -> Path:
    """A binder like binder-50."""
    text = (
        'profile = "own"\ncrosstalk = "pairwise"\ncrosstalk_spread_db = 12\n[profiles.own]\n'
        f"bands = [[33, {last_tone}]]\nbudget_dbm = 14.5\nmask_dbm_hz = -56.5\n"
        f"tone_spacing_hz = {4312.5 * 4095 / last_tone}\n"
    )
    for line, length in enumerate(np.linspace(300, 1200, lines)):
        text += f"[[line]]\nlength_m = {length}\nstart_m = {250 * (line % 3 == 1)}\n"
    path = Path(SCRATCH.name, f"{lines}-{last_tone}.toml")
    path.write_text(text)
    return path


def updates() -> None:
    path = Path(SCRATCH.name, "dense.npz")
    write_arrays(path, problem_arrays(BINDER, full_matrix=True))
    dense = dsmsim.load(path)
    into, out_of = dense.crosstalk, np.ascontiguousarray(dense.crosstalk.transpose(1, 0, 2))
    power, sensitivity, rng = BINDER.flat(), BINDER.flat(), np.random.default_rng(0)

    def passes() -> float:
        began = time.perf_counter()
        for line in rng.integers(BINDER.lines, size=1000):
            np.einsum("mk,mk->k", into[line], power)
            np.einsum("mk,mk->k", out_of[line], sensitivity)
        return (time.perf_counter() - began) / 1000

    compare("An update, dense, in the two matrix passes", 2, lambda: update_seconds(dense), passes)
    compare("An update from geometry, in those", 1, lambda: update_seconds(BINDER), passes)


def stability() -> None:
    (run_seconds, run_bytes), (seconds, peak) = (fresh(call) for call in ("run", "stability"))
    at_most("Stability's time, in a run's", seconds / run_seconds, 5, f"{seconds:.1f} s")
    at_most("Stability's peak memory, in a run's", peak / run_bytes, 2, f"{peak / 1e6:.0f} MB")


def answers() -> None:
    """The seconds to an answer on real profiles, which are no ratio."""
    lines = Path(__file__).parents[1] / "examples/lines.csv"
    for problem in (dsmsim.load(lines, profile="vdsl2-17a-ds"), dsmsim.load("cabinet-50"), BINDER):
        runs = [dsmsim.run(problem, seed=seed) for seed in range(3)]
        seconds = statistics.median(each.seconds for each in runs)
        rounds = statistics.median(each.rounds for each in runs)
        print(
            f"{problem.title}: {rounds:g} rounds, and converged after {seconds:.1f} s", flush=True
        )


def fresh(call: str) -> tuple[float, int]:
    """The seconds and the peak memory of one call on binder-50, in a process of its own."""
    code = (
        f"import dsmsim, re, time\nproblem, call = dsmsim.load('binder-50'), dsmsim.{call}\n"
        "began = time.perf_counter()\ncall(problem)\n"
        "peak = 1024 * int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])\n"
        "print([time.perf_counter() - began, peak])"
    )
    return tuple(json.loads(subprocess.check_output([sys.executable, "-c", code])))


def cubics() -> None:
    for method in ("iasb3", "iasb5", "iasb7", "iasb8", "iasb9"):
        compare(
            f"{method.upper()}'s update, in IASB1's",
            10,
            lambda method=method: update_seconds(BINDER, method=method),
            lambda: update_seconds(BINDER),
            repeats=2,
        )


def against_wmmse() -> None:
    ours = dsmsim.run(BINDER)
    seconds, iterations, reached = wmmse.seconds_to_reach(
        BINDER, 0.999 * ours.weighted_rate_bps, 60
    )
    detail = f"{seconds:.1f} s and {iterations} iterations against {ours.seconds:.1f} s"
    at_least(
        "WMMSE's time to 99.9%, in our time to converge",
        seconds / ours.seconds,
        10,
        detail if reached else f"{detail}, and not there yet",
    )


def free() -> None:
    local = [update_seconds(BINDER) for _ in range(3)]
    with ray_session():
        (ours, threads), (rays, _) = (actors.metered(BINDER, way) for way in ("sockets", "ray"))
    local = statistics.median(local + [update_seconds(BINDER) for _ in range(3)])
    detail = f"{ours:.0f} against {rays:.0f} a second"
    at_least("Free updates by sockets, in those by Ray's calls", ours / rays, 2.5, detail)
    for name, seconds in threads.items():
        what = f"The {name.removesuffix('Actor').lower()}'s busiest thread, in local updates"
        at_most(what, seconds / local, 0.4, f"{1e6 * seconds:.0f} against {1e6 * local:.0f} µs")


def start() -> None:
    empty = [actors.seconds_to_start_empty(BINDER.lines + 2)]
    ours = actors.seconds_to_first_update("binder-50")
    empty = statistics.mean([*empty, actors.seconds_to_start_empty(BINDER.lines + 2)])
    detail = f"{ours:.1f} against {empty:.1f} s"
    at_most("Time to the first update, in empty actors' start", ours / empty, 1.15, detail)


def sweeps() -> None:
    from dsmsim.sweeps.study import read_study
    from dsmsim.sweeps.sweep import run_study

    path = Path(SCRATCH.name, "study.toml")
    path.write_text('scenarios = ["binder-50"]\nseeds = 24\nreference_mbps = 41.9\n')
    seconds = []
    for workers in (1, 2):
        began = time.perf_counter()
        run_study(
            read_study(path, []),
            Path(SCRATCH.name, f"sweep-{workers}"),
            None,
            workers,
            False,
            Monitor(),
        )
        seconds.append(time.perf_counter() - began)
    at_least(
        "A sweep's speed on two cores, in one's",
        seconds[0] / seconds[1],
        1.6,
        "{:.1f} against {:.1f} s, the second with Ray's start".format(*seconds),
    )


def peak_bytes(scenario: object, rounds: int) -> tuple[int, int]:
    """Of a fresh process that runs it into a folder, and of its history."""
    code = (
        "import dsmsim, sys, re\n"
        "result = dsmsim.run(dsmsim.load(sys.argv[1]), tol=0, max_rounds=int(sys.argv[2]), "
        "out=sys.argv[3], force=True)\n"
        "peak = 1024 * int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])\n"
        "print([peak, sum(column.nbytes for column in vars(result.history).values())])"
    )
    command = [sys.executable, "-c", code, str(scenario), str(rounds), f"{SCRATCH.name}/memory"]
    return tuple(json.loads(subprocess.check_output(command)))


def scaling() -> None:
    few_tones, base, many_lines = (
        dsmsim.load(geometry(*size)) for size in ((50, 438), (50, 4095), (500, 4095))
    )

    def cost(problem: dsmsim.Problem, rounds: int):
        return lambda: update_seconds(problem, tol=0, max_rounds=rounds)

    compare("An update on 4063 tones, in one on 406", 12, cost(base, 30), cost(few_tones, 30), 3)
    compare(
        "An update among 500 lines, in one among 50", 12, cost(many_lines, 10), cost(base, 30), 3
    )
    at_most("Peak memory of 500 lines, in GB", peak_bytes(geometry(500, 4095), 20)[0] / 1e9, 1)
    (short, short_history), (long, long_history) = (
        peak_bytes("binder-50", rounds) for rounds in (100, 1000)
    )
    ratio = (long - long_history) / (short - short_history)
    at_most(
        "Memory less the history, 1000 rounds in 100's",
        ratio,
        1.02,
        f"{long / 1e6:.0f} against {short / 1e6:.0f} MB",
    )


GROUPS = {
    each.__name__: each
    for each in (
        answers,
        updates,
        stability,
        cubics,
        against_wmmse,
        free,
        start,
        sweeps,
        scaling,
    )
}

if __name__ == "__main__":
    with threadpool_limits(1), SCRATCH:
        for name in sys.argv[1:] or GROUPS:
            GROUPS[name]()
