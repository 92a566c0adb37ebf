"""Three nodes on loopback."""

import json
import socket

import pytest
import ray
from clusters import loopback_cluster
from helpers import SEQUENTIAL, assert_same_run, finish, launch, rows_of, run_with, wait_until

import dsmsim
from dsmsim.cluster.launcher import CONFINEMENT, ray_session
from dsmsim.monitor import Monitor

pytestmark = pytest.mark.usefixtures("no_ray")

# Ray takes some 20 s to notice a lost node, which the tests need not wait for.
QUICK_TO_NOTICE = {"RAY_health_check_period_ms": "500", "RAY_health_check_initial_delay_ms": "0"}


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(0) as cluster:
        cluster.add_node(QUICK_TO_NOTICE)
        cluster.add_node()
        cluster.add_node()
        yield cluster


@pytest.mark.long
def test_two_runs_share_three_nodes_send_their_code_and_leave_no_actor(cluster, tmp_path):
    (tmp_path / "helper.py").write_text("def keep(proposal):\n    return proposal\n")
    (tmp_path / "rule.py").write_text(
        "import os, ray, helper\n"
        "def rule(current, proposal, limits):\n"
        "    assert not os.path.exists(__file__)\n"
        f"    open({str(tmp_path)!r} + '/node-' + ray.get_runtime_context().get_node_id(), "
        "'a').close()\n"
        "    return helper.keep(proposal)\n"
        "os.remove(__file__), os.remove(helper.__file__)\n"  # no worker can read them from the disk
    )
    token = {
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": cluster.token,
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    free = ["--engine", "ray", "--schedule", "free", "--json"]
    processes = [
        launch(
            "run",
            "paper-9",
            *free,
            "--address",
            cluster.address,
            "--step",
            f"{tmp_path}/rule.py:rule + guarded",
            env=token,
        ),
        launch(
            "run",
            "paper-8",
            *free,
            "--method",
            "iasb3",
            env=token | {"RAY_ADDRESS": cluster.address},
        ),
    ]
    for ran, number in zip([finish(process) for process in processes], (9, 8), strict=True):
        assert ran.returncode == 0, ran.stderr
        summary = json.loads(ran.stdout)
        assert (summary["status"], summary["nodes"]) == ("converged", 3)
        assert summary["weighted_rate_bps"] / 1e6 >= 0.99 * SEQUENTIAL[number - 1]
    assert len(list(tmp_path.glob("node-*"))) == 3
    with ray_session(cluster.address):
        wait_until(lambda: not ray.util.list_named_actors(all_namespaces=True))
    socket.create_connection(cluster.address.split(":"), timeout=5).close()  # it is left running


@pytest.mark.long
@pytest.mark.parametrize("schedule", ["free", "poisson"])
def test_a_run_outlives_a_whole_node(cluster, schedule):
    class NodeKiller(Monitor):
        def show(self, stage, done=0, total=None, detail=""):
            if detail.startswith("round 8,") and doomed:
                cluster.kill_node(doomed.pop())

    problem = dsmsim.load("paper-5")
    # Short steps keep a free run from converging before the node's workers have died.
    step = "damping(0.1) + guarded" if schedule == "free" else "guarded"
    settings = {
        "address": cluster.address,
        "schedule": schedule,
        "lines_per_actor": 3,
        "step": step,
    }
    doomed = [cluster.add_node()]
    result = run_with(NodeKiller(), problem, **settings)
    assert (result.status, result.nodes, result.restarts) == ("converged", 4, 1)
    assert result.weighted_rate_bps / 1e6 >= 0.99 * SEQUENTIAL[4]
    if schedule == "poisson":
        assert_same_run(result, dsmsim.run(problem))


@pytest.mark.parametrize(
    ("source", "message"),
    [("__version__ = '0.0.1'", "has dsmsim 0.0.1"), ("raise ImportError", "has no dsmsim")],
)
@pytest.mark.long
def test_a_node_with_another_dsmsim_or_none_is_named(cluster, tmp_path, source, message):
    (tmp_path / "dsmsim.py").write_text(source)
    with ray_session(cluster.address):
        node = cluster.add_node({"PYTHONPATH": str(tmp_path)})
        try:
            with pytest.raises(dsmsim.InputError, match=rf"node 127\.0\.0\.1 .* {message}"):
                dsmsim.run(dsmsim.load("paper-8"), address=cluster.address)
        finally:
            cluster.kill_node(node)
            wait_until(lambda: sum(each["Alive"] for each in ray.nodes()) == 3)


@pytest.mark.long
def test_a_sweep_runs_on_the_cluster(cluster, cli, tmp_path):
    (tmp_path / "study.toml").write_text('scenarios = ["paper-8"]\nseeds = 3\n')
    ran = cli("sweep", "study.toml", "--out", "out", "--address", cluster.address)
    assert ran.exit_code == 0, ran.stderr
    assert [row["status"] for row in rows_of(tmp_path / "out/results.csv")] == ["converged"] * 3


@pytest.mark.long
@pytest.mark.parametrize(("mode", "notices"), [("disabled", 1), ("token", 0)])
def test_a_cluster_without_a_token_is_named_once(mode, notices, monkeypatch):
    monkeypatch.setitem(CONFINEMENT, "RAY_AUTH_MODE", mode)
    with loopback_cluster(1, token=mode == "token") as cluster:
        own = {"RAY_AUTH_MODE": mode, "RAY_AUTH_TOKEN": cluster.token}
        ran = finish(launch("run", "paper-8", "--address", cluster.address, env=own))
    assert (ran.returncode, ran.stderr.count("This Ray has no token")) == (0, notices)
