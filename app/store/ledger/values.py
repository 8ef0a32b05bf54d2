"""Results as JSON text that reads back as the same types, bit for bit. Reading it can execute nothing.

What JSON has no form for is an object with one key that starts with `$`, such as `{"$tuple": [1.5]}`.
"""

import array
import base64
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from pathlib import Path, PosixPath
from typing import Any

import numpy as np

from townsmith.core.exact_json import Json, exact_json, storable
from townsmith.core.protocols import Evaluation

_LONGEST_DESCRIPTION, _MOST_DESCRIBED = 10_000, 1_000
_ADDRESS = re.compile(r" at 0x[0-9a-f]+")


class NeedsPickle(Exception):
    """The value is of a kind that only a pickle can hold."""


def to_text(value: object) -> str:
    """The JSON text that `from_text` reads back exactly. Raises `NeedsPickle` if there is none."""
    try:
        return exact_json(_plain(value))
    except RecursionError:
        raise NeedsPickle from None


def from_text(text: str) -> object:
    """The value that `to_text` wrote. Raises `ValueError` for any other text."""
    try:
        return json.loads(text, object_hook=_revived)
    except (TypeError, KeyError, ArithmeticError, RecursionError) as error:
        raise ValueError(repr(error)) from None


def described(value: object) -> str:
    """For people to read. It is JSON, unless it was too long and has been cut."""
    text = exact_json(_readable(value, 6))
    return text if len(text) <= _LONGEST_DESCRIPTION else text[:_LONGEST_DESCRIPTION] + "…"


def _plain(value: Any) -> Json:
    kind = type(value)
    if value is None or kind is bool:
        return value
    if kind is int:
        return value if value.bit_length() < 64 else {"$int": hex(value)}
    if kind is float:
        return value if math.isfinite(value) else {"$float": repr(value)}
    if kind is str:
        return value if _is_unicode(value) else {"$str": _base64(value.encode(errors="surrogatepass"))}
    if kind is list:
        return list(map(_plain, value))
    if kind in (tuple, set, frozenset):
        return {f"${kind.__name__}": list(map(_plain, value))}
    if kind is dict:
        if all(type(key) is str and key[:1] != "$" and _is_unicode(key) for key in value):
            return {key: _plain(inner) for key, inner in value.items()}
        return {"$dict": [[_plain(key), _plain(inner)] for key, inner in value.items()]}
    if kind is np.float64 and math.isfinite(value):
        return {"$float64": float(value)}
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufcmMSU" and value.itemsize:
        shape = list(value.shape) if kind is np.ndarray else None
        return {"$numpy": [value.dtype.str, shape, _base64(value.tobytes())]}
    if kind in _OTHERS and getattr(value, "tzinfo", None) is None:
        return {f"${kind.__name__}": _OTHERS[kind][0](value)}
    raise NeedsPickle


def _revived(table: dict[str, Json]) -> object:
    if len(table) != 1 or not (tag := next(iter(table))).startswith("$"):
        return table
    return _READERS[tag[1:]](table[tag])


def _numpy(stored: Sequence[Json]) -> np.ndarray | np.generic:
    kind, shape, data = stored
    if np.dtype(kind).kind not in "biufcmMSU":
        raise ValueError(f"{kind} is not a kind of number or text")
    values = np.frombuffer(bytearray(base64.b64decode(data)), kind)
    return values[0] if shape is None else values.reshape(shape)


def _base64(data: bytes | bytearray) -> str:
    return base64.b64encode(data).decode()


def _is_unicode(text: str) -> bool:
    return text.isascii() or storable(text) == text


_OTHERS: dict[type, tuple[Callable[[Any], Json], Callable[[Json], object]]] = {
    bytes: (_base64, base64.b64decode),
    bytearray: (_base64, lambda text: bytearray(base64.b64decode(text))),
    complex: (lambda value: _plain([value.real, value.imag]), lambda parts: complex(*parts)),
    range: (lambda value: _plain([value.start, value.stop, value.step]), lambda parts: range(*parts)),
    array.array: (lambda value: [value.typecode, _plain(value.tolist())], lambda parts: array.array(*parts)),
    Decimal: (str, Decimal),
    Fraction: (lambda value: _plain(list(value.as_integer_ratio())), lambda parts: Fraction(*parts)),
    date: (date.isoformat, date.fromisoformat),
    datetime: (datetime.isoformat, datetime.fromisoformat),
    timedelta: (lambda value: [value.days, value.seconds, value.microseconds], lambda parts: timedelta(*parts)),
    PosixPath: (lambda value: _plain(str(value)), Path),
    Evaluation: (lambda value: _plain([dict(value.metrics), list(value.violations)]), lambda parts: Evaluation(*parts)),
}
"""For each type, how it is written and how it is read."""
_READERS: dict[str, Callable[[Json], object]] = {
    **{kind.__name__: kind for kind in (tuple, set, frozenset, dict, float)},
    **{kind.__name__: read for kind, (_, read) in _OTHERS.items()},
    # Stored ledgers also know an evaluation by this name.
    "FallsShort": _OTHERS[Evaluation][1],
    "int": lambda text: int(text, 16),
    "str": lambda text: base64.b64decode(text).decode(errors="surrogatepass"),
    "float64": lambda number: np.float64(float(number)),
    "numpy": _numpy,
}


def _readable(value: Any, depth: int) -> Json:
    if value is None or type(value) in (bool, str):
        return value
    if type(value) in (int, float):
        return value if abs(value) < 1e300 else "too large" if type(value) is int else repr(value)
    if depth and isinstance(value, np.generic | np.ndarray) and value.size <= _MOST_DESCRIBED:
        return _readable(value.tolist(), depth - 1)
    # A DEAP tree is a list, and has better words of its own.
    if depth and type(value).__str__ is object.__str__:
        if isinstance(value, list | tuple | array.array):
            more = ["…"] if len(value) > _MOST_DESCRIBED else []
            return [*(_readable(inner, depth - 1) for inner in islice(value, _MOST_DESCRIBED)), *more]
        if isinstance(value, Mapping):
            return {str(key): _readable(inner, depth - 1) for key, inner in islice(value.items(), _MOST_DESCRIBED)}
    with suppress(Exception):
        return _ADDRESS.sub("", str(value)[:_LONGEST_DESCRIPTION])
    return type(value).__name__
