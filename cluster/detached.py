"""Starts the programs that must outlast their parent, to clear up after it."""

import subprocess
import sys
from collections.abc import Sequence
from typing import IO


def start_detached(
    command: Sequence[str], stdin: int = subprocess.PIPE, output: int | IO[bytes] | None = None, cwd: str | None = None
) -> subprocess.Popen[bytes]:
    """Start a program that neither Ctrl-C nor the closing of the terminal reaches."""
    flags = 0
    if sys.platform == "win32":
        # Windows has no sessions. There it gets a hidden console of its own.
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    return subprocess.Popen(
        command, stdin=stdin, stdout=output, stderr=output, cwd=cwd, start_new_session=True, creationflags=flags
    )
