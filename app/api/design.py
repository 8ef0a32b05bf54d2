"""One design of a run, developed afresh."""

from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from townsmith.core.arrays import Column
from townsmith.core.errors import InputError
from townsmith.core.plan import GRAPH
from townsmith.engine.designs import DevelopedDesign, form_based_code
from townsmith.files.atomic_writing import write_atomically
from townsmith.render.formats import (
    TABLE_FORMATS,
    DesignExport,
    bytes_of,
    check_target,
    export_of,
    write_export,
    write_schedule,
)
from townsmith.render.views import with_view
from townsmith.study.plain_code import PlainLayers

if TYPE_CHECKING:
    import networkx as nx


class Design:
    """What `Run.design`, `Problem.design` and `score` return: a plan with its figures, ready to export.

    >>> design = townsmith.open_run("runs/first").design("best")
    >>> design.metrics["units"], design.layers["buildings"]["top"].max()
    >>> design.export("plan.gpkg")
    """

    def __init__(self, developed: DevelopedDesign) -> None:
        self._developed = developed

    def __repr__(self) -> str:
        return f"<Design {self._developed.title!r}>"

    def _repr_png_(self) -> bytes:
        return bytes_of(self._export, ".png")

    @cached_property
    def _export(self) -> DesignExport:
        return export_of(self._developed)

    @property
    def metrics(self) -> dict[str, Any]:
        """Its `fitness` and its other figures. One that does not apply is None."""
        metrics = self._developed.evaluation.metrics
        return {"fitness": metrics.get("fitness"), **metrics}

    @property
    def unmet(self) -> list[str]:
        """Each criterion that it misses, with what was wanted and what was achieved."""
        return list(self._developed.evaluation.violations)

    @property
    def layers(self) -> dict[str, dict[str, Column]]:
        """For each layer, a dict of columns, with the shapes under `geometry`."""
        shapes = {layer.name: {"geometry": layer.shapes, **layer.columns} for layer in self._export.drawing.layers}
        return shapes | dict(PlainLayers(self._developed.plan))

    def export(self, to: str | Path, *, schedule: bool = False, view: str | None = None) -> Path:
        """Write it to a file, whose suffix picks the format. A .csv or .xlsx file gets its metrics.

        Args:
            to: The file.
            schedule: Write its schedule of homes and areas, to an .xlsx file.
            view: `"plan"`, `"3d"` or `"section"`, for a picture of that alone; `"phases"`, for the order of building;
                `"neighbours"`, for the daylight that their windows lose; or `"noise"`, `"solar"`, `"carbon"`, `"cost"`
                or `"access"`, for a measure that the study has.
        """
        path = Path(to).expanduser()
        check_target(path, self._developed.inputs)
        if schedule and view is not None:
            raise InputError(f"{path}: a schedule is a workbook, and a view is a picture. Ask for one at a time.")
        if view is not None:
            write_export(with_view(self._export, view, path), path)
        elif schedule:
            write_schedule(self._export, path)
        elif path.suffix.lower() in TABLE_FORMATS:
            from townsmith.files.sheets import write_table

            write_atomically(partial(write_table, pa.Table.from_pylist([self.metrics])), path)
        else:
            write_export(self._export, path)
        return path

    def code(self, folder: str | Path, *, variations: int = 100) -> pa.Table:
        """Write its form-based code: the rules that would lead others to build much this design.

        Args:
            folder: For the regulating plan and the tables.
            variations: How many other designs within the code to measure.

        Returns:
            A row for each metric, with its spread over those.

        Raises:
            InputError: Its model writes no such code, or a file would replace an input or stored results.
        """
        from townsmith.render.exports.form_based_code import CODE_FILES, write_form_based_code

        for name in CODE_FILES:
            check_target(Path(folder, name).expanduser(), self._developed.inputs)
        code, varied = form_based_code(self._developed, variations)
        return write_form_based_code(code, varied, self._export, Path(folder).expanduser())

    def graph(self) -> "nx.Graph":
        """The street network, with a node for each dwelling."""
        if GRAPH not in self._developed.plan:
            raise InputError(f"{self._developed.title}: this kind of design has no street network.")
        graph: nx.Graph = self._developed.plan[GRAPH]
        return graph.copy()
