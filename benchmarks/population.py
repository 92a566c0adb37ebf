"""What a large sweep costs beyond its runs, and its report. Give a number of draws for fewer."""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

import dsmsim
from dsmsim.sweeps.binders import run_seed
from dsmsim.sweeps.outcomes import recorded_gap

READING = {"lines": 4, "tone_step": 16}
SETTINGS = {"delay": 1, "max_rounds": 100}
VARIANTS = {
    "Default": {},
    "Damped": {"step": "damping(0.8)"},
    "Rare": {"trigger": "every(3)"},
    "Coarse": {"codec": "log(12)"},
}


def runs_alone(draws, _):
    """They record their gaps, as a sweep's do for its curves."""
    for draw in range(draws):
        problem = dsmsim.load("random", draw=draw, **READING)
        seed = run_seed(0, "random", {"draw": draw})
        for variant in VARIANTS.values():
            dsmsim.run(problem, watch=recorded_gap, seed=seed, **SETTINGS, **variant)


def sweep(draws, out):
    study = {"settings": SETTINGS, "variants": VARIANTS, "reference": "own", **READING}
    dsmsim.sweep("random", draws=draws, out=out / "sweep", workers=1, **study)


def report(_, out):
    dsmsim.report(out / "sweep", out=out / "report.html")


def cost(work, *arguments):
    """Its seconds, its seconds of CPU and its peak memory in GB."""
    began, cpu = time.perf_counter(), time.process_time()
    with threadpool_limits(1):
        work(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return time.perf_counter() - began, time.process_time() - cpu, peak


if __name__ == "__main__":
    draws, fresh = int(sys.argv[1]) if sys.argv[1:] else 1000, multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(2, fresh, max_tasks_per_child=1) as pool,
    ):
        # Side by side, so that both meet the same load on the machine.
        both = [pool.submit(cost, work, draws, Path(folder)) for work in (sweep, runs_alone)]
        (ours, _, peak), (alone, _, _) = (each.result() for each in both)
        print(f"The sweep: {ours / alone:.2f} of its runs' {alone:.0f} s, in {peak:.2f} GB")
        _, cpu, peak = pool.submit(cost, report, draws, Path(folder)).result()
        print(f"Its report: {cpu:.1f} s of CPU, {cpu / alone:.3f} of that, in {peak:.2f} GB")
