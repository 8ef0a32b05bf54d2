"""Clears up after a worker, however it ends: the programs that its tasks left running, and its temporary folder.

A shell waits for the worker's end of a pipe to close, and only then starts this module, so waiting costs little.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from townsmith.core.process_tree import MARK, OWN_PREFIX, end_processes
from townsmith.core.temporary import remove_folder

# In the background it is no child of the worker's, which Ray would kill with it.
_WAIT_AND_RUN = 'exec 3<&0; (read _ <&3; exec "$@") &'


def start() -> str | None:
    """Arrange the clearing up for this process. Returns a folder that will be cleared, where that can be done."""
    if os.name != "posix":
        return None
    folder, (waiting, _held_until_exit) = tempfile.mkdtemp(prefix="townsmith-worker-"), os.pipe()
    command = ["/bin/sh", "-c", _WAIT_AND_RUN, "sh", sys.executable, "-m", __name__, OWN_PREFIX, folder]
    silent = subprocess.DEVNULL
    subprocess.run(command, stdin=waiting, stdout=silent, stderr=silent, cwd="/", start_new_session=True, check=False)
    os.close(waiting)
    os.environ[MARK] = OWN_PREFIX
    return folder


if __name__ == "__main__":
    end_processes(lambda mark: mark.startswith(sys.argv[1]))
    remove_folder(Path(sys.argv[2]))
