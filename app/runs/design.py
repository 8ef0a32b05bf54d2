"""One design of a run, developed afresh."""

import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from townsmith.core.errors import InputError
from townsmith.core.layers import Drawing
from townsmith.core.seeds import derive_seed
from townsmith.exporting import Export

if TYPE_CHECKING:
    import networkx as nx

    from townsmith.study.brief import Brief


class Design:
    """What `Run.design` returns."""

    def __init__(self, export: Export) -> None:
        self._export = export

    def __repr__(self) -> str:
        return f"<Design {self._export.title!r}>"

    @property
    def metrics(self) -> dict[str, float | None]:
        return dict(self._export.metrics)

    @property
    def unmet(self) -> list[str]:
        """Each criterion that it misses, with what was wanted and what was achieved."""
        return list(getattr(self._export.metrics, "unmet", ()))

    @property
    def layers(self) -> dict[str, dict[str, Any]]:
        """For each layer, a dict of columns, with the shapes under `geometry`."""
        return self._export.drawing.tables()

    def graph(self) -> "nx.Graph":
        """The street network, with a node for each dwelling."""
        if self._export.drawing.graph is None:
            raise InputError(f"{self._export.title}: this kind of design has no street network.")
        return self._export.drawing.graph()


def redevelop(brief: "Brief", row: Mapping[str, Any], summary: Mapping[str, Any]) -> Design:
    problem, design_id = brief.prepared.problem, row["design_id"]
    if row["fitness"] is None:
        raise InputError(f"Design {design_id} was never measured ({row['error']}). Export another.")
    design = problem.develop(problem.space.decode(row["genome"]), derive_seed(brief.study.seed, design_id))
    drawing, figures = _drawn(brief, design), {"this design": problem.measure(design)}
    fitness = figures["this design"]["fitness"]
    if fitness is None or not math.isclose(fitness, row["fitness"], rel_tol=1e-9, abs_tol=1e-12):
        warnings.warn(
            f"Design {design_id} now has the fitness {fitness}, and {row['fitness']} was stored. The study, its data "
            "or townsmith has changed since the run. The export shows the design as it is now.",
            stacklevel=3,
        )
    if "baseline" in summary:
        figures[summary["baseline"]["name"]] = summary["baseline"]["metrics"]
    title = f"{summary['name']}: design {design_id}, generation {row['generation']}"
    return Design(Export(drawing, brief.crs, title, figures))


def baseline_design(brief: "Brief", name: str) -> Design:
    baseline = brief.prepared.baseline
    if baseline is None:
        raise InputError(f'{brief.study.name}: its model has no baseline. Give "best", or a design_id such as 120.')
    design = baseline.develop()
    figures = {baseline.name: brief.prepared.problem.measure(design)}
    return Design(Export(_drawn(brief, design), brief.crs, f"{name}: {baseline.name}", figures))


def _drawn(brief: "Brief", design: Any) -> Drawing:
    if brief.prepared.draw is None:
        raise InputError(f"{brief.study.name}: its model has no layers(design) method, so there is nothing to export.")
    return brief.prepared.draw(design)
