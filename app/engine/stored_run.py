"""A run folder with its study, from which any of its designs can be developed again."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from townsmith.core.errors import InputError
from townsmith.core.metrics import Metric
from townsmith.engine.designs import DevelopedDesign, applied, baseline_design, redevelop
from townsmith.engine.opening import open_study
from townsmith.store.evaluations import DesignRow
from townsmith.store.manifest import originals_of
from townsmith.store.run_folder import RunFolder
from townsmith.store.selection import row_named
from townsmith.store.stored_study import open_stored_study
from townsmith.study.prepared import PreparedStudy


class StoredRun:
    """The study is opened when it is first needed, because that may run its code."""

    def __init__(self, folder: RunFolder, prepared: PreparedStudy | None = None) -> None:
        self.folder, self._prepared = folder, prepared

    def prepared(self, trust_code: bool) -> PreparedStudy:
        """Raises `InputError` if it has code of its own that is not trusted."""
        if self._prepared is None:
            self._prepared = open_stored_study(self.folder, trust_code)
        return self._prepared

    def metrics(self, trust_code: bool) -> list[Metric]:
        """What its columns mean. A run that has not stored that is described by its study, if that may be opened."""
        if (stored := self.folder.metrics()) is not None:
            return stored
        with suppress(InputError):
            return self.prepared(trust_code).pipeline.described
        return []

    def design(self, design: int | str, trust_code: bool, study: str | Path | None = None) -> DevelopedDesign:
        """`best`, `baseline` or a design_id. With `study`, its network is applied to that study's site."""
        developed = self._developed(design, trust_code, study)
        return replace(developed, inputs=(*developed.inputs, *originals_of([self.folder.store])))

    def _developed(self, design: int | str, trust_code: bool, study: str | Path | None) -> DevelopedDesign:
        if design == "baseline":
            prepared = self.prepared(trust_code) if study is None else open_study(study, {})
            return baseline_design(prepared, self.folder.record().name if study is None else prepared.study.title)
        if study is not None:
            return applied(self.prepared(trust_code), row_named(self.folder, design), open_study(study, {}))
        return self.design_of(row_named(self.folder, design), trust_code)

    def design_of(self, row: DesignRow, trust_code: bool) -> DevelopedDesign:
        """The design of one of its rows."""
        return redevelop(self.prepared(trust_code), row, self.folder.record())
