"""Prints how free runs converge on crowded binders, with an actor for each line.

Name transports to try only those, as in: free.py sockets
"""

import sys

import numpy as np
from binders import crowded

import dsmsim
from dsmsim.cluster.launcher import ray_session

if __name__ == "__main__":
    with ray_session():
        for seed in range(10):
            problem = crowded(seed)
            local = dsmsim.run(problem)
            for transport in sys.argv[1:] or ("sockets", "ray"):
                free = dsmsim.run(
                    problem, engine="ray", schedule="free", transport=transport, max_rounds=600
                )
                share = free.weighted_rate_bps / local.weighted_rate_bps
                print(
                    f"Binder {seed} by {free.transport}: {free.status} in {free.rounds} rounds "
                    f"(local {local.rounds}), {share:.4f} of the local rate, measurements "
                    f"{np.mean(free.history.mean_measurement_age[1:]):.2f} rounds old",
                    flush=True,
                )
