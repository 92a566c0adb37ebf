"""Real actors on one embedded Ray."""

import os
import threading
import time

import pytest
import ray
from helpers import (
    ROOT,
    SEQUENTIAL,
    Killer,
    actors,
    assert_feasible,
    assert_same_run,
    iasb1_gap,
    long_except,
    random_problem,
    run_with,
    unhurried,
    wait_until,
)

import dsmsim
from dsmsim.monitor import Monitor

pytestmark = pytest.mark.usefixtures("ray_here")
EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize("name", long_except(["paper-8"], ["paper-8", "paper-9"]))
def test_both_engines_give_the_same_bits_with_delay_and_loss(name):
    settings = {"delay": 2.5, "loss": 0.2, "seed": 7, "max_rounds": 40}
    problem = dsmsim.load(name)
    assert_same_run(dsmsim.run(problem, engine="ray", **settings), dsmsim.run(problem, **settings))
    wait_until(lambda: not actors())


@pytest.mark.parametrize(
    "settings",
    [
        *long_except(
            [],
            [
                {"schedule": "sequential", "method": "iasb8 + scale@2 + isb@3:2-4", "inner": 2},
                {"schedule": "synchronous", "events": "leave(3)@1", "measurement_noise_db": 1.0},
            ],
        ),
        {
            "schedule": f"{EXAMPLES}/oldest_first.py:oldest_first",
            "link": f"{EXAMPLES}/rush_hour.py:rush_hour(peak=1)",
            "trigger": f"{EXAMPLES}/coin.py:coin",
            "codec": f"groups(2) + {EXAMPLES}/zipped.py:Zipped",
            "step": [
                f"{EXAMPLES}/cooling.py:Cooling(0.3)",
                lambda current, proposal, limits: 0.99 * proposal,
            ],
        },
    ],
)
@pytest.mark.long
def test_so_they_do_with_other_methods_and_users_plugins(settings):
    problem = random_problem(0, max_bits=6, target_bps=[5e4, 0, 0])
    settings = settings | {"max_rounds": 20, "lines_per_actor": 3}
    assert_same_run(dsmsim.run(problem, engine="ray", **settings), dsmsim.run(problem, **settings))


@pytest.mark.long
def test_so_they_do_on_the_large_binder():
    problem, settings = (
        dsmsim.load("binder-50"),
        {"max_rounds": 3, "loss": 0.2, "lines_per_actor": 50},
    )
    assert_same_run(dsmsim.run(problem, engine="ray", **settings), dsmsim.run(problem, **settings))


@pytest.mark.parametrize(
    "settings",
    [
        {"loss": 0.1},
        {
            "loss": 0.1,
            "link": "exponential(0.5) + duplicate(0.2)",
            "lines_per_actor": 3,
            "inner": 2,
            "method": "iasb3",
        },
    ],
)
@pytest.mark.long
def test_a_free_run_converges_and_replays_to_the_same_bits(tmp_path, settings):
    result = dsmsim.run(
        dsmsim.load("paper-5"), engine="ray", schedule="free", out=tmp_path, **settings
    )
    assert result.status == "converged"
    assert result.weighted_rate_bps / 1e6 >= 0.995 * SEQUENTIAL[4]
    assert iasb1_gap(result.problem, result.power) <= 1.01e-5
    assert_feasible(result.problem, result.power)
    assert_same_run(dsmsim.replay(tmp_path), result)


@pytest.mark.long
@pytest.mark.parametrize("transport", ["sockets", "ray"])
def test_a_free_run_outlives_a_line_the_coordinator_and_the_binder(tmp_path, transport):
    killer = Killer({5: "line-1", 70: "coordinator", 140: "binder"})
    settings = {
        "engine": "ray",
        "schedule": "free",
        "lines_per_actor": 3,
        "tol": 1e-13,
        "transport": transport,
        "step": "damping(0.1) + guarded",
        "link": unhurried,
        "max_rounds": 400,
    }
    with pytest.warns(UserWarning, match="Lost line-1.* Recovering"):
        result = run_with(killer, dsmsim.load("paper-5"), tmp_path, **settings)
    assert (killer.victims, result.restarts) == ({}, 3)
    assert result.weighted_rate_bps / 1e6 >= 0.99 * SEQUENTIAL[4]
    assert_same_run(dsmsim.replay(tmp_path), result)
    wait_until(lambda: not actors())


