"""The landscape model, fitted to a site: a grid for each parcel, and its typology scaled to it."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.errors import InputError, about
from townsmith.core.phrases import span
from townsmith.core.ranges import RangeSpace
from townsmith.core.shapes import polygons_in
from townsmith.core.site import Site
from townsmith.models.landscape.conflicts import conflicts, to_be_reached
from townsmith.models.landscape.criteria import ACCESS
from townsmith.models.landscape.design_layers import GriddedParcel, design_layers, styles_for
from townsmith.models.landscape.example_maps import as_cells
from townsmith.models.landscape.gates import Gates, entries_by_parcel, gates_of, notes_on_access
from townsmith.models.landscape.legend import BUILDINGS, HARD, Legend, legend_of, name_in
from townsmith.models.landscape.library import BUNDLED, read_typologies, typologies_named
from townsmith.models.landscape.likeness import Traits, traits_of
from townsmith.models.landscape.parcel_grid import ParcelGrid, rasterise, surround_components
from townsmith.models.landscape.parcel_spec import Access, parcel_spec
from townsmith.models.landscape.programme import CoverTarget, programme_of
from townsmith.models.landscape.scaling import scaled
from townsmith.models.landscape.settings import LandscapeSettings
from townsmith.models.landscape.stages import CriteriaAndLikeness, CriteriaMet, FillParcels, ParcelProblem
from townsmith.models.landscape.typology import LandscapeTypology
from townsmith.models.model import Model, StudyContext, StudyTable

_FEWEST_CELLS = 9
_OFFCUT = 0.1
"""Of the largest part of a boundary."""
_MOST_INSTANCES = 5000
_FORMER = {"access": False, "likeness": False, "persistence": 1.0}


class Landscape(Model):
    """Fills each parcel, or each part of the boundary, to meet a typology (Slager, de Vries and Jessurun 2008)."""

    schema = LandscapeSettings
    inputs = ("boundary", "parcels", "topography", "entries", "roads")
    former_defaults = {1: _FORMER, 2: _FORMER, 3: _FORMER}  # noqa: RUF012

    def __init__(self, site: Site, settings: LandscapeSettings, study: StudyContext) -> None:
        self.settings = settings = read_typologies(site, settings, study)
        given, topography = site.shapes("parcels"), site.shapes("topography")
        named = typologies_named(site)
        legend = legend_of(settings.typologies.values())
        names, covering = list(legend), _topography(site, legend)
        shapes = given if len(given) else polygons_in(site.boundary)
        chosen = [name or settings.typology or BUNDLED[0] for name in named or [""] * len(shapes)]
        examples = {name: _example(name, each, names, settings.cell_size) for name, each in settings.typologies.items()}
        kinds = np.array(names)[covering]
        roads = np.append(site.shapes("roads"), topography[kinds == HARD])
        barriers = np.append(given, topography[np.isin(kinds, ["water", *BUILDINGS])])
        gridded_parcels: list[GriddedParcel] = []
        parcels, scales, ways_in = [], [], dict[int, Gates]()
        for shape, name, entries in zip(shapes, chosen, entries_by_parcel(site.shapes("entries"), shapes), strict=True):
            x, y = shape.point_on_surface().coords[0]
            where = f", on the parcel at ({x:,.0f}, {y:,.0f})" if len(shapes) > 1 else ""
            with about(f'typology "{name}"{where}'):
                grid = rasterise(shape, settings.cell_size, settings.grid_angle)
                offcut = not len(given) and shape.area < _OFFCUT * max(each.area for each in shapes)
                if offcut or grid.inside.sum() < _FEWEST_CELLS:
                    continue
                surround = surround_components(grid, topography, covering, len(names))
                covers = _fitted(settings.typologies[name], grid, names, [names[k] for k in np.unique(surround)[:-1]])
                access = None
                if reached := to_be_reached(covers, settings.typologies[name].access):
                    gates = gates_of(shape, grid, entries, roads, barriers)
                    _require_enough(gates, covers)
                    access = Access(reached, gates.cells)
                    ways_in[len(gridded_parcels) + 1] = gates
            gridded_parcels.append(GriddedParcel(shape, name, grid))
            instance_names = [patch.name for cover in covers for patch in cover.patches]
            spec = parcel_spec(covers, names, grid.inside, surround, grid.largest_box, access)
            scales.append(_scale(settings.typologies[name], grid))
            if example := examples[name]:
                example = example._replace(growth=_growth(covers, names, scales[-1]))
            parcels.append(ParcelProblem(spec, instance_names, example))
        if not parcels:
            raise InputError(
                f"The site has no parcel of {_FEWEST_CELLS} cells or more. Check the boundary and its CRS, or lower "
                "model.cell_size."
            )

        rules = Counter(gates.rule for gates in ways_in.values())
        cells = sum(gridded.grid.inside.sum() for gridded in gridded_parcels)
        of_access = np.concatenate([parcel.spec.criteria.measure == ACCESS for parcel in parcels])
        criteria = f"{(~of_access).sum():,}" + (f", and {of_access.sum():,} of access" if rules else "")
        uses = Counter(gridded.typology for gridded in gridded_parcels)
        facts = [
            f"Grid: {cells:,} cells of {settings.cell_size:g} m. Criteria: {criteria}.",
            f"Parcels: {', '.join(f'{count:,} of {name}' for name, count in uses.items())}.",
        ]
        if rules:
            ways = (rule if len(parcels) == 1 else f"{count:,} {rule}" for rule, count in rules.items())
            facts.append(f"Access: {', '.join(ways)}.")
        plain = [name for name in uses if examples[name] is None]
        extremes = span(scales, ".2g")
        notes = {
            f'There is no model.typology, so it is "{BUNDLED[0]}".': settings.typology is None
            and "" in (named or [""]),
            f"Offcuts and tiny parcels are left out: {len(shapes) - len(parcels)}.": len(shapes) > len(parcels),
            "There is no site.topography, so the surround borders no component.": not len(topography),
            f"Typologies are scaled to {extremes} times their own area.": set(scales) != {1},
            f"With no example, likeness is to the figures of {', '.join(plain)}.": settings.likeness and plain,
        }
        self.facts, self.assumptions = facts, [note for note, applies in notes.items() if applies]
        self.assumptions += notes_on_access(ways_in, shapes, site.shapes("entries"), site.shapes("roads"))

        fill = FillParcels(settings.model_copy(update={"typologies": {}}), names, parcels, RangeSpace.of(settings))
        self.stages = [fill, *design_layers(site, gridded_parcels, legend, covering, fill)]
        evaluator = CriteriaAndLikeness if settings.likeness else CriteriaMet
        self.evaluators, self.styles = [evaluator(names, parcels)], styles_for(legend)

    @classmethod
    def default_search(cls, site_keys: Collection[str], table: StudyTable) -> dict[str, Any]:
        """Independent starts."""
        return {"kind": "random", "population": 16, "generations": 1}


def _scale(typology: LandscapeTypology, grid: ParcelGrid) -> float:
    cells = int(grid.inside.sum())
    return cells * grid.cell_size**2 / (typology.cells * typology.cell_size**2) if typology.cells else 1.0


def _fitted(typology: LandscapeTypology, grid: ParcelGrid, names: list[str], surround: list[str]) -> list[CoverTarget]:
    """Conflicts are sought in the typology's own figures, so that the message shows what the user wrote."""
    cells, cell_sizes = int(grid.inside.sum()), (typology.cell_size, grid.cell_size)
    own_cells = typology.cells or max(1, round(cells * (grid.cell_size / typology.cell_size) ** 2))
    covers = programme_of(typology, own_cells)
    if found := list(conflicts(covers, names, surround)):
        raise InputError("\n".join(found))
    if own_cells != cells or typology.cell_size != grid.cell_size:
        covers = scaled(covers, cell_sizes, cells, grid.largest_box)
    if (instances := sum(len(cover.patches) for cover in covers)) > _MOST_INSTANCES:
        raise InputError(
            f"it would have {instances:,} instances, and the most is {_MOST_INSTANCES:,}. Divide the parcel."
        )
    return covers


