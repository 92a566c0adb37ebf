"""A program that clears away an embedded Ray if the process that started it is killed.

Ray's agents would linger for a minute, to report to a head that is gone. The first line of the
input is that Ray's scratch folder, which all its processes name in their arguments. The input ends
when the starter does.
"""

import contextlib
import os
import shutil
import sys

import psutil

if __name__ == "__main__":
    folder = os.fsdecode(sys.stdin.buffer.readline().rstrip(b"\n"))
    sys.stdin.buffer.read()
    if folder:
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if any(folder + os.sep in word for word in process.cmdline()):
                    process.kill()
        shutil.rmtree(folder, ignore_errors=True)
