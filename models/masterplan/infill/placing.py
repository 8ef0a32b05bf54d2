"""Builds an infill plot: places a genome's wings within the setbacks, sets their upper floors back, and fills them.

Each core on a street is a building with a door on that street. A wing at the back is part of the building that it
meets, and is reached through it.
"""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Ints
from townsmith.core.plan import Layers, Plan
from townsmith.core.shapes import outline_segments, polygons_in
from townsmith.core.stage import Stage
from townsmith.core.street_network import connected_pieces
from townsmith.models.building_rows import TOWER, corners_of, pieces_of, points_of, turned_round
from townsmith.models.geometry import leftward, unit, values_at
from townsmith.models.masterplan.blocks import BLOCKS, FOR_HOMES, Blocks
from townsmith.models.masterplan.buildings import BUILDINGS, Buildings
from townsmith.models.masterplan.flats import TOWER_DEPTH, WITH_A_CORRIDOR, floor_plans
from townsmith.models.masterplan.frontages import FRONTAGE
from townsmith.models.masterplan.houses import no_houses
from townsmith.models.masterplan.infill.edges import PARTY, REAR, STREET, PlotEdges
from townsmith.models.masterplan.infill.floors import Raised, Surroundings, raised
from townsmith.models.masterplan.infill.wings import FREE, SHALLOWEST, WINGS, rows_on
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.parking import parking_of
from townsmith.models.masterplan.programme import Programme
from townsmith.models.masterplan.rows import as_edges, as_walls, free_stretches
from townsmith.models.masterplan.rules import FARTHEST_DOOR, far_from_a_street
from townsmith.models.masterplan.shops import Shopfronts
from townsmith.models.masterplan.streets import REAL, STREETS, real_streets
from townsmith.models.masterplan.zones import Zones

SHAPES = ("bar", "L", "U", "court", "point")
_SHORTEST_WING, _TOUCHING, _FEWEST_STOREYS = 11.0, 0.2, 3
_BEHIND_A_REAR = 5.0
"""A rear edge is taken for a wall this far beyond it. So a window is at least 3 m from it, and one in a gable 5 m."""


