"""Carries a run folder as text. A job's output is the only thing that Ray's Jobs API can send back."""

import base64
import json
import sys
import zlib

from townsmith.core.errors import TownsmithError
from townsmith.runs.store import open_store

_MARK = "townsmith-transfer "
_PART_BYTES = 64 * 2**20


def send(location: str, after: str, most_bytes: int = _PART_BYTES) -> None:
    """Print a part of the folder: the files whose names follow `after`."""
    store, sent = open_store(location), 0
    names = store.files()
    # The last file of rows may grow, and a part that ended on it would miss those rows but get the next file's.
    growing = max((name for name in names if name.startswith("evaluations/")), default=None)
    for name in names:
        data = store.read(name) if name > after else None
        if data is not None:
            # zlib's checksum shows any damage on the way.
            print(_MARK + json.dumps({"name": name, "data": base64.b64encode(zlib.compress(data, 1)).decode()}))
            sent += len(data)
            if sent >= most_bytes and name != growing:
                print(_MARK + json.dumps({"next_after": name}))
                return
    print(_MARK + json.dumps({"next_after": None}))


def receive(output: str) -> tuple[dict[str, bytes], str | None]:
    """The files of one part, and the name to carry on after if there are more."""
    try:
        *files, end = (json.loads(line[len(_MARK) :]) for line in output.splitlines() if line.startswith(_MARK))
        return {file["name"]: zlib.decompress(base64.b64decode(file["data"])) for file in files}, end["next_after"]
    except (ValueError, KeyError, zlib.error):
        said = "\n".join(line[:300] for line in output.splitlines()[-5:] if not line.startswith(_MARK))
        raise TownsmithError(f"The run did not arrive whole. Try again. The cluster said:\n{said}") from None


if __name__ == "__main__":
    send(sys.argv[1], sys.argv[2])
