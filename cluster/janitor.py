"""Clears up after a driver that is killed outright: `janitor.py FOLDER PID...`, with a pipe from it as input.

Ray's agents would otherwise spend a minute trying to tell a dead head of the death. Each process is held by a
descriptor from the start, so an id that is later reused cannot be hit.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress

if __name__ == "__main__":
    processes = []
    for pid in sys.argv[2:]:
        with suppress(AttributeError, OSError):  # Only Linux has these.
            processes.append(os.pidfd_open(int(pid)))
    sys.stdin.read()
    for process in processes:
        with suppress(OSError):
            signal.pidfd_send_signal(process, signal.SIGKILL)
    shutil.rmtree(sys.argv[1], ignore_errors=True)
