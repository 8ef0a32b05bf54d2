"""Writes a form-based code as a folder: its regulating plan, its table, and the spread of designs within it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from townsmith.files.sheets import write_csv
from townsmith.models.model import Regulation
from townsmith.render.formats import Export, write_export, write_whole


def write_regulation(code: Regulation, design: Export, folder: Path) -> pa.Table:
    """Returns the spread."""
    shown = {
        name: value
        for name, value in design.metrics.items()
        if name in ("units", "residential_area", "commercial_area", "max_height")
    }
    plan = replace(design, drawing=code.plan, title=f"Regulating plan, {design.title}", figures={"": shown})
    for name in ("regulating-plan.png", "regulating-plan.svg", "code.gpkg"):
        write_export(plan, folder / name)
    spread = pa.Table.from_pylist([_spread(name, design.metrics, code) for name in (code.variations or [{}])[0]])
    table = pa.table({name: pa.array(values, from_pandas=True) for name, values in code.table.items()})
    for name, rows in (("code.csv", table), ("robustness.csv", spread)):
        write_whole(partial(write_csv, [rows]), folder / name)
    return spread


def _spread(name: str, metrics: Mapping[str, float | None], code: Regulation) -> dict[str, object]:
    values = np.array([each.get(name) for each in code.variations], float)
    figures = dict(
        zip(
            ("least", "p5", "median", "p95", "most"), np.quantile(values, [0, 0.05, 0.5, 0.95, 1]).tolist(), strict=True
        )
    )
    return {"metric": name, "design": metrics.get(name), **figures}
