"""The landscape model, fitted to a site: a grid for each parcel, and its typology scaled to it."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from townsmith.core.arrays import Ints
from townsmith.core.errors import InputError, about
from townsmith.core.ranges import RangeSpace
from townsmith.core.shapes import polygons_in
from townsmith.core.site import Site
from townsmith.models.landscape.conflicts import conflicts
from townsmith.models.landscape.design_layers import GriddedParcel, design_layers, styles_for
from townsmith.models.landscape.legend import Legend, legend_of, name_in
from townsmith.models.landscape.library import BUNDLED, read_typologies, typologies_named
from townsmith.models.landscape.parcel_grid import ParcelGrid, rasterise, surround_components
from townsmith.models.landscape.parcel_spec import parcel_spec
from townsmith.models.landscape.programme import CoverTarget, programme_of
from townsmith.models.landscape.scaling import scaled
from townsmith.models.landscape.settings import LandscapeSettings
from townsmith.models.landscape.stages import CriteriaMet, FillParcels, ParcelProblem
from townsmith.models.landscape.typology import LandscapeTypology
from townsmith.models.model import Model, StudyContext, StudyTable

_FEWEST_CELLS = 9
_OFFCUT = 0.1
"""Of the largest part of a boundary."""
_MOST_INSTANCES = 5000


class Landscape(Model):
    """Fills each parcel, or each part of the boundary, to meet a typology (Slager, de Vries and Jessurun 2008)."""

    schema = LandscapeSettings
    inputs = ("boundary", "parcels", "topography")

    def __init__(self, site: Site, settings: LandscapeSettings, study: StudyContext) -> None:
        self.settings = settings = read_typologies(site, settings, study)
        given, topography = site.shapes("parcels"), site.shapes("topography")
        named = typologies_named(site)
        legend = legend_of(settings.typologies.values())
        names, covering = list(legend), _topography(site, legend)
        shapes = given if len(given) else polygons_in(site.boundary)
        chosen = [name or settings.typology or BUNDLED[0] for name in named or [""] * len(shapes)]
        gridded_parcels, parcels, scales = [], [], []
        for shape, name in zip(shapes, chosen, strict=True):
            x, y = shape.point_on_surface().coords[0]
            where = f", on the parcel at ({x:,.0f}, {y:,.0f})" if len(shapes) > 1 else ""
            with about(f'typology "{name}"{where}'):
                grid = rasterise(shape, settings.cell_size, settings.grid_angle)
                offcut = not len(given) and shape.area < _OFFCUT * max(each.area for each in shapes)
                if offcut or grid.inside.sum() < _FEWEST_CELLS:
                    continue
                surround = surround_components(grid, topography, covering, len(names))
                covers = _fitted(settings.typologies[name], grid, names, [names[k] for k in np.unique(surround)[:-1]])
            gridded_parcels.append(GriddedParcel(shape, name, grid))
            instance_names = [patch.name for cover in covers for patch in cover.patches]
            parcels.append(
                ParcelProblem(parcel_spec(covers, names, grid.inside, surround, grid.largest_box), instance_names)
            )
            scales.append(_scale(settings.typologies[name], grid))
        if not parcels:
            raise InputError(
                f"The site has no parcel of {_FEWEST_CELLS} cells or more. Check the boundary and its CRS, or lower "
                "model.cell_size."
            )

        cells = sum(gridded.grid.inside.sum() for gridded in gridded_parcels)
        criteria = sum(len(parcel.spec.criteria.low) for parcel in parcels)
        uses = Counter(gridded.typology for gridded in gridded_parcels)
        facts = [
            f"Grid: {cells:,} cells of {settings.cell_size:g} m. Criteria: {criteria:,}.",
            f"Parcels: {', '.join(f'{count:,} of {name}' for name, count in uses.items())}.",
        ]
        extremes = " to ".join(dict.fromkeys(f"{scale:.2g}" for scale in (min(scales), max(scales))))
        notes = {
            f'There is no model.typology, so it is "{BUNDLED[0]}".': settings.typology is None
            and "" in (named or [""]),
            f"Offcuts and tiny parcels are left out: {len(shapes) - len(parcels)}.": len(shapes) > len(parcels),
            "There is no site.topography, so the surround borders no component.": not len(topography),
            f"Typologies are scaled to {extremes} times their own area.": set(scales) != {1},
        }
        self.facts, self.assumptions = facts, [note for note, applies in notes.items() if applies]

        fill = FillParcels(settings.model_copy(update={"typologies": {}}), names, parcels, RangeSpace.of(settings))
        self.stages = [fill, *design_layers(site, gridded_parcels, legend, covering, fill)]
        self.evaluators, self.styles = [CriteriaMet(names, parcels)], styles_for(legend)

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
