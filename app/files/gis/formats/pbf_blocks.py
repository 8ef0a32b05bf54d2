"""Looks over the blocks of an OpenStreetMap PBF file before osmium is given it."""

import zlib
from collections.abc import Iterator
from itertools import chain

from townsmith.core.errors import InputError
from townsmith.files.gis.limits import require_size

_LONGEST_HEADER, _LARGEST_BLOCK = 2**16, 2**25
_BLOB_SIZE = 3
"""A field of a block's header."""
_RAW, _ZLIB = 1, 3
"""Fields of a blob."""
_STRINGS = 1
"""The field of a block that is its table of strings, and that of the table that is each one."""


def require_sound_blocks(label: str, data: bytes) -> None:
    """Raise `InputError` if it unpacks to too much, or if a string holds a zero byte, on which osmium crashes."""
    total = 0
    for blob in _blobs_in(data):
        for block in chain(_bytes_in(blob, _RAW), map(_inflated, _bytes_in(blob, _ZLIB))):
            require_size(f"{label}, unpacked,", total := total + len(block), "extract")
            # Every table starts with an empty string, whose length is a zero byte.
            tables = (table for table in _bytes_in(block, _STRINGS) if b"\0" in table.removeprefix(b"\x0a\0"))
            if any(b"\0" in text for table in tables for text in _bytes_in(table, _STRINGS)):
                raise InputError(
                    f"{label} cannot be read as OpenStreetMap data (its text is damaged). Download it again."
                )


def _blobs_in(data: bytes) -> Iterator[bytes]:
    """It stops at a damaged header, which osmium then reports. The first is passed over, since it holds no data."""
    at, is_first = 0, True
    while 0 < (length := int.from_bytes(data[at : at + 4], "big")) <= _LONGEST_HEADER:
        at += 4 + length
        size = _number_in(data[at - length : at], _BLOB_SIZE)
        if not 0 < size <= _LARGEST_BLOCK:
            return
        if not is_first:
            yield data[at : at + size]
        at, is_first = at + size, False


def _inflated(packed: bytes) -> bytes:
    try:
        return zlib.decompressobj().decompress(packed, _LARGEST_BLOCK)
    except zlib.error:
        return b""


def _number_in(message: bytes, field: int) -> int:
    """The last that a field has, as in any protocol buffer, or 0."""
    return [0, *(value for number, value in _fields_of(message) if number == field and isinstance(value, int))][-1]


def _bytes_in(message: bytes, field: int) -> Iterator[bytes]:
    return (value for number, value in _fields_of(message) if number == field and isinstance(value, bytes))


def _fields_of(message: bytes) -> Iterator[tuple[int, int | bytes]]:
    """Each whole number and string of a protocol buffer, with the number of its field."""
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        field, kind = divmod(key & 0xFFFFFFFF, 8)
        if not field:
            return
        if kind in (1, 5):  # of a fixed size
            at += 8 if kind == 1 else 4
            continue
        value, at = _varint(message, at)
        if kind == 2:
            at += (length := value & 0xFFFFFFFF)
            yield field, message[at - length : at]
        else:
            yield field, value & 0xFFFFFFFF


def _varint(message: bytes, at: int) -> tuple[int, int]:
    value, digits = 0, message[at : at + 10]
    for place, digit in enumerate(digits):
        value |= (digit & 0x7F) << 7 * place
        if digit < 0x80:
            return value, at + place + 1
    return value, at + 10
