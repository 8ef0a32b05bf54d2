"""Clears up after a driver that is killed outright: `driver_cleanup.py FOLDER PID...`, with a pipe from it as input.

Ray's agents would otherwise spend a minute trying to tell a dead head of the death. Each process is looked up at
the start, and psutil checks that it is still the same one, so an id that is later reused is not hit.
"""

import shutil
import sys
from contextlib import suppress

import psutil

if __name__ == "__main__":
    processes = []
    for pid in sys.argv[2:]:
        with suppress(psutil.Error):
            processes.append(psutil.Process(int(pid)))
    sys.stdin.read()
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(sys.argv[1], ignore_errors=True)
