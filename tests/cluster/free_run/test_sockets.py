"""The sockets of a free run: who gets in, what a bad frame does, and going on without them."""

import contextlib
import os
import socket
import threading
import time

import msgpack
import numpy as np
import psutil
import pytest
import ray
import zmq
from helpers import (
    Stopper,
    actors,
    assert_same_run,
    plan_of,
    random_problem,
    rows_of,
    run_with,
    wait_until,
)
from hypothesis import given
from hypothesis import strategies as st

import dsmsim
from dsmsim.cluster import sockets
from dsmsim.cluster.free_run.hubs import FreeBinder, FreeCoordinator
from dsmsim.cluster.free_run.peers import Peers
from dsmsim.monitor import Monitor
from dsmsim.routine.network import Parcel
from dsmsim.routine.tally import Count
from dsmsim.simulation.parties import snapshots_at

FREE = {"engine": "ray", "schedule": "free", "lines_per_actor": 3}
KEYS = sockets.new_keys()


@contextlib.contextmanager
def listening(serve):
    with contextlib.closing(sockets.Listener(serve, KEYS, "127.0.0.1", None)) as listener:
        yield listener.endpoint


def calling(endpoint, keys=KEYS, check_alive=lambda: None):
    return contextlib.closing(sockets.Caller(keys, endpoint, check_alive, 10))


def test_a_client_without_the_runs_key_gets_nothing():
    heard = []
    knows_the_public_key = sockets.new_keys()._replace(listener_public=KEYS.listener_public)
    with (
        listening(lambda data: heard.append(bytes(data)) or b"secret") as endpoint,
        zmq.Context.instance().socket(zmq.DEALER) as plain,
        sockets.connected(zmq.DEALER, knows_the_public_key, endpoint) as stranger,
        calling(endpoint) as call,
    ):
        plain.linger = 0
        plain.connect(endpoint)
        for each in (plain, stranger):
            with contextlib.suppress(zmq.Again):
                each.send(b"stranger", zmq.NOBLOCK)
        assert call(b"ours") == b"secret"
        assert (plain.poll(300), stranger.poll(300)) == (0, 0)
    assert heard == [b"ours"]


def test_a_door_whose_authenticator_has_ended_lets_no_stranger_in(monkeypatch):
    ended = threading.Event()

    def end(asked, key):
        asked.unbind("inproc://zeromq.zap.01")
        asked.close()
        ended.set()

    monkeypatch.setattr(sockets, "_admit", end)
    knows_the_public_key = sockets.new_keys()._replace(listener_public=KEYS.listener_public)
    with listening(lambda data: b"secret") as endpoint:
        assert ended.wait(10)
        with calling(endpoint, knows_the_public_key) as stranger:
            assert not stranger.gets_through(0.5)


def test_a_reset_between_two_calls_does_not_fail_a_slow_one(monkeypatch):
    monkeypatch.setattr(sockets, "_ASK_AFTER_MS", 50)
    asked = threading.Event()

    def serve(data):
        assert data == b"quick" or asked.wait(5)
        return b"answer"

    with listening(serve) as endpoint, calling(endpoint, check_alive=asked.set) as call:
        assert call(b"quick") == b"answer"
        port = int(endpoint.rpartition(":")[2])
        connections = psutil.Process().net_connections("tcp")
        (ours,) = [each for each in connections if each.raddr and each.laddr.port == port]
        with socket.socket(fileno=os.dup(ours.fd)) as cut:
            cut.shutdown(socket.SHUT_RDWR)
        assert call._breaks.poll(10_000)
        assert call(b"slow") == b"answer"


