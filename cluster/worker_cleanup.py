"""Clears up after a worker, however it ends: the programs that its tasks left running, and its temporary folder.

A shell waits for the worker's end of a pipe to close, and only then starts this module, so waiting costs little.
On Windows this module waits itself.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from townsmith.cluster.detached import start_detached
from townsmith.core.process_tree import MARK, OWN_PREFIX, end_processes
from townsmith.core.temporary import remove_folder

# In the background it is no child of the worker's, which Ray would kill with it.
_WAIT_AND_RUN = 'exec 3<&0; (read _ <&3; exec "$@") &'


def start() -> str:
    """Arrange the clearing up for this process. Returns a folder that will be cleared."""
    folder, (waiting, _held_until_exit) = tempfile.mkdtemp(prefix="townsmith-worker-"), os.pipe()
    command = [sys.executable, "-m", __name__, OWN_PREFIX, folder]
    if sys.platform == "win32":
        start_detached(command, waiting, subprocess.DEVNULL, cwd=os.sep)
    else:
        start_detached(["/bin/sh", "-c", _WAIT_AND_RUN, "sh", *command], waiting, subprocess.DEVNULL, cwd=os.sep).wait()
    os.close(waiting)
    os.environ[MARK] = OWN_PREFIX
    return folder


if __name__ == "__main__":
    sys.stdin.read()
    end_processes(lambda mark: mark.startswith(sys.argv[1]))
    remove_folder(Path(sys.argv[2]))
