"""The errors that townsmith raises on purpose. Their messages are written for the user."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class TownsmithError(Exception):
    """Something went wrong that can be explained without a traceback. Exit status 1."""

    resumable = True
    """Whether a run that this stops should simply be resumed once the cause is gone."""


class InputError(TownsmithError):
    """The user's study, data or arguments are wrong. Exit status 2."""


@contextmanager
def about(name: str) -> Iterator[None]:
    """Put a file's name in front of any complaint about the input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to a wrong one, or lists them all."""
    names = sorted(valid)
    nearest = get_close_matches(wrong, names, n=1) or get_close_matches(wrong.lower(), names, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(names)}."
