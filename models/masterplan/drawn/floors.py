"""Finds the houses, or the flats and cores, that a footprint of any shape holds.

Flats are planned by the model's own code, in the largest rectangles that fit. A floor's plan depends on no other
building's height, and is repeated upward. So adding a floor never lowers a count, and changes no other.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Bools, Column, Floats, Shapes
from townsmith.core.frame import main_direction
from townsmith.core.shapes import largest_polygon, outline_segments, polygons_in
from townsmith.models.building_rows import MANSION, ROW, TOWER, WALK_UP, corners_of, pieces_of, rows_along, turned_round
from townsmith.models.masterplan.drawn.prisms import FLATS, HOUSES, depths_of, plain
from townsmith.models.masterplan.flats import (
    WITH_A_CORRIDOR,
    Floors,
    cores_of,
    floor_plans,
    is_passed_by_a_gallery,
    sections_of,
    wall_of,
)
from townsmith.models.masterplan.programme import HomeMix
from townsmith.models.masterplan.rows import as_edges, as_walls, free_stretches, open_sides
from townsmith.models.masterplan.standards import Standards

_KINK, _SHALLOWEST, _DEEPEST, _LEAST_WING, _MOST_WINGS, _MOST_SIDES = 0.3, 5.0, 24.0, 45.0, 60, 80
_POORLY_FILLED, _LEAST_IN_CELLS, _NET_OF_A_CELL = 0.55, 300.0, 0.8
_ONE_HOUSE, _USUAL_HOUSE, _ABUTTING = 135.0, 50.0, 1.0


class Floor(NamedTuple):
    """The homes on one floor, in local coordinates."""

    outlines: Shapes
    types: Column
    areas: Floats
    is_passed: Bools
    cores: Shapes


def _is_curved(shape: shapely.Polygon) -> bool:
    """Whether a fifth or more of its walls are askew to the rest."""
    sides = outline_segments([shape])[0]
    dx, dy = (sides[:, 2:] - sides[:, :2]).T
    is_askew = np.abs(np.sin(2 * (np.arctan2(dy, dx) - main_direction(shape)))) > 0.15
    return bool(np.hypot(dx, dy) @ is_askew > 0.2 * shape.length)


class FloorPlanner:
    """For some standards, and the mix of flats to aim for."""

    def __init__(self, standards: Standards, mix: HomeMix) -> None:
        self.standards, self.mix, self.plans = standards, mix, floor_plans(mix)

    def looks_like_houses(self, footprint: shapely.Geometry, storeys: int, kind: str) -> bool:
        """By its `type` or, failing that, by being low and shallow."""
        if plain(kind) in HOUSES or plain(kind) in FLATS:
            return plain(kind) in HOUSES and (storeys <= 4 or footprint.area < _ONE_HOUSE)
        deepest = {1: 16.0, 2: 13.5, 3: 10.5}.get(storeys, 0.0)
        return bool(depths_of(np.array([footprint]))[0] <= deepest or (footprint.area < _ONE_HOUSE and storeys <= 4))

    def houses(self, footprint: shapely.Geometry, kind: str, storeys: int) -> Shapes:
        """The outline of each: the whole, or slices of a pair or a terrace."""
        form, found = HOUSES.get(plain(kind), ""), []
        for part in polygons_in(footprint):
            wings = np.array([part])
            if part.area > 2 * _ONE_HOUSE and part.area < 0.7 * shapely.oriented_envelope(part).area:
                rows = self._wings(part)
                boxes = shapely.polygons(corners_of(rows, 0.0, rows["length"], 0.0, rows["depth"]))
                wings = polygons_in(shapely.intersection(boxes, part)) if len(rows) else wings
            found += [house for wing in wings for house in self._sliced(wing, form, storeys)]
        return np.array(found, object)

    def _sliced(self, shape: shapely.Polygon, form: str, storeys: int) -> list[shapely.Polygon]:
        corners, width = shapely.get_coordinates(shapely.oriented_envelope(shape)), self.standards.terraced_width
        along, across = sorted((corners[1] - corners[0], corners[3] - corners[0]), key=np.linalg.norm, reverse=True)
        length, depth = np.linalg.norm(along), np.linalg.norm(across)
        count = round(min(length / width, shape.area / _USUAL_HOUSE))
        count = min(count, int(shape.area / (1.6 * _USUAL_HOUSE))) if storeys == 1 else count
        if form == "detached" or depth < width + 0.6 or length < 1.9 * width or shape.area < 1.8 * _USUAL_HOUSE:
            count = 1 if form == "detached" or length < 4 * width else count
        elif form == "house" and shape.area < _ONE_HOUSE and length < 1.6 * depth:
            count = 1
        count = max(min(count, 2) if form == "semi-detached" else count, 1)
        if count == 1:
            return [shape]
        cuts = np.linspace(0, 1, count + 1)
        strips = shapely.transform(shapely.box(cuts[:-1], -1, cuts[1:], 2), lambda p: corners[0] + p @ [along, across])
        return [largest_polygon(each) for each in shapely.intersection(strips, shape) if each.area]

    def house_types(self, areas: Floats) -> Column:
        """The largest type whose usual size each nearly has."""
        kinds = {name: kind for name, kind in self.standards.homes.items() if kind.house}
        names = sorted(kinds, key=lambda name: kinds[name].size)
        steps = [max(kinds[name].least, 0.97 * kinds[name].size) for name in names[1:]]
        return np.array(names, object)[np.searchsorted(steps, areas, "right")]

    def flats(self, shape: shapely.Polygon, storeys: int, beside: Shapes) -> Floor:
        """One floor of a prism whose top is so many storeys up. `beside` are footprints that may abut it."""
        sides = outline_segments(beside)[0]
        lines = shapely.linestrings(sides.reshape(-1, 2, 2))
        shared = shapely.length(shapely.intersection(lines, shape.buffer(_ABUTTING)))
        # One that is hemmed in all round must rise above what hems it in.
        walls = as_walls(sides[(shared > 2 * _ABUTTING + 0.5) & (shared.sum() < 0.7 * shape.length)][:, [2, 3, 0, 1]])
        rows, limit = self._wings(shape), self.standards.walk_up_storeys
        if len(rows):
            fronts, backs = (
                open_sides(each, np.concatenate([rows, walls]), 3.0) for each in (turned_round(rows), rows)
            )
            is_turned = np.ptp(backs[:, 2:], axis=1) > np.ptp(fronts[:, 2:], axis=1) + 0.5
            rows[is_turned] = turned_round(rows[is_turned])
        low, tall = (self._floor(rows, walls, form) for form in (WALK_UP, MANSION))
        if low.areas.sum() < _POORLY_FILLED * shape.area and shape.area > _LEAST_IN_CELLS and _is_curved(shape):
            return max(low, self._in_cells(shape, beside), key=lambda floor: floor.areas.sum())
        low = low if len(low.areas) else self._one_flat(shape)
        return tall if storeys > limit and len(tall.areas) * (limit + 1) >= max(len(low.areas) * limit, 1) else low

    def _floor(self, rows: NDArray[Any], walls: NDArray[Any], form: int) -> Floor:
        rows = rows.copy()
        rows["form"] = np.where(rows["form"] == TOWER, TOWER, form)
        sections = sections_of(rows, self.mix, self.standards)
        sections = sections.among(np.concatenate([rows, walls]), np.ones(len(sections.row), bool))
        homes = Floors(sections, self.mix, self.plans, self.standards).typical()
        outlines = shapely.polygons(
            corners_of(sections.bodies[homes["building"]], *(homes[side] for side in ("x0", "x1", "y0", "y1")))
        )
        used = np.unique(homes["building"])
        return Floor(
            outlines,
            np.array(self.mix.names, object)[homes["kind"]],
            homes["area"],
            is_passed_by_a_gallery(homes, sections.bodies, self.standards),
            shapely.polygons(cores_of(sections.bodies[used], sections.core[used], self.standards)),
        )

    def _in_cells(self, shape: shapely.Polygon, beside: Shapes) -> Floor:
        """A curved or many-sided floor is divided among points along its walls. Corridors take a share of each."""
        standards, mix = self.standards, self.mix
        depth = min(float(depths_of(np.array([shape]))[0]), _DEEPEST)
        lines = shapely.boundary(shape.buffer(-depth / 4, join_style="mitre"))
        count = int(
            min(shape.area, lines.length * depth / 2) * _NET_OF_A_CELL / np.average(mix.sizes, weights=mix.counts)
        )
        seeds = shapely.line_interpolate_point(lines, (np.arange(count) + 0.5) / max(count, 1), normalized=True)
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=shape, ordered=True))
        inner = shapely.buffer(shapely.intersection(cells, shape), -wall_of(standards) / 2, join_style="mitre")
        cells = np.array([largest_polygon(each) for each in inner if each.area], object)
        areas = np.minimum(shapely.area(cells) * (_NET_OF_A_CELL + 0.07), 1.25 * mix.sizes[-1])
        is_core = np.arange(len(cells)) % (standards.flats_per_core + 1) == 0
        outside = shape.boundary - shapely.union_all(shapely.buffer(beside, _ABUTTING))
        is_lit = shapely.length(shapely.intersection(shapely.buffer(cells, 0.5), outside)) > 3
        is_flat = is_lit & ~is_core & (areas >= mix.least[0])
        kinds = np.searchsorted(np.maximum(mix.least, 0.9 * mix.sizes)[1:], areas[is_flat], "right")
        names = np.array(mix.names, object)[kinds]
        return Floor(cells[is_flat], names, areas[is_flat], np.zeros(len(names), bool), cells[is_core])

    def _one_flat(self, shape: shapely.Polygon) -> Floor:
        """A floor too small for a core and a corridor is one flat, less a fifth for its stair."""
        inside = max(
            polygons_in(shape.buffer(-wall_of(self.standards), join_style="mitre")), key=shapely.area, default=shape
        )
        area = min(0.8 * inside.area, 1.25 * self.mix.sizes[-1])
        count = int(area >= self.mix.least[0] and depths_of(np.array([shape]))[0] >= _SHALLOWEST - 1)
        kind = np.flatnonzero(self.mix.least <= area)[-1:][:count]
        names = np.array(self.mix.names, object)[kind]
        return Floor(
            np.array([inside] * count, object), names, np.full(count, area), np.zeros(count, bool), np.empty(0, object)
        )

    def _wings(self, shape: shapely.Polygon) -> NDArray[Any]:
        """Rectangles along its walls, the largest first. A squarish floor is one, planned as a tower's."""
        sides = outline_segments([shape.simplify(_KINK)])[0]
        lines, edges = rows_along(sides), as_edges(sides)
        lines = lines[np.argsort(-lines["length"], kind="stable")[:_MOST_SIDES]]
        lines = pieces_of(lines, np.full(len(lines), -shape.length), np.full(len(lines), 2 * shape.length))
        deepest = depths_of(np.array([shape]))[0]
        is_tower = 20 < deepest <= 32 and shape.area < 1.7 * deepest**2
        most = deepest + 1 if is_tower or deepest <= _DEEPEST else self.standards.corridor_depth + 1
        behind = (sides[:, 1] - lines["y"][:, None]) * lines["dx"][:, None] - (
            sides[:, 0] - lines["x"][:, None]
        ) * lines["dy"][:, None]
        depths = np.floor(100 * np.minimum(behind, most) + 1e-4) / 100
        line, corner = np.nonzero(depths >= _SHALLOWEST)
        pairs = np.unique(np.column_stack([line, depths[line, corner]]), axis=0)
        asks, rows = lines[pairs[:, 0].astype(int)], np.zeros(0, ROW)
        asks["depth"] = pairs[:, 1]
        while len(asks) and len(rows) < _MOST_WINGS:
            starts, ends = free_stretches(asks, edges, rows, 0.0).T
            areas = ((ends - starts) * asks["depth"] * (ends - starts >= 0.7 * asks["depth"])).round(2)
            best = [int((areas - 0.001 * asks["depth"]).argmax())]
            if areas[best[0]] < _LEAST_WING:
                break
            rows = np.concatenate([rows, pieces_of(asks[best], starts[best], (ends - starts)[best])])
        rows["sides"] = 1 + (rows["depth"] >= WITH_A_CORRIDOR)
        rows["form"] = np.where(is_tower & (rows["depth"] > 20), TOWER, MANSION)
        return rows
