import contextlib
import sys

from dsmsim.monitor import Progress


def test_a_log_gets_whole_lines_and_not_one_for_every_step(capsys):
    with contextlib.closing(Progress()) as progress:
        for done in range(1000):
            progress.show("Sweeping", done, 1000, "2 failed")
        progress.show("Saving")
    assert capsys.readouterr().err == "Sweeping: 0 of 1000, 2 failed, ? left\nSaving\n"


def test_a_terminal_keeps_no_line_of_progress(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with contextlib.closing(Progress()) as progress:
        progress.show("Solving", detail="round 3")
    assert capsys.readouterr().err.split("\r") == ["", "Solving, round 3", " " * 16, ""]
