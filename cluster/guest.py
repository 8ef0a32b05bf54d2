"""Runs `ray start --block` until its standard input closes, as it does however the parent ends."""

import os
import signal
import sys
import threading
import time

_PATIENCE = 3.0


def _end_with_parent() -> None:
    sys.stdin.read()
    os.kill(os.getpid(), signal.SIGTERM)
    # If the head is gone, a polite exit waits a minute for it. The group holds this node's processes alone.
    time.sleep(_PATIENCE)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    from ray.scripts.scripts import main

    threading.Thread(target=_end_with_parent, daemon=True).start()
    main()
