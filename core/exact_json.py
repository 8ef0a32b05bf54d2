"""JSON in which every number reads back bit for bit.

The standard library's encoder cannot be trusted with that: importing cjio makes it round every float in the process.
"""

from typing import Any

from pydantic_core import to_json

Json = Any
"""A value that JSON can hold. Only whoever wrote it knows its shape."""


def exact_json(value: object, indent: int | None = None) -> str:
    """A value as JSON text. What JSON has no form for is written as a string."""
    try:
        return to_json(value, indent=indent, fallback=str).decode()
    except ValueError:
        # A path that is not UTF-8 holds lone surrogates.
        return to_json(_tidied(value), indent=indent, fallback=str).decode()


def finite_json(value: object) -> str:
    """As `exact_json`, for browsers and other programs: with null for NaN and the infinities, which JSON lacks."""
    try:
        return to_json(value, fallback=str, inf_nan_mode="null").decode()
    except ValueError:
        return to_json(_tidied(value), fallback=str, inf_nan_mode="null").decode()


def canonical_json(value: object) -> str:
    """As `exact_json`, but the same whatever the order of the keys."""
    return exact_json(_tidied(value, ordered=True))


def storable(text: str) -> str:
    """The text with a question mark for each lone surrogate, which neither JSON nor Arrow can hold."""
    return text.encode(errors="replace").decode()


def _tidied(value: object, ordered: bool = False) -> object:
    if isinstance(value, dict):
        keys = sorted(value, key=str) if ordered else value
        return {_tidied(key): _tidied(value[key], ordered) for key in keys}
    if isinstance(value, list | tuple):
        return [_tidied(each, ordered) for each in value]
    return storable(value) if isinstance(value, str) else value