def _example(name: str, typology: LandscapeTypology, names: list[str], cell_size: float) -> Traits | None:
    """That of a typology, at the size of the parcels' cells."""
    if typology.example is None:
        return None
    with about(f'typology "{name}"'):
        cells = as_cells(typology.example, names, (typology.example.cell_size or typology.cell_size) / cell_size)
    cells = np.pad(cells, 1, constant_values=-1)
    return traits_of(np.where(cells < 0, len(names), cells), cells >= 0, len(names))


def _growth(covers: list[CoverTarget], names: list[str], scale: float) -> Floats:
    """By component: how much wider its patches are for the parcel's size. A lane grows longer for more houses."""
    grown = {cover.name for cover in covers if any(patch.scaling == "size" for patch in cover.patches)}
    if any(cover.name in BUILDINGS and cover.scaling == "number" for cover in covers):
        grown.discard(HARD)
    return np.array([max(scale, 1) ** 0.5 if name in grown else 1.0 for name in names])


def _require_enough(gates: Gates, covers: list[CoverTarget]) -> None:
    """Two patches of hard space cannot share a gate, or they would be one."""
    (yards,) = (len(cover.patches) for cover in covers if cover.name == HARD)
    if yards > gates.cells.sum():
        raise InputError(
            f"its {yards:,} patches of {HARD} each need a gate, and there is room for {gates.cells.sum():,} "
            f"{gates.rule}. Give more site.entries, or set model.access = false."
        )


def _topography(site: Site, legend: Legend) -> Ints:
    """The place in the legend of each polygon's component."""
    found = {text: name_in(legend, text) for text in site.column("topography", "component")}
    if unknown := sorted(text for text, name in found.items() if name is None):
        raise InputError(
            f"site.topography has the classes {', '.join(unknown[:20])}, which are not components. Map each to one "
            f"of {', '.join(legend)} or none, as in topography = "
            f'{{ path = "...", classes = {{ "{unknown[0]}" = "grass" }} }}.'
        )
    return np.array([list(legend).index(found[text] or "") for text in site.column("topography", "component")], int)
