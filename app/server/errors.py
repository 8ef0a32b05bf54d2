"""Turns what went wrong into an answer: a status, a message, and the keys of the study that it concerns."""

import os
import re
from pathlib import Path

from townsmith.core.errors import InputError, TownsmithError
from townsmith.core.exact_json import storable
from townsmith.server.records import Problem, Refusal

_TABLES = "site|model|optimiser|objectives|constraints|measures|resources"
_DOTTED_KEY = re.compile(rf"(?<![\w./-])(?:{_TABLES})(?:\.(?!(?:gpkg|toml|geojson|json|shp|dxf|kml|zip)\b)[\w-]+)+")
_LEADING_KEY = re.compile(rf"(?:{_TABLES}|seed|timeout|evaluator)(?= )")


class NotFound(InputError):
    """There is no such study, run, design or file."""


class Conflict(InputError):
    """It cannot be done as things stand."""


def status_of(error: TownsmithError) -> int:
    """Any error that is not the user's is the machine's, such as a full disk."""
    if not isinstance(error, InputError):
        return 503
    return 404 if isinstance(error, NotFound) else 409 if isinstance(error, Conflict) else 422


def without_paths(text: str, folder: Path) -> str:
    """A message as one who sees only the server's studies and runs would write it."""
    studies = re.escape(f"{folder}{os.sep}studies{os.sep}")
    text = re.sub(rf"{studies}[^/\\\n]+[/\\]", "", storable(text))
    return text.replace(f"{folder}{os.sep}", "")


def refusal_of(error: Exception, folder: Path) -> Refusal:
    """A problem for each line of its message that names a key. Any other line continues the one before."""
    detail = without_paths(str(error), folder).removeprefix("study.toml: ")
    problems: list[Problem] = []
    for line in detail.splitlines():
        key = _LEADING_KEY.match(line) or _DOTTED_KEY.search(line)
        if key is None and problems:
            problems[-1].message += f"\n{line}"
        else:
            problems.append(Problem(key=key[0] if key else None, message=line))
    return Refusal(detail=detail, problems=problems)