@pytest.mark.long
def test_the_seconds_of_a_free_run_leave_out_its_start():
    class SlowStart(Monitor):
        started = None

        def show(self, stage, done=0, total=None, detail=""):
            if stage == "Starting actors":
                time.sleep(0 if self.started else 3)
                self.started = time.perf_counter()

    free = {"engine": "ray", "schedule": "free", "lines_per_actor": 3, "max_rounds": 5}
    result = run_with(monitor := SlowStart(), random_problem(0), **free)
    assert 0 < result.seconds < time.perf_counter() - monitor.started


@pytest.mark.long
def test_an_actor_lost_in_the_last_round_is_counted_and_told(tmp_path):
    free = {"engine": "ray", "schedule": "free", "lines_per_actor": 3, "step": "damping(0.1)"}
    killer = Killer({5: "binder"})
    with pytest.warns(UserWarning, match="Lost binder .* round 5. .* trace up to here is lost"):
        result = run_with(killer, random_problem(0), tmp_path, tol=0, max_rounds=5, **free)
    assert (result.status, result.restarts) == ("max_rounds", 1)
    assert_same_run(dsmsim.replay(tmp_path), result)


@pytest.mark.long
def test_a_timed_run_outlives_them_with_the_same_bits():
    problem = dsmsim.load("paper-8")
    settings = {"delay": 1, "loss": 0.1, "step": "momentum + guarded", "tol": 0, "max_rounds": 130}
    killer = Killer({15: "line-2", 110: "coordinator", 120: "binder"})
    result = run_with(killer, problem, engine="ray", **settings)
    assert result.restarts == 3
    assert_same_run(result, dsmsim.run(problem, **settings))


@pytest.mark.long
@pytest.mark.parametrize("schedule", ["free", "poisson"])
def test_a_run_that_cannot_recover_fails_and_keeps_its_checkpoint(tmp_path, schedule):
    def fatal(current, proposal, limits):
        return proposal if limits.time < 3 else os._exit(1)

    with pytest.raises(dsmsim.RunFailed, match=r"line-1 keeps dying.*dsmsim resume"):
        dsmsim.run(
            random_problem(0),
            engine="ray",
            schedule=schedule,
            step=fatal,
            lines_per_actor=3,
            tol=0,
            max_rounds=30,
            checkpoint_seconds=0.01,
            out=tmp_path,
        )
    assert (tmp_path / "checkpoint" / "state.msgpack").exists()
    resumed = dsmsim.resume(tmp_path, step="full")
    assert resumed.rounds == 30
    assert_same_run(dsmsim.replay(tmp_path), resumed)


@pytest.mark.long
def test_a_faulty_plugin_is_named_from_inside_an_actor():
    settings = {"engine": "ray", "schedule": "free", "lines_per_actor": 3}
    with pytest.raises(
        dsmsim.InputError, match=r"^link 'python:<lambda>' raised ZeroDivisionError"
    ):
        dsmsim.run(random_problem(0), link=lambda message: 1 / 0, **settings)
    lock = threading.Lock()
    with pytest.raises(dsmsim.InputError, match="cannot be sent to Ray"):
        dsmsim.run(random_problem(0), trigger=lambda news: lock.locked(), **settings)


@pytest.mark.long
def test_a_hub_that_is_killed_for_memory_is_a_loss_like_any_other():
    def run_out(actor):
        def serve(data):
            raise ray.exceptions.OutOfMemoryError("as the memory monitor tells a caller")

        actor._guest.serve = serve

    class Monitor(Killer):
        def show(self, stage, done=0, total=None, detail=""):
            if detail.startswith("round 3,") and not self.victims:
                (name,) = self.victims = [name for name in actors() if "/coordinator/" in name]
                ray.get(ray.get_actor(name).__ray_call__.remote(run_out))

    free = {"engine": "ray", "schedule": "free", "lines_per_actor": 3, "tol": 0, "max_rounds": 300}
    result = run_with(Monitor({}), random_problem(0), transport="ray", **free)
    assert (result.rounds, result.gap < 1e-5) == (300, True)
