"""A run folder with its study, from which any of its designs can be developed again."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from townsmith.core.errors import InputError
from townsmith.core.metrics import Metric
from townsmith.engine.designs import DevelopedDesign, applied, baseline_design, redevelop
from townsmith.engine.opening import open_study
from townsmith.store.abstract_store import is_remote
from townsmith.store.evaluations import DesignRow
from townsmith.store.file_store import open_store
from townsmith.store.manifest import originals_of
from townsmith.store.run_folder import LEDGER_FILE, RunFolder
from townsmith.store.selection import row_named
from townsmith.store.stored_study import open_stored_study
from townsmith.store.sweep_folder import SWEEP_FILE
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

    def scoring(self, trust_code: bool, overrides: Mapping[str, object] | None = None) -> PreparedStudy:
        """Its study, to score a scheme on. The run's original files are among its inputs, so nothing replaces them."""
        prepared, store = self.prepared(trust_code), self.folder.store
        if overrides:
            if store.folder is None:
                raise InputError(f"{store.location}: a study in a bucket cannot be changed. Copy the run here first.")
            former = prepared.model.former_defaults.get(self.folder.first_format(), {})
            kept = {f"model.{key}": prepared.study.tables()["model"][key] for key in former}
            prepared = open_study(Path(store.folder), {**kept, **overrides})
        inputs = (*prepared.study.input_paths, *originals_of([store]))
        return replace(prepared, study=replace(prepared.study, input_paths=inputs))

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


def study_to_score_on(study: str | Path, overrides: Mapping[str, object] | None, trust_code: bool) -> PreparedStudy:
    """A study as `open_study` takes it, or the one that is stored in a run's folder or bucket."""
    if is_remote(study) or Path(study).expanduser().is_dir():
        store = open_store(study)
        if store.read(LEDGER_FILE) is not None:
            raise InputError(f"{study}: is a script's ledger, which has no site to score on. Name a study or a run.")
        is_ours = any(b'"format_version"' in (store.read(name) or b"") for name in ("run.json", SWEEP_FILE))
        if is_ours or is_remote(study):
            return StoredRun(RunFolder.existing(study)).scoring(trust_code, overrides)
    return open_study(study, overrides)
