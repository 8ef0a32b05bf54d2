"""Reads text however it was saved."""

import codecs
from pathlib import Path

from townsmith.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LARGEST = 4 * 2**20


def read_text(path: Path) -> str:
    """The text of a settings file, with plain line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from error
    text = decoded(data)
    if text is None or len(data) > _LARGEST:
        raise InputError(
            f"{path}: is not a text file of settings. Check that it is the right file, saved as plain text."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def decoded(data: bytes) -> str | None:
    """None if it is not text. What is not Unicode is taken as Windows-1252."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1] or ["utf-8", "cp1252"]
    if len(encodings) > 1 and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    return None
