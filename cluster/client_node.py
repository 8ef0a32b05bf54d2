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


def _end_with_parent() -> None:
    sys.stdin.read()
    os.kill(os.getpid(), signal.SIGTERM)
    # If the head is gone, a polite exit waits a minute for it. The group holds this node's processes alone.
    time.sleep(_EXIT_TIMEOUT)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    run_command_line()
