"""Under both versions of Ray's autoscaler, from a head without CPUs and with workers of 1 GB."""

import contextlib
import json
import re

import numpy as np
import pytest
from helpers import finish, launch, rows_of

from dsmsim.cluster.nodes import Node
from dsmsim.cluster.scaling import Size

FREE = "--schedule", "free", "--json"
ADSL = "run", "random", "--profile", "adsl-ds", "--tone-step", 8, *FREE, "--lines"


@contextlib.contextmanager
def commands_on(folder, version, most_workers, idle_seconds=600, wait_seconds=120):
    from autoscaled import autoscaled_cluster

    with autoscaled_cluster(folder, version, most_workers, idle_seconds) as cluster:
        settings = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": cluster.token}
        settings["DSMSIM_WAIT_SECONDS"] = str(wait_seconds)
        yield lambda *words: finish(
            launch(*words, "--address", cluster.address, env=settings, cwd=folder), 400
        )


def end_of(ran):
    assert ran.returncode == 0, ran.stderr
    summary = json.loads(ran.stdout)
    return summary["status"], summary["nodes"], summary["restarts"]


def assert_too_many_lines_get_a_packing_that_fits(command):
    refused = command(*ADSL, 34)
    pattern = (
        r"dsmsim: the cluster did not grow enough.* 2.0 GB is free.* (--lines-per-actor) (\d+)"
    )
    assert (refused.returncode, bool(advice := re.search(pattern, refused.stderr))) == (2, True)
    assert end_of(command(*ADSL, 34, *advice.groups())) == ("converged", 2, 0)


@pytest.mark.long
@pytest.mark.timeout(600)
def test_the_cluster_grows_with_the_runs_and_no_further(no_ray, tmp_path):
    """At 63 MB an actor, 8 and 17 of them take one and two workers, and 36 would take three."""
    with commands_on(tmp_path, version=2, most_workers=2, wait_seconds=3600) as command:
        assert end_of(command(*ADSL, 6)) == ("converged", 1, 0)
        assert end_of(command(*ADSL, 15)) == ("converged", 2, 0)
        assert_too_many_lines_get_a_packing_that_fits(command)


@pytest.mark.long
@pytest.mark.timeout(600)
def test_the_first_autoscaler_grows_for_a_sweep_and_a_run_and_takes_no_node_away(no_ray, tmp_path):
    (tmp_path / "study.toml").write_text('scenarios = ["paper-8"]\nseeds = 2\n')
    with commands_on(tmp_path, 1, most_workers=2, idle_seconds=3, wait_seconds=20) as command:
        assert command("sweep", "study.toml", "--out", "out").returncode == 0
        assert end_of(command(*ADSL, 15, "--step", "damping(0.2)")) == ("converged", 2, 0)
        assert "did not grow enough" in command(*ADSL, 34).stderr
    assert [row["status"] for row in rows_of(tmp_path / "out/results.csv")] == ["converged"] * 2


@pytest.mark.parametrize("seed", range(20))
def test_the_advised_packing_fits(seed):
    rng = np.random.default_rng(seed)
    nodes = [Node("", "", room) for room in rng.uniform(0.5e9, 2e9, rng.integers(1, 5))]
    size = Size(int(rng.integers(200, 1000)), 1, int(rng.uniform(0, 2e8)))
    packed = size._replace(lines_per_actor=int(size.shortage(nodes).split()[-1]))
    assert size.missing_bytes(nodes) > 0 > packed.missing_bytes(nodes)
