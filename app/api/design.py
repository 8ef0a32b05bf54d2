"""One design of a run, developed afresh."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.errors import InputError
from townsmith.core.layers import Drawing
from townsmith.core.running import reason_in
from townsmith.core.seeds import derive_seed
from townsmith.models.model import Regulation
from townsmith.render.formats import TABLES, Export, check_target, write_export, write_whole
from townsmith.store.record import RunRecord
from townsmith.study.goals import WithGoals

if TYPE_CHECKING:
    import networkx as nx

    from townsmith.study.prepared import PreparedStudy


class Design:
    """What `Run.design` returns."""

    def __init__(self, export: Export, regulate: "Callable[[int], Regulation] | None" = None) -> None:
        self._export, self._regulate = export, regulate

    def __repr__(self) -> str:
        return f"<Design {self._export.title!r}>"

    def _repr_png_(self) -> bytes:
        with TemporaryDirectory() as scratch:
            return self.export(Path(scratch, "design.png")).read_bytes()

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

    def export(self, to: str | Path) -> Path:
        """The suffix picks the format."""
        path = Path(to).expanduser()
        check_target(path)
        if path.suffix.lower() in TABLES:
            from townsmith.files.sheets import write_table

            write_whole(partial(write_table, pa.Table.from_pylist([self.metrics])), path)
        else:
            write_export(self._export, path)
        return path

    def code(self, folder: str | Path, *, variations: int = 100) -> pa.Table:
        """Write its form-based code. Returns the spread of each metric over other designs within that."""
        from townsmith.render.exports.regulation import write_regulation

        if self._regulate is None:
            raise InputError(f"{self._export.title}: only an evolved massing design has a form-based code.")
        return write_regulation(self._regulate(variations), self._export, Path(folder).expanduser())

    def graph(self) -> "nx.Graph":
        """The street network, with a node for each dwelling."""
        if self._export.drawing.graph is None:
            raise InputError(f"{self._export.title}: this kind of design has no street network.")
        return self._export.drawing.graph()


def redevelop(brief: "PreparedStudy", row: Mapping[str, Any], record: RunRecord) -> Design:
    problem, design_id = brief.prepared.problem, row["design_id"]
    if row["fitness"] is None:
        raise InputError(f"Design {design_id} was never measured ({reason_in(row['error'])}). Export another.")
    with brief.evaluating():
        design = problem.develop(problem.space.decode(row["genome"]), derive_seed(brief.study.seed, design_id))
        drawing, figures = _drawn(brief, design), {"this design": problem.measure(design)}
    fitness = figures["this design"]["fitness"]
    # Some scores are sums of 32-bit numbers, whose order a release may change.
    if fitness is None or not math.isclose(fitness, row["fitness"], rel_tol=1e-6, abs_tol=1e-7):
        warnings.warn(
            f"Design {design_id} now has the fitness {fitness}, and {row['fitness']} was stored. The study, its data "
            "or townsmith has changed since the run. The export shows the design as it is now.",
            stacklevel=3,
        )
    if record.baseline is not None:
        figures[record.baseline["name"]] = record.baseline["metrics"]
    title = f"{record.name}: design {design_id}, generation {row['generation']}"
    return Design(Export(drawing, brief.crs, title, figures), _regulating(brief, design))


def baseline_design(brief: "PreparedStudy", name: str) -> Design:
    baseline = brief.prepared.baseline
    if baseline is None:
        raise InputError(f'{brief.study.name}: its model has no baseline. Give "best", or a design_id such as 120.')
    design = brief.baseline_design
    with brief.evaluating():
        figures = {baseline.name: brief.prepared.problem.measure(design)}
    return Design(
        Export(_drawn(brief, design), brief.crs, f"{name}: {baseline.name}", figures), _regulating(brief, design)
    )


def applied(source: "PreparedStudy", row: Mapping[str, Any], other: "PreparedStudy") -> Design:
    """A network knows positions from 0 to 1 across a site, so it can shape any site and programme."""
    genome, problem = source.prepared.problem.space.decode(row["genome"]), other.prepared.problem
    if (
        not (isinstance(genome, Cppn) and isinstance(problem.space, CppnSpace))
        or source.study.model is not other.study.model
    ):
        raise InputError(f"{other.study.name}: only a network can be applied, and only to a study of the same model.")
    return developed(other, genome, row["design_id"], f"{other.study.title}: the network of design {row['design_id']}")


def developed(brief: "PreparedStudy", genome: Any, design_id: int, title: str) -> Design:
    """Any genome of a study's, with the seed that a design of that id has."""
    problem = brief.prepared.problem
    with brief.evaluating():
        design = problem.develop(genome, derive_seed(brief.study.seed, design_id))
        export = Export(_drawn(brief, design), brief.crs, title, {"this design": problem.measure(design)})
    return Design(export, _regulating(brief, design))


def _regulating(brief: "PreparedStudy", design: Any) -> Callable[[int], Regulation] | None:
    if (regulate := brief.prepared.regulate) is None:
        return None

    def with_goals(variations: int) -> Regulation:
        code, held = regulate(design, variations), brief.prepared.problem
        if not isinstance(held, WithGoals) or brief.study.evaluator is not None:
            return code
        return code._replace(variations=[held.judge(metrics) for metrics in code.variations])

    return with_goals


def _drawn(brief: "PreparedStudy", design: Any) -> Drawing:
    if brief.prepared.draw is None:
        raise InputError(f"{brief.study.name}: its model has no layers(design) method, so there is nothing to export.")
    return brief.prepared.draw(design)
