"""The node with no cores through which a driver joins a cluster from outside. It is run with `python -m`.

It runs `ray start --block` until its standard input closes, as that does however the parent ends.
"""

import os
import signal
import sys
import threading
import time

from townsmith.cluster.ray_internals import run_command_line

_EXIT_TIMEOUT = 3.0


def _take_stdin() -> int:
    """On Windows, loading a compiled library hangs for as long as another thread waits on standard input itself."""
    pipe = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe


def _end_with_parent(pipe: int) -> None:
    os.read(pipe, 1)
    # On Windows this ends it at once, and Ray has tied the node's processes to it.
    os.kill(os.getpid(), signal.SIGTERM)
    if sys.platform != "win32":
        # If the head is gone, a polite exit waits a minute for it. The group holds this node's processes alone.
        time.sleep(_EXIT_TIMEOUT)
        os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, args=[_take_stdin()], daemon=True).start()
    run_command_line()
