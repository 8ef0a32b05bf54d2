"""Writes a form-based code as a folder: its regulating plan, its table, and the spread of designs within it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from townsmith.core.protocols import MetricValues
from townsmith.files.atomic_writing import write_atomically
from townsmith.files.sheets import write_csv
from townsmith.models.abilities import FormBasedCode
from townsmith.render.drawing import drawing_of
from townsmith.render.formats import DesignExport, write_export
from townsmith.render.wording import Figures

_PLANS, _TABLES = ("regulating-plan.png", "regulating-plan.svg", "code.gpkg"), ("code.csv", "robustness.csv")
CODE_FILES = (*_PLANS, *_TABLES)


def write_form_based_code(
    code: FormBasedCode, varied: Sequence[MetricValues], design: DesignExport, folder: Path
) -> pa.Table:
    """`varied` are the metrics of its variations. Returns their spread."""
    metrics, wording = design.figures.own.metrics, design.figures.wording
    figures = Figures.alone({name: metrics[name] for name in code.headlines}, map(wording.of, code.headlines))
    regulating_plan = DesignExport(
        drawing_of(code.plan, code.styles), design.crs, f"Regulating plan, {design.title}", figures
    )
    for name in _PLANS:
        write_export(regulating_plan, folder / name)
    spread = pa.Table.from_pylist([_spread(name, metrics, varied) for name in (varied or [{}])[0]])
    table = pa.table({name: pa.array(values, from_pandas=True) for name, values in code.table.items()})
    for name, rows in zip(_TABLES, (table, spread), strict=True):
        write_atomically(partial(write_csv, [rows]), folder / name)
    return spread


def _spread(name: str, metrics: MetricValues, varied: Sequence[MetricValues]) -> dict[str, object]:
    values = np.array([each.get(name) for each in varied], float)
    figures = dict(
        zip(
            ("least", "p5", "median", "p95", "most"), np.quantile(values, [0, 0.05, 0.5, 0.95, 1]).tolist(), strict=True
        )
    )
    return {"metric": name, "design": metrics.get(name), **figures}
