"""The pictures and reports that finished work leaves in its folder."""

import warnings
from dataclasses import replace

from townsmith.core.errors import InputError
from townsmith.engine.designs import DevelopedDesign
from townsmith.engine.stored_run import StoredRun
from townsmith.render.formats import DRAWING, DesignExport, bytes_of, export_of
from townsmith.render.reports.pages import run_report
from townsmith.render.reports.report_files import page_of
from townsmith.store.abstract_store import Store
from townsmith.store.record import RunRecord
from townsmith.store.sweep_folder import SweepFolder


class FolderOutputs:
    """The engine's `Outputs`."""

    def of_baseline(self, baseline: DevelopedDesign, store: Store) -> str:
        """`baseline.png`: the plan alone, because the 3D view would take as long again."""
        with DRAWING:
            _store(replace(export_of(baseline), view="plan", marks_section=False), store, "baseline", [".png"])
        return "baseline.png"

    def of_run(self, run: StoredRun, best: DevelopedDesign | None, record: RunRecord, seconds: float) -> None:
        """`best.png`, the best design in the formats that suit it, and `report.html`."""
        with DRAWING:
            try:
                export = None if best is None else export_of(best)
            except InputError as error:
                warnings.warn(f"The results are stored, without a picture. {error}", stacklevel=1)
                export = None
            if export is not None:
                suffixes = [".gif" if export.drawing.is_map else ".gpkg", ".png"]
                _store(export, run.folder.store, "best", [*suffixes, ".tif"] if export.drawing.raster else suffixes)
            run.folder.store.write("report.html", run_report(run, seconds, best=best, record=record).encode())

    def of_map(self, found: DevelopedDesign, store: Store, name: str) -> None:
        """As a picture, and as a GeoTIFF or a GeoPackage."""
        with DRAWING:
            export = export_of(found)
            _store(export, store, name, [".tif" if export.drawing.raster else ".gpkg", ".png"])

    def of_sweep(self, sweep: SweepFolder, trust_code: bool) -> None:
        """`report.html`."""
        sweep.store.write("report.html", page_of([sweep], trust_code).encode())


def _store(export: DesignExport, store: Store, name: str, suffixes: list[str]) -> None:
    for suffix in suffixes:
        store.write(name + suffix, bytes_of(export, suffix))
