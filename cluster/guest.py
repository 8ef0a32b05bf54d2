"""Runs `ray start --block` until its standard input closes, as it does however the parent ends."""

import os
import signal
import sys
import threading


def _end_with_parent() -> None:
    sys.stdin.read()
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    from ray.scripts.scripts import main

    threading.Thread(target=_end_with_parent, daemon=True).start()
    main()
