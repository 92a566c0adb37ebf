"""One medium for all lines, and joins and leaves from a file."""

import numpy as np
import pytest
from helpers import Stopper, assert_same_run, random_problem, rows_of, run_with

import dsmsim

PROBLEM = random_problem(0, lines=4)


@pytest.mark.parametrize("more", [{}, {"neighbours": "all"}])
def test_all_lines_together_get_no_more_through_than_the_medium_carries(tmp_path, more):
    def arrived(link):
        out = tmp_path / link
        result = dsmsim.run(PROBLEM, link=link, tol=0, max_rounds=200, out=out, trace=True, **more)
        count = sum("arrived" in row["event"] for row in rows_of(out / "trace.csv"))
        return count * result.bytes / result.messages / 200

    assert 180 < arrived("medium(200)") <= 202 < arrived("bandwidth(200)") / 2


def test_a_shared_link_of_a_users_sees_every_routes_messages_in_order_of_time():
    seen = []

    class Watching:
        shared, count = True, 0

        def __call__(self, message):
            self.count += 1
            seen.append((message.time, self.count, message.line, message.direction))
            return [0.3]

    dsmsim.run(PROBLEM, link=["exponential(1)", Watching], tol=0, max_rounds=30)
    times, counts, *route = zip(*seen, strict=True)
    assert (np.diff(times) >= -1e-12).all()
    assert (counts, len(set(zip(*route, strict=True)))) == (tuple(range(1, len(seen) + 1)), 8)


def test_a_free_run_refuses_a_shared_medium():
    with pytest.raises(dsmsim.InputError, match="one clock"):
        dsmsim.run(PROBLEM, link="medium(500)", engine="ray", schedule="free")


def test_a_seed_fixes_a_medium_and_a_file_of_events_through_a_resume(tmp_path):
    file = tmp_path / "presence.csv"
    file.write_text("Time;Line;Event\n10;1;leave\n25,5;1;Join\n30;2;leave\n45;2;join\n")
    link, typed = (
        "uniform(0, 1) + medium(900)",
        "leave(10)@1 + join(25.5)@1 + leave(30)@2 + join(45)@2",
    )
    whole = dsmsim.run(PROBLEM, link=link, events=typed)
    with pytest.raises(dsmsim.Interrupted):
        run_with(Stopper(28), PROBLEM, tmp_path / "run", link=link, events=f"events('{file}')")
    file.unlink()
    assert_same_run(dsmsim.resume(tmp_path / "run"), whole)
    assert_same_run(dsmsim.replay(tmp_path / "run"), whole)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("time,line\n1,1", "time, line and event"),
        ("time,line,event\n1,1,leaves", "row 2: .*did you mean 'leave'"),
        ("time,line,event\n-1,1,leave", "row 2: time"),
        ("time,line,event\n1,9,leave", "no line 9"),
    ],
)
def test_a_fault_in_a_file_of_events_is_named(tmp_path, rows, cause):
    (tmp_path / "a.csv").write_text(rows)
    with pytest.raises(dsmsim.InputError, match=cause):
        dsmsim.run(PROBLEM, events=f"events('{tmp_path / 'a.csv'}')")
