"""The errors that townsmith raises on purpose. Their messages are written for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class TownsmithError(Exception):
    """Something went wrong that can be explained without a traceback. Exit status 1."""

    resumable = True
    """Whether a run that this stops should simply be resumed once the cause is gone."""


class InputError(TownsmithError):
    """The user's study, data or arguments are wrong. Exit status 2."""


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to a wrong one, or lists them all."""
    names = sorted(valid)
    nearest = get_close_matches(wrong, names, n=1) or get_close_matches(wrong.lower(), names, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(names)}."
