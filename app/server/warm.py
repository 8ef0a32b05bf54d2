"""Keeps studies fitted to their sites, and designs developed, so that only the first request for each waits."""

import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar, cast

from cachetools import LRUCache, cached

from townsmith.core.errors import InputError
from townsmith.core.exact_json import exact_json
from townsmith.engine.designs import DevelopedDesign, baseline_design, change_in, redevelop
from townsmith.engine.opening import open_study
from townsmith.examples import EXAMPLES
from townsmith.render.formats import DesignExport, export_of
from townsmith.server.errors import NotFound
from townsmith.server.runs import Runs
from townsmith.server.studies import Studies, as_toml_values
from townsmith.store.evaluations import DesignRow
from townsmith.store.selection import row_of
from townsmith.store.snapshot import RunSnapshot
from townsmith.store.stored_folder import Damaged
from townsmith.store.stored_study import open_stored_study
from townsmith.store.tally import Tally
from townsmith.study.prepared import PreparedStudy

_Held = TypeVar("_Held")
DesignKey = int | Literal["baseline"]


class Memory:
    """The latest so many values. Of several threads that want the same one, one makes it and the others wait."""

    def __init__(self, most: int) -> None:
        remembering = cached(LRUCache(most), key=lambda key, _: key, condition=threading.Condition())
        self._recall = remembering(lambda _, make: make())

    def get(self, key: Hashable, make: Callable[[], _Held]) -> _Held:
        """An error is not remembered."""
        return cast(_Held, self._recall(key, make))


@dataclass(frozen=True, eq=False)
class WarmStudy:
    """Hold the lock to develop or measure with it, since its stages may keep scratch arrays."""

    prepared: PreparedStudy
    lock: threading.Lock = field(default_factory=threading.Lock)


class WarmDesign(NamedTuple):
    """A design with all its layers built, and what the user should know of it."""

    id: DesignKey
    developed: DevelopedDesign
    export: DesignExport
    notes: list[str]


class Warm:
    """What is kept goes by the contents of the files, so an edit on the disk is noticed too."""

    def __init__(self, studies: Studies, runs: Runs) -> None:
        self._studies, self._runs = studies, runs
        self._of_studies, self._of_runs, self._designs, self._views = Memory(6), Memory(6), Memory(12), Memory(96)

    def study(self, study: str, overrides: Mapping[str, Any] | None = None) -> WarmStudy:
        """One of the server's, or else a bundled one. Raises `InputError` if it is wrong."""
        overrides = as_toml_values(overrides or {})
        if self._studies.find(study) is None and study in EXAMPLES:
            return self._of_studies.get((study, exact_json(overrides)), lambda: WarmStudy(open_study(study, overrides)))
        key = (study, self._studies.version(study), exact_json(overrides))
        return self._of_studies.get(key, lambda: WarmStudy(open_study(self._studies.folder(study), overrides)))

    def run(self, run: str) -> WarmStudy:
        """Its stored study."""
        return self._of_runs.get(self.run_key(run), lambda: WarmStudy(open_stored_study(self._runs.folder(run), False)))

    def run_key(self, run: str) -> Hashable:
        """The same for as long as an id means the same designs."""
        record = self._runs.folder(run).record()
        return run, record.study, record.name

    def design_key(self, run: str, design: int | str) -> DesignKey:
        """With `best` as the id that it now has."""
        if design != "best":
            return "baseline" if design == "baseline" else int(design)
        best = Tally.of(RunSnapshot(self._runs.folder(run))).best_design
        if best is None and (best := Tally.of(self._runs.caught_up(run)).best_design) is None:
            raise NotFound(f"{run} has no measured design yet. Wait for it, or resume it.")
        return best

    def design(self, run: str, design: int | str) -> WarmDesign:
        """`best`, `baseline` or a design_id. Raises `NotFound` if the run has no such design."""
        key = self.design_key(run, design)
        has_baseline = self._runs.folder(run).record().baseline is not None
        return self._designs.get((self.run_key(run), key, has_baseline), lambda: self._developed(run, key))

    def view(self, key: Hashable, make: Callable[[], str]) -> str:
        """The JSON of anything that the studio draws."""
        return self._views.get(key, make)

    def _developed(self, run: str, key: DesignKey) -> WarmDesign:
        folder = RunSnapshot(self._runs.folder(run))
        try:
            row = _row(folder, key)
        except NotFound:
            row = _row(self._runs.caught_up(run), key)
        with (warm := self.run(run)).lock:
            prepared, record = warm.prepared, folder.record()
            developed = baseline_design(prepared, record.name) if row is None else redevelop(prepared, row, record)
            export = export_of(developed)
        change = None if row is None else change_in(developed, row)
        return WarmDesign(key, developed, export, [change] if change else [])


def _row(folder: RunSnapshot, key: DesignKey) -> DesignRow | None:
    try:
        return None if key == "baseline" else row_of(folder, key)
    except InputError as error:
        raise error if isinstance(error, Damaged) else NotFound(str(error)) from None
