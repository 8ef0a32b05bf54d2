"""Develops the designs that a report shows, as far as its time and its size allow."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.core.layers import Field
from townsmith.core.results import metrics_among
from townsmith.core.shell_commands import quoted_path
from townsmith.engine.designs import DevelopedDesign
from townsmith.engine.schemes import ScoredScheme
from townsmith.engine.stored_run import StoredRun
from townsmith.render.drawing import drawing_of
from townsmith.render.reports.design_data import criteria_of, design_data
from townsmith.render.reports.packing import compressed
from townsmith.store.abstract_store import without_options
from townsmith.store.evaluations import DesignRow

_MOST_BYTES = 9_000_000
_TOO_LARGE = "Some designs are too large to draw here. Export them to see them."


class GalleryEntry(TypedDict):
    """One design, as the page's scripts read it."""

    id: int | str
    """A `design_id`, `baseline`, or `scheme-` and a number."""
    title: str
    command: str | None
    """The shell command that exports it, if it has shapes."""
    place: str
    """Where to type that."""
    is_listed: bool
    """Whether it has a card. The others are reached from the charts."""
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
        self.first_criteria: list[list[Json]] = []
        self._trust_code, self._room = trust_code, _MOST_BYTES
        self.allow(seconds)

    def allow(self, seconds: float) -> None:
        """Give the designs that follow so long, from now."""
        self._deadline = time.monotonic() + seconds

    def has_time_for(self, seconds: float) -> bool:
        """Whether a design that takes this long would end in time, with room left on the page."""
        return time.monotonic() + seconds < self._deadline and self._room > 0

    def fit(self, room: int) -> None:
        """Leave out the last drawings, until they all take no more than so many bytes."""
        for entry in self.designs:
            room -= len(entry["drawing"] or "")
            if room < 0 and entry["drawing"] is not None:
                entry["drawing"] = None
                self.notes += [_TOO_LARGE] * entry["is_listed"]

    def add(
        self, run: StoredRun, row: DesignRow, title: str, design: DevelopedDesign | None = None, is_listed: bool = True
    ) -> None:
        """Develop a row's design, unless it is given, and add it. One that cannot be drawn still has its figures."""
        key = row.get("design_id", "baseline")
        names = [name for name in ("fitness", *metrics_among(row)) if not isinstance(row[name], str)]
        entry = GalleryEntry(
            id=key,
            title=title,
            command=export_command(run, key),
            place=command_place(run),
            is_listed=is_listed,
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
            if key == "baseline":
                entry["unmet"] = list(design.evaluation.violations)
            self._draw(entry, design)
        except InputError as error:
            self.notes.append(str(error))

    def add_scheme(self, run: StoredRun, scheme: ScoredScheme, key: str, title: str) -> None:
        """Add one that was drawn elsewhere. Its buildings are marked with their names and the rules that they break."""
        path, evaluation = quoted_path(scheme.path.absolute()), scheme.design.evaluation
        entry = GalleryEntry(
            id=key,
            title=title,
            command=f"townsmith score {_location(run)} --design {path} --to scored-{key}.gpkg",
            place=command_place(run),
            is_listed=True,
            drawing=None,
            metrics={name: value for name, value in evaluation.metrics.items() if not isinstance(value, str)},
            unmet=list(evaluation.violations),
        )
        self.designs.append(entry)
        try:
            self._draw(entry, scheme.design, marked=True)
        except InputError as error:
            self.notes.append(str(error))

    def _draw(self, entry: GalleryEntry, design: DevelopedDesign, marked: bool = False) -> None:
        drawn = drawing_of(design.plan, design.styles)
        if len(self.designs) == 1:
            self.first_fields, self.first_criteria = drawn.fields, criteria_of(drawn)
        if len(drawing := compressed(design_data(drawn, marked))) < self._room:
            entry["drawing"] = drawing
        elif entry["is_listed"]:
            self.notes.append(_TOO_LARGE)
        self._room -= len(drawing)


def export_command(run: StoredRun, design: object) -> str:
    """For a shell, in `command_place`."""
    return f"townsmith export {_location(run)} --design {design} --to design-{design}.gpkg"


def command_place(run: StoredRun) -> str:
    """Where a run's commands work, in words that stay true wherever its folder or its report is moved."""
    if (folder := run.folder.store.folder) is None:
        return "on any machine that can read the bucket"
    return f"in the run's own folder ({Path(folder).resolve().name})"


def _location(run: StoredRun) -> str:
    """A bucket's options are left out, because they may hold a secret."""
    store = run.folder.store
    return quoted_path(without_options(store.location)) if store.folder is None else "."
