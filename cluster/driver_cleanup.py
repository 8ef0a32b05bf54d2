"""Clears up after a driver that is killed outright: `driver_cleanup.py FOLDER`, with a pipe from it as input.

Linux and Windows end Ray's servers with the driver, and macOS does not. They are known by the private folder that
their options name. Ray's agents rename themselves, so the driver sends their ids, one to a line: they would otherwise
spend a minute trying to tell a dead head of the death. Each is looked up as it comes, and psutil checks that it is
still the same process, so an id that is later reused is not hit.
"""

import os
import shutil
import sys
from contextlib import suppress

import psutil

_EXIT_TIMEOUT = 3.0


def _servers_using(folder: str) -> list[psutil.Process]:
    inside = f"={os.path.join(folder, 'session_')}"
    return [
        process
        for process in psutil.process_iter(["cmdline"])
        if any(word.startswith("--") and inside in word for word in process.info["cmdline"] or ())
    ]


def _clear_up(folder: str) -> None:
    processes = []
    for pid in sys.stdin:
        with suppress(psutil.Error):
            processes.append(psutil.Process(int(pid)))
    processes += _servers_using(folder)
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    # Windows deletes no file that is still open.
    psutil.wait_procs(processes, _EXIT_TIMEOUT)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _clear_up(sys.argv[1])
