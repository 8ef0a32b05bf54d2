"""From a study's `[sweep]` table and the command line, to a list of cases."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from pydantic import Field

from townsmith.core.errors import InputError, suggest
from townsmith.core.exact_json import Json, exact_json
from townsmith.core.settings import Settings
from townsmith.study.validation import validated

MOST_RUNS = 10_000


class ValueRange(Settings):
    """The ends that a key is sampled between. It takes whole numbers if both ends are."""

    min: int | float
    max: int | float
    log: bool = False


class SweepSettings(Settings):
    """A study's `[sweep]` table."""

    seeds: int | list[int] = 5
    """How many, from the study's own; or which."""
    samples: int | None = Field(None, ge=1, le=MOST_RUNS)
    """Draw so many combinations, in place of the grid."""
    vary: dict[str, Json] = Field(default_factory=dict)
    """For each key of the study, a list of values, or `{ min, max }` to sample from, with `log = true` if wanted."""
    cases: dict[str, dict[str, Json]] = Field(default_factory=dict)
    """For each name, the keys that it overrides."""
    control: str | None = None
    """The case that the others are tested against. By default the first."""


class Case(NamedTuple):
    """One variant of a study: what the results call it, and the dotted keys that it replaces."""

    name: str
    overrides: dict[str, Json]


def seeds_of(settings: SweepSettings, first: int) -> list[int]:
    """The seeds that are listed, or so many counted up from `first`. Raises `InputError` if any repeat."""
    given = settings.seeds
    seeds = given if isinstance(given, list) else list(range(first, first + min(given, MOST_RUNS + 1)))
    if not seeds or len(set(seeds)) < len(seeds):
        raise InputError(f"sweep.seeds is {given}. Give a number of seeds from 1, or a list of different ones.")
    return seeds


def cases_of(settings: SweepSettings, seed: int, repeats: int) -> list[Case]:
    """Each named case with each combination of the varied keys. The control comes first."""
    varied = dict(_dotted(settings.vary))
    named = {name: dict(_dotted(table)) for name, table in settings.cases.items()} or {"": {}}
    for key in (*varied, *(key for table in named.values() for key in table)):
        if key.partition(".")[0] in ("seed", "timeout", "resources"):
            raise InputError(f"{key} cannot be varied. " + ("Use sweep.seeds." if key == "seed" else "Set it for all."))
    choices = {key: _choices(key, values, settings.samples is not None) for key, values in varied.items()}
    # A range is refused unless it is sampled, so a grid has only lists.
    grid = [values for values in choices.values() if isinstance(values, list)]
    count = (settings.samples or math.prod(map(len, grid))) * len(named) * repeats
    if count > MOST_RUNS:
        raise InputError(
            f"The sweep has {count:,} runs, and the most is {MOST_RUNS:,}. Vary less, or set sweep.samples."
        )
    rows = _sampled(choices, settings.samples, seed) if settings.samples else itertools.product(*grid)
    points = [dict(zip(choices, row, strict=True)) for row in rows] or [{}]
    cases = {_case_name(name, point): table | point for name, table in named.items() for point in points}
    if settings.control is not None and settings.control not in cases:
        raise InputError(
            f'sweep.control is "{settings.control}", which is not a case. {suggest(settings.control, cases)}'
        )
    return [Case(*case) for case in sorted(cases.items(), key=lambda case: case[0] != settings.control)]


def setting_text(value: object) -> str:
    """A varied value as a case's name shows it: text as it is, and anything else as JSON."""
    return value if isinstance(value, str) else exact_json(value)


def _case_name(name: str, point: Mapping[str, object]) -> str:
    settings = [f"{key}={setting_text(value)}" for key, value in point.items()]
    return ", ".join([name, *settings] if name else settings) or "the study"


def _dotted(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, dict) and value and not value.keys() & {"min", "max", "path"}:
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _choices(key: str, values: object, sampling: bool) -> list[object] | ValueRange:
    if isinstance(values, list | tuple | range) and len(values):
        return list(values)
    if not isinstance(values, dict):
        raise InputError(f"sweep.vary.{key} is {values!r:.80}. Give a list of values, or {{ min = 1, max = 9 }}.")
    span = validated(ValueRange, values, f"sweep.vary.{key}")
    if not sampling:
        raise InputError(f"sweep.vary.{key} is a range. List its values, or say how many to draw with --samples.")
    if span.min >= span.max or (span.log and span.min <= 0):
        raise InputError(f"sweep.vary.{key} should have a min below its max, and above 0 if it is on a log scale.")
    return span


def _sampled(choices: Mapping[str, list[object] | ValueRange], count: int, seed: int) -> Iterator[tuple[object, ...]]:
    """A Latin hypercube, so that each key's values are spread evenly."""
    rng = np.random.default_rng(seed)
    columns = [
        [_at(options, share) for share in ((rng.permutation(count) + rng.random(count)) / count).tolist()]
        for options in choices.values()
    ]
    return zip(*columns, strict=True)


def _at(options: list[object] | ValueRange, share: float) -> object:
    if isinstance(options, list):
        return options[int(share * len(options))]
    whole = isinstance(options.min, int) and isinstance(options.max, int)
    low, high = options.min, options.max + whole
    value = low * (high / low) ** share if options.log else low + share * (high - low)
    return math.floor(value) if whole else min(max(float(f"{value:.6g}"), low), high)
