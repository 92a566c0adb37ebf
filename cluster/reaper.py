"""A program that clears away an embedded Ray if the process that started it is killed.

Ray's agents would linger for a minute, to report to a head that is gone. The arguments are that
Ray's scratch folder and the ids of its processes. The input ends when the starter does.
"""

import contextlib
import shutil
import sys

import psutil

if __name__ == "__main__":
    processes = []  # each remembers when it began, so a later one with its id is safe
    for process_id in sys.argv[2:]:
        with contextlib.suppress(psutil.Error):
            processes.append(psutil.Process(int(process_id)))
    sys.stdin.buffer.read()
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
    shutil.rmtree(sys.argv[1], ignore_errors=True)
