"""What a plan may hold for a client, besides its shapes: the words and lines of its sheet, and a schedule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from townsmith.core.layers import Raster, Table
from townsmith.core.plan import LayerSpec

EAVES, RIDGE = -1.0, 2.2
"""Metres from the `top` of a building whose `roof` is `pitched`."""
CHECK_HEADINGS = ("from", "check", "wanted", "achieved", "result")
"""Of a schedule's Checks sheet."""


@dataclass(frozen=True, eq=False)
class Presentation:
    """A plan that has this is drawn for a client: from above with its shadows, in 3D, and in section."""

    headlines: Sequence[tuple[str, str]]
    """Figures in large type, each with a few words."""
    lists: Mapping[str, Sequence[tuple[str, str]]]
    """Rows of words and figures, under their headings."""
    metrics: Sequence[str]
    """Those to show beside the baseline's."""
    section: tuple[float, float, float, float]
    """The ends of the line that it is cut along. The plan does not mark one of no length."""
    sun: tuple[float, float, float]
    """A unit vector toward the sun that casts the shadows."""
    sun_words: str
    terrain: Raster | None = None


@dataclass(frozen=True, eq=False)
class Schedule:
    """A schedule of accommodation: tables, by the names of their sheets."""

    sheets: Mapping[str, Table]

    def joined(self, other: "Schedule") -> "Schedule":
        """With another's sheets. One of the same name adds its rows if it has the same columns, or else its columns."""
        sheets = dict(self.sheets)
        for name, table in other.sheets.items():
            own, more = sheets[name].columns if name in sheets else {}, table.columns
            if own.keys() == more.keys():
                more = {heading: np.concatenate([own[heading], cells]) for heading, cells in more.items()}
            sheets[name] = Table({**own, **more})
        return Schedule(sheets)


PRESENTATION = LayerSpec("presentation", Presentation)
SCHEDULE = LayerSpec("schedule", Schedule)
