"""The simulation tester over many seeds: soak.py 0-9999, soak.py 17 or soak.py free-0-19."""

import collections
import concurrent.futures
import sys
import traceback
import warnings

from tester.checks import check_seed
from tester.draw import draw
from tester.limits import limit_met

from dsmsim.cluster.launcher import ray_session


def outcome(seed, free=False):
    warnings.simplefilter("error", RuntimeWarning)
    warnings.filterwarnings("ignore", "Line .* cannot meet its target")  # some are drawn so
    try:
        result = check_seed(seed, free)
        return limit_met(draw(seed, free), result) or result.status
    except Exception:
        print(traceback.format_exc(limit=-2), flush=True)
        return "FAILED"


if __name__ == "__main__":
    first, _, last = sys.argv[1].removeprefix("free-").partition("-")
    seeds = range(int(first), int(last or first) + 1)
    if sys.argv[1].startswith("free-"):
        with ray_session():
            counts = collections.Counter(outcome(seed, free=True) for seed in seeds)
    else:
        with concurrent.futures.ProcessPoolExecutor() as pool:
            counts = collections.Counter(pool.map(outcome, seeds, chunksize=10))
    print(f"{len(seeds)} seeds: {dict(counts)}")
    sys.exit("FAILED" in counts)
