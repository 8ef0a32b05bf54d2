"""How large an OpenStreetMap PBF file is once unpacked, from the headers of its blocks."""

from pathlib import Path

_LONGEST_HEADER = 2**16


def unpacked_size(path: Path) -> int:
    """In bytes. Counting stops at a damaged block, which the reader then reports."""
    total = 0
    with path.open("rb") as file:
        while 0 < (length := int.from_bytes(file.read(4), "big")) <= _LONGEST_HEADER:
            packed = _number_in(file.read(length), field=3)
            if not 0 < packed < 2**31:
                break
            total += max(packed, _number_in(file.read(min(packed, 2**25)), field=2))
    return total


def _number_in(message: bytes, field: int) -> int:
    """A whole number among the fields of a protocol buffer, or 0."""
    at = found = 0
    while at < len(message):
        key, at = _varint(message, at)
        value, at = _varint(message, at)
        if key == field << 3:
            found = max(found, value)
        at += value if key & 7 == 2 else 0
    return found


def _varint(message: bytes, at: int) -> tuple[int, int]:
    value, digits = 0, message[at : at + 10]
    for place, digit in enumerate(digits):
        value |= (digit & 0x7F) << 7 * place
        if digit < 0x80:
            return value, at + place + 1
    return value, at + 10