def test_a_frame_that_is_too_large_or_has_several_parts_is_dropped(monkeypatch):
    monkeypatch.setattr(sockets, "LARGEST_FRAME", 1000)
    with listening(lambda data: b"%d" % len(data)) as endpoint:
        for frames in ([bytes(2000)], [b"one", b"two", b"three"]):
            with sockets.connected(zmq.DEALER, KEYS, endpoint) as raw:
                raw.send_multipart(frames)
                assert not raw.poll(200)
        with calling(endpoint) as call:
            assert call(bytes(1000)) == b"1000"
            with pytest.raises(dsmsim.InputError, match="--transport ray"):
                call(bytes(1001))


def test_a_caller_learns_of_a_failure_and_asks_after_a_silent_hub(monkeypatch):
    def serve(data):
        raise dsmsim.InputError("a plug-in") if data == b"bad" else sockets.Malformed

    monkeypatch.setattr(sockets, "_ASK_AFTER_MS", 50)
    with listening(serve) as endpoint, calling(endpoint, check_alive=lambda: 1 / 0) as call:
        with pytest.raises(dsmsim.InputError, match=r"^a plug-in$"):
            call(b"bad")
        with pytest.raises(ZeroDivisionError):
            call(b"dropped")


def test_a_caller_whose_connection_broke_says_so_and_takes_no_late_answer():
    with (
        contextlib.closing(sockets.Door(zmq.ROUTER, KEYS, "127.0.0.1", None)) as door,
        contextlib.closing(sockets.Caller(KEYS, door.endpoint, lambda: None, 3600)) as call,
    ):
        hang_up = threading.Thread(target=lambda: (door.socket.recv(), door.socket.close()))
        hang_up.start()
        for _ in range(2):
            with pytest.raises(sockets.Unanswered):
                call(b"lost")
        hang_up.join()


@pytest.mark.parametrize(("bursts", "prices", "lost"), [(1, 400, 0), (6000, 1, 0), (3, 5, 5)])
def test_every_price_between_actors_arrives_or_is_counted(bursts, prices, lost):
    ends = [Peers(KEYS, "127.0.0.1", None) for _ in range(2)]
    with contextlib.closing(ends[0]) as sender, contextlib.closing(ends[1]) as receiver:
        assert sender.meet({1: receiver.endpoint}, 30)
        sender._sent[receiver.endpoint] += lost  # as if a reset had taken so many
        for _ in range(bursts):
            sender.send(0, [(1, Parcel(0.0, 0, 0, 1, 0.0, bytes(8000)))] * prices)
        arrived, dropped = [], sender.take_dropped()
        wait_until(
            lambda: arrived.extend(receiver.arrived()) or len(arrived) + dropped >= bursts * prices
        )
        assert (len(arrived) + dropped, receiver.take_dropped()) == (bursts * prices, lost)
        assert (dropped > 0) == (bursts > 1000)


def test_a_receiver_is_at_most_200_frames_and_half_a_megabyte_behind():
    ends = [Peers(KEYS, "127.0.0.1", None) for _ in range(2)]
    with contextlib.closing(ends[0]) as sender, contextlib.closing(ends[1]) as receiver:
        assert sender.meet({1: receiver.endpoint}, 30)
        for _ in range(600):
            sender.send(0, [(1, Parcel(0.0, 0, 0, 1, 0.0, bytes(2**15)))])
            time.sleep(0.001)  # so that the sender's own queue is not the only one to fill
        in_hand = 4  # a frame that is being encrypted, sent or read
        assert 100 <= 600 - sender.take_dropped() <= 200 + 2**19 / 2**15 + in_hand


VALUES = st.recursive(
    st.none() | st.integers(-3, 5) | st.floats() | st.binary(max_size=70) | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=7),
)
FRAMES = st.binary(min_size=1) | st.lists(VALUES, min_size=3, max_size=4).map(msgpack.packb)


@given(FRAMES)
def test_a_malformed_frame_changes_nothing_in_a_hub(frame):
    problem = random_problem(0)
    plan = plan_of(problem, start="flat")
    binder = FreeBinder(problem, range(10), snapshots_at(plan, None), [Count()] * 3)
    for hub in (binder, FreeCoordinator(problem, plan.coordinator)):
        with contextlib.suppress(sockets.Malformed):
            hub.serve(frame)
    measured = np.frombuffer(msgpack.unpackb(binder.serve(msgpack.packb((None, 0, 0))))[2])
    assert measured == pytest.approx(problem.interference(problem.flat())[0])