class BuildOnThePlot(Stage):
    """Its streets are the real ones, and its one block is the plot.

    Args:
        sides: `SIDE` records.
        tallest: The storeys that a wing may have.
    """

    needs, adds = (WINGS,), (STREETS, BLOCKS, BUILDINGS)

    def __init__(
        self, land: Land, edges: PlotEdges, sides: NDArray[Any], programme: Programme, zones: Zones, tallest: int
    ) -> None:
        self.sides, self.programme, self.height, self.streets = sides, programme, land.ground.height, real_streets(land)
        self.limits = as_edges(outline_segments([land.buildable - edges.margins])[0])
        walls = [edges.segments[edges.kind == kind] for kind in (PARTY, REAR)]
        walls[1] = walls[1] - np.tile(leftward(unit(walls[1][:, 2:] - walls[1][:, :2])), 2) * _BEHIND_A_REAR
        blind = as_walls(np.vstack([*walls, outline_segments([land.standing])[0][:, [2, 3, 0, 1]]]))
        fronts = edges.segments[edges.kind == STREET]
        centre = fronts[edges.lengths[edges.kind == STREET].argmax()].reshape(2, 2).mean(0)
        turns = unit(fronts[:, 2:] - fronts[:, :2])
        one, other = np.nonzero(
            (np.linalg.norm(fronts[:, None, 2:] - fronts[:, :2], axis=2) < 12) & (turns @ turns.T < 0.5)
        )
        self.blocks = Blocks(
            plots := polygons_in(land.buildable),
            np.full(len(plots), FOR_HOMES),
            self.limits,
            np.array([0, len(self.limits)]),
            np.zeros(0, FRONTAGE),
            np.empty(0, object),
            fronts[other[0], :2] if len(one) else centre,
            whole=len(plots),
        )

        self.plot = Surroundings(blind, self.blocks.centre, zones, tallest, floor_plans(programme.flats))

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Shops gather at a street corner, if there is one."""
        wings = plan[WINGS].wings
        if not len(rows := self._reached(self._placed(wings), wings)):
            # A genome none of whose wings can stand is a plain range along the streets.
            wings = np.zeros(int((self.sides["kind"] == STREET).sum()), wings.dtype)
            wings["side"], wings["depth"], wings["storeys"] = np.arange(len(wings)), SHALLOWEST, 2
            rows = self._placed(wings)
        for own, all_tall in ((self._needed(rows), False), (rows, False), (rows, True)):
            cut = self.plot.zones.cut(own, own["form"] != TOWER)
            kinds = self._kinds(cut, wings)
            floors = raised(cut, wings[cut["frontage"]], kinds, self.programme, self.plot, all_tall)
            if floors.is_complete or self.programme.is_open:
                break
        return {STREETS: self.streets, BLOCKS: self.blocks, BUILDINGS: self._buildings(cut, kinds, floors)}

    def _placed(self, wings: NDArray[Any]) -> NDArray[Any]:
        """Each takes the longest stretch of its line that is free. Those not on a street are turned to the court."""
        asks, standards = rows_on(self.sides, wings), self.programme.standards
        asks["form"][asks["depth"] == TOWER_DEPTH] = TOWER
        asks["sides"], rows = 1 + (asks["depth"] >= WITH_A_CORRIDOR), asks[:0]
        for place, wing in enumerate(wings):
            ask = asks[place : place + 1]
            start, end = free_stretches(ask, self.limits, rows, standards.privacy)[0].tolist()
            if ask["form"][0] == TOWER:
                length = float(np.interp(wing["end"], (0, 0.5), (TOWER_DEPTH, standards.tower_floor[1] / TOWER_DEPTH)))
                length = min(length, end - start) * (end - start >= TOWER_DEPTH - 2)
                start += 2 * wing["start"] * (end - start - length)
            else:
                whole = end - start
                start, length = start + wing["start"] * whole, whole * (1 - wing["start"] - wing["end"])
            if length >= _SHORTEST_WING:
                rows = np.concatenate([rows, pieces_of(ask, np.array([start]), np.array([length]))])
        is_behind = np.isin(self._kinds(rows, wings), (PARTY, REAR))
        rows[is_behind] = turned_round(rows[is_behind])
        return rows

    def _kinds(self, rows: NDArray[Any], wings: NDArray[Any]) -> Ints:
        return self.sides["kind"][wings["side"][rows["frontage"]]]

    def _reached(self, rows: NDArray[Any], wings: NDArray[Any]) -> NDArray[Any]:
        """Those that have a door near a street, or meet one that has. `value` numbers those that meet."""
        if not len(rows):
            return rows
        outlines, kinds = (
            shapely.polygons(corners_of(rows, 0.0, rows["length"], 0.0, rows["depth"])),
            self._kinds(rows, wings),
        )
        # With the view first, shapely raises "cannot set WRITEABLE flag" on the oldest libraries that are allowed.
        rows["value"] = connected_pieces(
            np.argwhere(shapely.dwithin(outlines, outlines[:, None], _TOUCHING)), len(rows)
        )
        has_door = kinds == STREET
        if (is_free := kinds == FREE).any():
            has_door |= is_free & ~far_from_a_street(points_of(rows, rows["length"] / 2, 0.0), self.streets)
        return rows[np.isin(rows["value"], rows["value"][has_door])]

    def _needed(self, rows: NDArray[Any]) -> NDArray[Any]:
        """For a few homes, the last wings are left out, so that the rest are not low and half empty."""
        if self.programme.is_open or not len(rows):
            return rows
        footprint, areas = (
            self.programme.flats_floor * 1.1 / min(_FEWEST_STOREYS, self.plot.tallest),
            rows["length"] * rows["depth"],
        )
        lengths = np.minimum(rows["length"], (footprint - np.cumsum(areas) + areas) / rows["depth"])
        lengths[0] = max(lengths[0], min(rows["length"][0], 1.6 * _SHORTEST_WING))
        lengths = np.where(
            (rows["form"] == TOWER) | (np.arange(len(rows)) > 0), rows["length"] * (lengths > _SHORTEST_WING), lengths
        )
        return pieces_of(rows, np.zeros(len(rows)), lengths)[lengths > 0]

    def _buildings(self, rows: NDArray[Any], kinds: Ints, floors: Raised) -> Buildings:
        """Without the floors that hold nothing."""
        programme, sections, base, lowest, lift, homes, shops = floors
        standards, storeys = programme.standards, np.isin(np.arange(len(base)), shops.building).astype(np.int64)
        np.maximum.at(storeys, homes["building"], homes["storey"] + homes["count"])
        np.maximum.at(storeys, base, lowest * (storeys > lowest))
        stands = storeys > lowest
        number = np.cumsum(stands) - 1
        homes["building"], base = number[homes["building"]], number[base[stands]]
        bodies, row, core = sections.bodies[stands], sections.row[stands], sections.core[stands]
        doors, meets = points_of(bodies, core.mean(1), 0.0), rows["value"][row].astype(np.int64)
        is_far, is_on_ground = far_from_a_street(doors, self.streets), lowest[stands] == 0
        is_head = is_on_ground & np.isin(kinds[row], (STREET, FREE)) & ~is_far
        is_head &= (kinds[row] == STREET) | ~np.isin(meets, meets[is_head & (kinds[row] == STREET)])
        is_head |= is_on_ground & ~np.isin(meets, meets[is_head])
        heads = np.flatnonzero(is_head)
        apart = np.linalg.norm(doors[base, None] - doors[heads], axis=2) + 1e6 * (meets[:, None] != meets[heads])
        sides = [len(set(rows["frontage"][row[meets == each]].tolist())) for each in meets.tolist()]
        is_point = (bodies["form"][base] == TOWER) & (np.array(sides) == 1)
        middles = points_of(bodies, bodies["length"] / 2, bodies["depth"] / 2)
        group = apart.argmin(1) if len(heads) else heads
        lived_in = np.bincount(row, bodies["length"] * is_on_ground, len(rows)) / rows["length"]
        houses, far = no_houses(), int(is_far[heads].sum())
        return Buildings(
            programme=programme,
            bodies=bodies,
            row=row,
            group=group,
            heads=heads,
            base=base,
            lowest=lowest[stands],
            storeys=storeys[stands],
            types=np.array(SHAPES, object)[np.where(is_point, -1, np.minimum(sides, 4) - 1).astype(int)],
            ground=values_at(self.height, middles).round(2)[heads[group]],
            heights=storeys[stands] * standards.storey_height + lift[stands],
            lift=lift[stands],
            is_pitched=np.zeros(len(bodies), bool),
            core=core,
            homes=homes,
            rows=rows,
            houses=houses,
            shopfronts=Shopfronts(number[shops.building], shops.use, shops.x0, shops.x1),
            parking=parking_of(rows, np.full(len(rows), REAL), lived_in, houses, programme),
            unmet=(f"doors over {FARTHEST_DOOR:g} m from a street: {far}",) if far else (),
        )
