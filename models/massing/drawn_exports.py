"""Finds the dwellings of those footprints of a drawn scheme that are still as they were exported.

A footprint is known by its outline alone, so its dwellings outlast any change of height.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.layers import Layer
from townsmith.models.massing.catalogue import FACADE_BAY, HOUSE, PODIUM
from townsmith.models.massing.drawn_floors import Floor
from townsmith.models.massing.drawn_prisms import SLACK, DrawnPrisms
from townsmith.models.massing.facades import facade_rows
from townsmith.models.massing.floor_plans import Bays
from townsmith.models.massing.land import Land
from townsmith.models.massing.site import MassingSite
from townsmith.models.massing.typologies import ParcelFit

_SAME_AREA = 2e-3
"""The share by which the areas of one outline may differ, after a journey through other programs."""


def fitted_floors(lands: Sequence[Land], prisms: DrawnPrisms) -> dict[int, Floor]:
    """For each residential prism that is exactly some bays of one of the model's own floor plans, those bays.

    Where several floor plans would do, it is the one that explains most of the other prisms, cores included.
    """
    matches = []
    for fit, bays, within in _tilings(lands, prisms):
        rows = facade_rows(bays, fit.adjoining)
        lived = np.isin(np.arange(len(bays.kinds)), rows[:, FACADE_BAY])
        homes = {row: own for row, own in within.items() if prisms.use[row] == "residential" and lived[own].all()}
        cores = sum(prisms.use[row] == "core" and not lived[own].any() for row, own in within.items())
        matches.append((len(homes) + cores, fit, bays, rows, homes))
    floors: dict[int, Floor] = {}
    for _, fit, bays, rows, homes in sorted(matches, key=lambda match: -match[0]):
        for row in homes.keys() - floors.keys():
            own, houses = rows[np.isin(rows[:, FACADE_BAY], homes[row])], bays.kinds[homes[row][0]] == HOUSE
            floors[row] = Floor.of(bays, own, fit.frame, bool(houses))
    return floors


def _tilings(lands: Sequence[Land], prisms: DrawnPrisms) -> Iterator[tuple[ParcelFit, Bays, dict[int, Ints]]]:
    """Each floor plan whose bays make up some of the prisms, with the bays of each of those."""
    tree, areas = shapely.STRtree(prisms.shapes), shapely.area(prisms.shapes)
    grown, inner = shapely.buffer(prisms.shapes, SLACK, join_style="mitre"), dict[Bays, Floats]()
    for fit in (fit for land in lands for fit in land.fits):
        for bays in dict.fromkeys(floor_plan.bays for floor_plan in fit.floor_plans):
            if bays not in inner:
                inner[bays] = shapely.get_coordinates(shapely.point_on_surface(bays.shapes))
            bay, prism = tree.query(shapely.points(fit.frame.points_out(inner[bays])), "intersects")
            covered = np.bincount(prism, (shapely.area(bays.shapes) * (bays.kinds != PODIUM))[bay], len(areas))
            alike = (np.abs(covered / areas - 1) < _SAME_AREA) & (prisms.use != "commercial")
            within = {
                int(row): bay[prism == row]
                for row in np.flatnonzero(alike)
                if shapely.covers(grown[row], fit.frame.shapes_out(bays.shapes[bay[prism == row]])).all()
            }
            if within:
                yield fit, bays, within


class GivenDwellings:
    """An export's `units` and `facades`, by the footprint that each stands in. They serve where the study differs."""

    def __init__(self, local: MassingSite, layers: Mapping[str, Layer], prisms: DrawnPrisms) -> None:
        self.storeys = np.full(len(prisms.top), np.nan)
        """(prisms,): how many each had, if its dwellings still fill it."""
        self._facades_of: dict[int, list[int]] = defaultdict(list)
        if "units" not in layers or "facades" not in layers:
            return
        units, facades = layers["units"], layers["facades"]
        facades = facades.where(np.isin(facades["unit"], units["unit"]))
        self._middles, self._points = (
            local.frame.points_in(shapely.get_coordinates(shapes, include_z=True)) - (0, 0, local.datum)
            for shapes in (units["geometry"], facades["geometry"])
        )
        self._normals = local.frame.vectors_in(np.column_stack([facades["normal_x"], facades["normal_y"]]))
        are_points = (len(self._middles), len(self._points)) == (len(units), len(facades))
        if not (are_points and np.isfinite(self._middles).all() and np.isfinite(self._normals).all()):
            return
        order, self._areas = np.argsort(units["unit"]), units["area"]
        self._unit = order[np.searchsorted(units["unit"][order], facades["unit"])]
        behind = shapely.points(self._points[:, :2] - 0.1 * self._normals)
        for facade, prism in shapely.STRtree(prisms.shapes).query(behind, "intersects").T.tolist():
            if prisms.use[prism] == "residential":
                self._facades_of[prism].append(facade)
        for row, own in self._facades_of.items():
            storeys = self._areas[np.unique(self._unit[own])].sum() / prisms.shapes[row].area
            if storeys > 0.5 and abs(storeys / round(storeys) - 1) < _SAME_AREA:
                self.storeys[row] = round(storeys)

    def floor_of(self, row: int, shape: shapely.Geometry, low_is_houses: bool) -> Floor | None:
        """The highest storey that a prism had, or None if its outline has been edited.

        Args:
            low_is_houses: What to take it for if it had only one storey, which flats and houses fill alike.
        """
        if np.isnan(self.storeys[row]):
            return None
        own = np.array(self._facades_of[row])
        heights = self._middles[self._unit[own], 2]
        own = own[heights > heights.max() - SLACK]
        units, dwelling = np.unique(self._unit[own], return_inverse=True)
        storeys_each = self._areas[units].sum() / shape.area
        on_walls = shapely.dwithin(shape.boundary, shapely.points(self._points[own, :2]), 2 * SLACK).all()
        if not on_walls or abs(storeys_each / max(round(storeys_each), 1) - 1) > _SAME_AREA:
            return None
        houses = round(storeys_each) > 1 or (self.storeys[row] == 1 and low_is_houses)
        areas = self._areas[units] / round(storeys_each)
        return Floor(self._middles[units, :2], areas, self._points[own, :2], self._normals[own], dwelling, houses)
