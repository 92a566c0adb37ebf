"""A head without CPUs, as KubeRay makes it, and workers that come and go."""

import collections

import pytest
import ray
import threadpoolctl
from clusters import loopback_cluster
from helpers import actors, assert_same_run, finish, launch, random_problem, run_with, wait_until

import dsmsim
from dsmsim.cluster import private
from dsmsim.cluster.launcher import ray_session
from dsmsim.monitor import Monitor, showing_on

pytestmark = pytest.mark.usefixtures("no_ray")

QUICK_TO_NOTICE = {"RAY_health_check_period_ms": "500", "RAY_health_check_initial_delay_ms": "0"}
GB = 10**9


@pytest.fixture(scope="module")
def head():
    with loopback_cluster(0) as cluster:
        cluster.add_node(QUICK_TO_NOTICE, num_cpus=0, memory=0.4 * GB)
        yield cluster


@pytest.fixture
def add_worker(head):
    added = []

    def add(settings=None, **resources):
        added.append(head.add_node(settings, **resources))
        return added[-1]

    with ray_session(head.address):
        yield add
        for node in added:
            if node.any_processes_alive():
                head.kill_node(node)
        wait_until(lambda: sum(node["Alive"] for node in ray.nodes()) == 1)


class Watcher(Monitor):
    """Does something once, when a line of progress starts with the given words."""

    def __init__(self, words, action):
        super().__init__()
        self.words, self.action, self.told = words, action, []

    def _tell(self, text):
        self.told.append(text)

    def show(self, stage, done=0, total=None, detail=""):
        if self.action and f"{stage}: {detail}".startswith(self.words):
            action, self.action = self.action, None
            self.found = action()


def ask_actors(question):
    return ray.get([ray.get_actor(name).__ray_call__.remote(question) for name in actors()])


@pytest.mark.long
def test_the_head_gets_no_actor_and_workers_get_them_by_their_room(add_worker):
    small, large = add_worker(memory=0.5 * GB), add_worker(memory=1.5 * GB)
    homes = Watcher("Solving", lambda: ask_actors(lambda actor: actor.ping()))
    run_with(homes, random_problem(0, lines=6), engine="ray", max_rounds=1)
    assert collections.Counter(homes.found) == {small.node_id: 2, large.node_id: 6}


@pytest.mark.long
def test_workers_with_many_threads_use_one_and_give_the_same_bits(add_worker):
    add_worker({"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"})
    threads = Watcher("Solving", lambda: ask_actors(lambda _: threadpoolctl.threadpool_info()))
    problem, settings = dsmsim.load("binder-50"), {"max_rounds": 1, "lines_per_actor": 50}
    assert_same_run(
        run_with(threads, problem, engine="ray", **settings), dsmsim.run(problem, **settings)
    )
    assert {pool["num_threads"] for actor in threads.found for pool in actor} == {1}


@pytest.mark.long
def test_an_empty_cluster_is_asked_and_given_up_after_the_stated_time(add_worker, monkeypatch):
    monkeypatch.setenv("DSMSIM_WAIT_SECONDS", "2")
    with pytest.raises(dsmsim.RunFailed, match=r"no node with CPUs joined the cluster in 2 s"):
        run_with(watcher := Watcher("", None), random_problem(0), engine="ray")
    assert "waiting up to 2 s" in watcher.told[0]
    states = [group["state"] for group in ray.util.placement_group_table().values()]
    assert set(states) == {"REMOVED"}


@pytest.mark.long
def test_a_cluster_without_an_autoscaler_refuses_a_large_run_without_waiting(add_worker):
    add_worker(memory=0.5 * GB)
    wait_until(private.has_no_autoscaler)  # its monitor's first report
    with pytest.raises(dsmsim.InputError, match=r"^14 actors need about 0.9 GB .* 0.5 GB is free"):
        run_with(watcher := Watcher("", None), random_problem(0, lines=12), engine="ray")
    assert watcher.told == []


@pytest.mark.long
def test_a_run_waits_for_a_worker_and_then_for_one_that_replaces_it(head, add_worker):
    class Autoscaler(Watcher):
        def show(self, stage, done=0, total=None, detail=""):
            if stage == "Waiting for nodes" and not self.action:
                self.action = add_worker()
            elif detail.startswith("round 3,"):
                self.action = head.kill_node(self.action)
                wait_until(lambda: not actors())  # they outlive their node by a moment

    scaler, problem = Autoscaler("", None), random_problem(0)
    result = run_with(scaler, problem, engine="ray", lines_per_actor=3, max_rounds=8)
    assert (result.nodes, result.restarts) == (2, 3)
    assert any(text.startswith("Lost ") for text in scaler.told)
    assert_same_run(result, dsmsim.run(problem, max_rounds=8))


@pytest.mark.long
def test_a_sweep_waits_for_a_worker_and_widens_when_another_joins(add_worker, tmp_path):
    def step(current, proposal, limits):
        """The first node's two runs go on only once four have begun, which takes more nodes."""
        import time

        (tmp_path / f"{ray.get_runtime_context().get_task_id()}").touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.iterdir())) < 4:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        return proposal

    class Autoscaler(Watcher):
        """The sweep asks whether to stop several times a second, which serves as a timer."""

        grown = False

        @property
        def stopping(self):
            if not self.grown and list(tmp_path.iterdir()):
                self.grown = add_worker(num_cpus=3)
            return False

        @stopping.setter
        def stopping(self, _):
            pass

    with showing_on(Autoscaler("Waiting", lambda: add_worker(num_cpus=1))):
        found = dsmsim.sweep(
            random_problem(0), settings={"step": step, "max_rounds": 1}, seeds=4, reference_mbps=1
        )
    assert [row["error"] for row in found.rows] == [None] * 4


@pytest.mark.long
def test_the_command_says_when_it_passes_over_a_running_ray(head):
    ran = finish(
        launch("run", "paper-8", "--engine", "ray", "--max-rounds", 1, "--lines-per-actor", 2)
    )
    assert (ran.returncode, "--address auto" in ran.stderr) == (0, True)