@pytest.mark.long
def test_a_run_listens_on_loopback_in_its_ports_and_outlives_strangers(ray_here):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        first, ends = taken.getsockname()[1], []

        class Stranger(Monitor):
            def show(self, stage, done=0, total=None, detail=""):
                for name in actors() if detail.startswith("round 2,") else ():
                    process = ray.get_actor(name).__ray_call__.remote(lambda _: psutil.os.getpid())
                    for each in psutil.Process(ray.get(process)).net_connections("tcp"):
                        if each.status == "LISTEN" and first <= each.laddr.port <= first + 9:
                            ends.append(each.laddr)
                            with socket.create_connection(each.laddr, timeout=5) as stranger:
                                stranger.sendall(b"\xff" * 5000)

        result = run_with(Stranger(), random_problem(0), ports=f"{first}-{first + 9}", **FREE)
    assert (result.status, result.transport, result.restarts) == ("converged", "sockets", 0)
    assert [end.ip for end in ends] == ["127.0.0.1"] * 2


@pytest.mark.long
def test_without_a_free_port_the_run_is_refused_and_its_advice_serves(ray_here, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        flags = f"--engine ray --schedule free --lines-per-actor 2 --ports {port}-{port} --out out"
        refused = cli("run", "paper-8", *flags.split())
        assert (refused.exit_code, refused.stdout) == (2, "")
        for words in (f"no free port in {port}-{port}", "--ports", "--transport ray"):
            assert words in refused.stderr
        ran = cli("run", "paper-8", *flags.split(), "--transport", "ray")
    assert "converged" in ran.stdout
    assert "messages by Ray's calls" in ran.stdout
    assert dsmsim.read_run("out").transport == "ray"


@pytest.mark.long
def test_a_free_run_resumes_on_the_other_transport_and_records_its_ages(ray_here, tmp_path):
    settings = FREE | {"lines_per_actor": 1, "tol": 0, "max_rounds": 600}
    with pytest.raises(dsmsim.Interrupted) as stop:
        run_with(Stopper(60), random_problem(0), tmp_path, trace=True, **settings)
    cut, trace = stop.value.result, rows_of(tmp_path / "trace.csv")
    assert (cut.transport, cut.settings["step"]) == ("sockets", "damping(0.8) + guarded")
    # While a line works, each other line that is under way makes about one update.
    ages = [float(row["measurement_age"]) for row in trace if row["event"] == "update"]
    assert 0 < np.mean(ages) <= 2 / 3
    assert set(cut.history.max_measurement_age) <= {0, *ages}
    assert cut.history.mean_measurement_age.any()
    assert "measurement-age" in cut.plot()
    resumed = dsmsim.resume(tmp_path, transport="ray")
    assert (resumed.rounds, resumed.transport) == (600, "ray")
    assert_same_run(dsmsim.replay(tmp_path), resumed)


@pytest.mark.long
@pytest.mark.parametrize("transport", ["sockets", "ray"])
def test_a_crowded_binder_converges_free(ray_here, transport):
    from binders import crowded

    settings = FREE | {"lines_per_actor": 1, "transport": transport, "max_rounds": 600}
    result = dsmsim.run(crowded(0, lines=50 if transport == "sockets" else 16), **settings)
    assert (result.status, result.transport) == ("converged", transport)
    assert np.median(result.history.mean_measurement_age) > 0.5


@pytest.mark.parametrize("ports", ["0-5", "9-3", "70000-70001", "any"])
def test_ports_that_cannot_be_are_refused(ports):
    with pytest.raises(dsmsim.InputError, match=r"^ports: "):
        dsmsim.run(random_problem(0), ports=ports, **FREE)
