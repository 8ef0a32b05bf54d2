"""Develops the designs that a report shows, as far as its time and its size allow."""

import base64
import gzip
import math
import time
from collections.abc import Sequence
from typing import TypedDict

from townsmith.core.errors import InputError
from townsmith.core.exact_json import exact_json
from townsmith.core.layers import Field
from townsmith.core.results import metrics_among
from townsmith.core.shell_commands import quoted_path
from townsmith.engine.designs import DevelopedDesign
from townsmith.engine.schemes import ScoredScheme
from townsmith.engine.stored_run import StoredRun
from townsmith.render.drawing import drawing_of
from townsmith.render.reports.design_data import design_data
from townsmith.store.abstract_store import without_options
from townsmith.store.evaluations import DesignRow

_MOST_BYTES = 7_000_000


class GalleryEntry(TypedDict):
    """One design, as the page's scripts read it."""

    id: int | str
    """A `design_id`, `baseline`, or `scheme-` and a number."""
    title: str
    command: str | None
    """The shell command that exports it, if it has shapes."""
    drawing: str | None
    """Its `design_data`, compressed, if it could be drawn."""
    metrics: dict[str, float | None]
    unmet: list[str]


class Gallery:
    """The designs that a page shows, and notes on any that it cannot. It has so many seconds to develop them."""

    def __init__(self, seconds: float, trust_code: bool) -> None:
        self.designs: list[GalleryEntry] = []
        self.notes: list[str] = []
        self.first_fields: Sequence[Field] = ()
        """Those that shaped the first design."""
        self._seconds, self._trust_code, self._room = seconds, trust_code, _MOST_BYTES
        self.restart_clock()

    def restart_clock(self) -> None:
        """Give the designs that follow the whole allowance of time."""
        self._deadline = time.monotonic() + self._seconds

    def has_time_for(self, seconds: float) -> bool:
        """Whether a design that takes this long would end in time, with room left on the page."""
        return time.monotonic() + seconds < self._deadline and self._room > 0

    def add(self, run: StoredRun, row: DesignRow, title: str, design: DevelopedDesign | None = None) -> None:
        """Develop a row's design, unless it is given, and add it. One that cannot be drawn still has its figures."""
        key = row.get("design_id", "baseline")
        names = [name for name in ("fitness", *metrics_among(row)) if not isinstance(row[name], str)]
        entry = GalleryEntry(
            id=key,
            title=title,
            command=export_command(run, key),
            drawing=None,
            metrics={name: row[name] for name in names},
            unmet=(row.get("error") or "").splitlines(),
        )
        self.designs.append(entry)
        try:
            if design is None and not run.prepared(self._trust_code).can_draw:
                entry["command"] = None
                return
            if design is None:
                design = (
                    run.design(key, self._trust_code) if key == "baseline" else run.design_of(row, self._trust_code)
                )
            self._draw(entry, design)
        except InputError as error:
            self.notes.append(str(error))

    def add_scheme(self, run: StoredRun, scheme: ScoredScheme, key: str, title: str) -> None:
        """Add one that was drawn elsewhere. Its buildings are marked with their names and the rules that they break."""
        location, evaluation = quoted_path(without_options(run.folder.store.location)), scheme.design.evaluation
        entry = GalleryEntry(
            id=key,
            title=title,
            command=f"townsmith score {location} --design {quoted_path(scheme.path)} --to scored-{key}.gpkg",
            drawing=None,
            metrics={name: value for name, value in evaluation.metrics.items() if not isinstance(value, str)},
            unmet=list(evaluation.violations),
        )
        self.designs.append(entry)
        # The user asked to see it, so it takes no room from the evolved designs.
        room, self._room = self._room, _MOST_BYTES
        try:
            self._draw(entry, scheme.design, marked=True)
        except InputError as error:
            self.notes.append(str(error))
        self._room = room

    def _draw(self, entry: GalleryEntry, design: DevelopedDesign, marked: bool = False) -> None:
        drawn = drawing_of(design.plan, design.styles)
        if len(self.designs) == 1:
            self.first_fields = drawn.fields
        if len(drawing := compressed(design_data(drawn, marked))) < self._room:
            entry["drawing"] = drawing
        else:
            self.notes.append("Some designs are too large to draw here. Export them to see them.")
        self._room -= len(drawing)


def export_command(run: StoredRun, design: object) -> str:
    """For a shell. A bucket's options are left out, because they may hold a secret."""
    location = quoted_path(without_options(run.folder.store.location))
    return f"townsmith export {location} --design {design} --to design-{design}.gpkg"


def compressed(value: object) -> str:
    """As base64, which no name in it can break out of."""
    return base64.b64encode(gzip.compress(exact_json(_finite(value)).encode(), 5, mtime=0)).decode()


def _finite(value: object) -> object:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
