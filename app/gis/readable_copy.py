"""GDAL's bindings misread some ordinary paths and encodings. They are given a copy that they can read."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from townsmith.text_files import decoded


def is_awkward(path: Path) -> bool:
    """pyogrio takes these characters for parts of a URL or of a path into an archive."""
    return any(mark in str(path.absolute()) for mark in "!?#;")


@contextmanager
def readable_copy(path: Path) -> Iterator[Path]:
    text = _as_utf8(path) if path.suffix.lower() in (".geojson", ".json") else None
    if text is None and not is_awkward(path):
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, "".join("_" if mark in "!?#;" else mark for mark in path.name))
        for part in path.parent.iterdir():
            if part.stem == path.stem and part.is_file() and (part == path or path.suffix.lower() == ".shp"):
                shutil.copyfile(part, copy.with_suffix(part.suffix))
        if text is not None:
            copy.write_text(text, "utf-8")
        yield copy


def _as_utf8(path: Path) -> str | None:
    """The text of a file that was saved in another encoding, or else None."""
    data = path.read_bytes()
    text = decoded(data)
    return None if text is None or text.encode() == data else text
