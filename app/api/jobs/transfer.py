"""Carries a folder as text. A job's output is the only thing that Ray's Jobs API can send back.

Ray keeps a job's log even when the job is deleted, so this job removes its own once it has been read.
"""

import base64
import json
import os
import signal
import sys
import time
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from townsmith.core.errors import TownsmithError
from townsmith.store.file_store import open_store

_MARK = "townsmith-transfer "
_PIECE_BYTES = 2**19
_PATIENCE, _SLOWEST_BYTES_A_SECOND = 300, 50_000
"""After which the reader is taken to have gone."""


def send(location: str) -> int:
    """Print every file, in pieces. Returns their bytes."""
    store, sent = open_store(location), 0
    # Listed once, so a file of rows that grows meanwhile cannot leave a gap before the next.
    for name in store.files():
        if (data := store.read(name)) is not None:
            for start in range(0, len(data) or 1, _PIECE_BYTES):
                # zlib's checksum shows any damage on the way.
                piece = base64.b64encode(zlib.compress(data[start : start + _PIECE_BYTES], 1)).decode()
                print(_MARK + json.dumps({"name": name, "data": piece}))
            sent += len(data)
    print(_MARK + json.dumps({"bytes": sent}), flush=True)
    return sent


def receive(output: Iterable[str], folder: Path) -> None:
    """Write what `send` printed into an empty folder. It reads no further than the end."""
    said, received = deque[str](maxlen=5), 0
    with suppress(ValueError, KeyError, zlib.error):
        for line in _lines(output):
            if not line.startswith(_MARK):
                said.append(line[:300])
                continue
            piece = json.loads(line[len(_MARK) :])
            if "bytes" in piece:
                if piece["bytes"] == received:
                    return
                break
            received += len(data := zlib.decompress(base64.b64decode(piece["data"])))
            if (path := folder / piece["name"]).resolve().is_relative_to(folder.resolve()):
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("ab") as file:
                    file.write(data)
    raise TownsmithError("The run did not arrive whole. Try again. The cluster said:\n" + "\n".join(said))


def _lines(pieces: Iterable[str]) -> Iterator[str]:
    rest = ""
    for piece in pieces:
        *lines, rest = (rest + piece).split("\n")
        yield from lines
    yield rest


def _remove_own_log() -> None:
    with suppress(OSError):
        os.ftruncate(1, 0)
        os.unlink(os.readlink("/proc/self/fd/1"))


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        try:
            size = send(sys.argv[1])
        except (TownsmithError, OSError) as error:
            size = 0
            print(f"\n{error}\n{_MARK}failed", flush=True)
        time.sleep(_PATIENCE + size / _SLOWEST_BYTES_A_SECOND)
    finally:
        _remove_own_log()
