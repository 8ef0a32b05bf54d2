"""The third stage: a type of building for each frontage, scaled until the brief's homes fit.

Flats take the frontages where the density field is highest, as many as they need at the height that the genome asks
for, and houses take the rest. If either does not fit, the flats are made taller and all is placed again.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.plan import Layers, LayerSpec, Plan
from townsmith.core.presentation import RIDGE
from townsmith.core.stage import Stage
from townsmith.models.masterplan.blocks import BLOCKS, Blocks
from townsmith.models.masterplan.flats import BACK, FRONT, HOME, Sections, fill_sections, floor_plans, sections_of
from townsmith.models.masterplan.genes import STEERING
from townsmith.models.masterplan.geometry import Lattice, values_at
from townsmith.models.masterplan.houses import Houses, place_houses, room_for_houses, widest_plot
from townsmith.models.masterplan.lining import Lining
from townsmith.models.masterplan.parking import Parking, beside_houses, parking_of
from townsmith.models.masterplan.programme import Programme
from townsmith.models.masterplan.rows import PAVILION, TERRACE, TOWER, corners_of, points_of, set_back
from townsmith.models.masterplan.streets import MAIN, MEWS, REAL

_ATTEMPTS, _TALLER, _OFF_THE_MAIN_STREET = 9, 1.22, 120.0


@dataclass(frozen=True, eq=False)
class Shopfronts:
    """The wings of flats whose ground floors hold other uses."""

    building: Ints
    use: Ints
    """Its place in the programme's `ground_floors`."""
    x0: Floats
    x1: Floats


@dataclass(frozen=True, eq=False)
class Buildings:
    """Houses, then flats, then pavilions, in local coordinates."""

    bodies: NDArray[Any]
    """`ROW` records."""
    row: Ints
    storeys: Ints
    ground: Floats
    heights: Floats
    lift: Floats
    """Metres by which a ground floor with shops is taller than the others."""
    is_pitched: Bools
    """Whether each is a house with headroom for a ridge."""
    core: Floats
    """(n, 2): where it starts and ends along the building. The door is in its middle."""
    homes: NDArray[Any]
    """`HOME` records. Their `kind` counts through the types of house, and then those of flat."""
    rows: NDArray[Any]
    houses: Houses
    shopfronts: Shopfronts
    parking: Parking
    unmet: tuple[str, ...]

    @property
    def doors(self) -> Floats:
        """(n, 2)"""
        return points_of(self.bodies, self.core.mean(1), 0.0)

    @property
    def residents(self) -> Ints:
        """The homes in each."""
        return np.bincount(self.homes["building"], self.homes["count"], len(self.bodies)).astype(np.int64)


BUILDINGS = LayerSpec("building_arrays", Buildings)


class RaiseBuildings(Stage):
    """`storeys` makes the flats taller and fewer, and `contrast` makes the field matter more.

    Args:
        zones: Polygons that limit height, and `limits` their metres.
    """

    needs, adds = (STEERING, BLOCKS), (BUILDINGS,)

    def __init__(self, programme: Programme, height: Lattice, zones: Shapes, limits: Floats) -> None:
        self.programme, self.height, self.zones, self.limits = programme, height, zones, limits
        self.plans = floor_plans(programme.flats)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """A brief that does not fit gives the fullest plan that was tried."""
        steering, blocks, programme = plan[STEERING], plan[BLOCKS], self.programme
        lining = Lining(blocks, steering, programme, self._headroom)
        taller = (0.22 if programme.houses.total else 0.45) * steering.choices["storeys"] ** 2
        storeys, effort = programme.storeys * (1 + taller), 0
        tried: list[Buildings] = []
        for attempt in range(_ATTEMPTS):
            rows, needed = lining.with_flats(storeys, effort)
            is_last = attempt == _ATTEMPTS - 1 or not programme.flats.total
            if needed > 1.12 * storeys and not is_last:
                storeys = min(needed, 3 * storeys)
                continue
            rows = lining.with_houses(rows)
            houses_fit = (
                room_for_houses(rows[rows["form"] == TERRACE], programme.standards).sum() >= programme.houses.total
            )
            if houses_fit or is_last:
                tried.append(self._built(rows, blocks, lining, steering.choices["contrast"]))
                if is_last or tried[-1].residents.sum() == programme.homes:
                    break
            storeys, effort = max(storeys, needed) * _TALLER, effort + houses_fit
        return {BUILDINGS: max(tried, key=lambda built: built.residents.sum())}

    def _houses(self, rows: NDArray[Any], blocks: Blocks, contrast: float) -> Houses:
        """Rows with no drives are set back behind forecourts, the quietest first, as far as the parking needs."""
        programme, standards = self.programme, self.programme.standards
        own, widest = np.flatnonzero(rows["form"] == TERRACE), widest_plot(standards, programme.row_depth)
        spread = 0.5 + 0.7 * contrast
        houses = place_houses(rows[own], programme.houses, standards, spread, widest)
        ranks, every = blocks.frontages["rank"][rows["frontage"]], np.ones(len(rows))
        short = (
            programme.parking
            - parking_of(rows, ranks, every, houses._replace(row=own[houses.row]), programme, False).total
        )
        if short > 0 and len(own):
            gains = np.bincount(houses.row, beside_houses(houses, standards) == 0, len(own))
            order = np.argsort(np.where(ranks[own] >= MEWS, -1, rows["value"][own]), kind="stable")
            chosen = order[(gains[order] > 0) & (np.cumsum(gains[order]) - gains[order] < 1.2 * short)]
            set_back(rows, own[chosen], standards.bay_length + 0.4, blocks.edges, blocks.first_edge)
            houses = place_houses(rows[own], programme.houses, standards, spread, widest)
        return houses._replace(row=own[houses.row])

    def _headroom(self, bodies: NDArray[Any]) -> Floats:
        """The metres that each may rise."""
        allowed = np.full(len(bodies), self.programme.max_height)
        if len(self.zones) and len(bodies):
            outlines = shapely.polygons(corners_of(bodies, 0.0, bodies["length"], 0.0, bodies["depth"]))
            body, zone = shapely.STRtree(self.zones).query(outlines, "intersects")
            np.minimum.at(allowed, body, self.limits[zone])
        return allowed

    def _built(self, rows: NDArray[Any], blocks: Blocks, lining: Lining, contrast: float) -> Buildings:
        programme, standards = self.programme, self.programme.standards
        houses, of_uses = self._houses(rows, blocks, contrast), np.flatnonzero(rows["form"] == PAVILION)
        of_flats = np.flatnonzero((rows["form"] > TERRACE) & (rows["form"] < PAVILION))
        sections, flats, storeys, shops = self._flats(rows, of_flats, blocks, contrast)
        stands = storeys > 0
        number = len(houses.row) + np.cumsum(stands) - 1
        flats["building"], flats["kind"] = number[flats["building"]], flats["kind"] + len(programme.houses.names)

        # The largest terraced houses have a third storey where they face a main street or a park.
        fronts = blocks.frontages[houses.bodies["frontage"]]
        is_tall = (houses.bodies["form"] == TERRACE) & ((fronts["rank"] == MAIN) | fronts["has_outlook"])
        is_tall &= (houses.kind > 0) & (houses.kind == len(programme.houses.names) - 1)
        eaves = self._headroom(houses.bodies) - RIDGE
        floors = 2 + (is_tall & (eaves >= 3 * standards.storey_height))
        own = np.zeros(len(floors), HOME)
        own["x1"], own["y1"] = houses.bodies["length"], houses.bodies["depth"]
        own["area"] = own["x1"] * own["y1"] * floors * standards.internal_share
        own["building"], own["kind"], own["count"], own["faces"] = np.arange(len(own)), houses.kind, 1, FRONT | BACK

        bodies = np.concatenate([houses.bodies, sections.bodies[stands], rows[of_uses]])
        storeys = np.concatenate([floors, storeys[stands], rows["sides"][of_uses]])
        lift = np.zeros(len(bodies))
        lift[number[shops.building]] = standards.shop_height - standards.storey_height
        core = bodies["length"][:, None] * np.where(bodies["form"][:, None] == PAVILION, (0.5, 0.5), (0.25, 0.25))
        core[number[stands]] = sections.core[stands]
        row = np.concatenate([houses.row, of_flats[sections.row[stands]], of_uses])
        lived_in = np.bincount(of_flats[sections.row], sections.bodies["length"] * stands, len(rows)) / rows["length"]
        ranks = np.where(np.bincount(row, minlength=len(rows)), blocks.frontages["rank"][rows["frontage"]], REAL)
        floor_to_floor = np.where(bodies["form"] == PAVILION, standards.shop_height, standards.storey_height)
        return Buildings(
            bodies=bodies,
            row=row,
            storeys=storeys,
            ground=values_at(self.height, points_of(bodies, bodies["length"] / 2, bodies["depth"] / 2)).round(2),
            heights=storeys * floor_to_floor + lift,
            lift=lift,
            is_pitched=np.pad(eaves >= floors * standards.storey_height, (0, len(bodies) - len(floors))),
            core=core,
            homes=np.concatenate([own, flats]),
            rows=rows,
            houses=houses,
            shopfronts=Shopfronts(number[shops.building], shops.use, shops.x0, shops.x1),
            parking=parking_of(rows, ranks, lived_in, houses, programme),
            unmet=lining.unmet,
        )

    def _flats(
        self, rows: NDArray[Any], of_flats: Ints, blocks: Blocks, contrast: float
    ) -> tuple[Sections, NDArray[Any], Ints, Shopfronts]:
        programme, standards, none = self.programme, self.programme.standards, np.empty(0, np.int64)
        if not len(of_flats):
            empty = Sections(rows[:0], none, np.empty((0, 2)))
            return empty, np.zeros(0, HOME), none, Shopfronts(none, none, np.empty(0), np.empty(0))
        sections = sections_of(rows[of_flats], programme.flats, standards)
        bodies = sections.bodies
        shops, taken = _shopfronts(sections, blocks, programme), np.zeros((len(bodies), 2), bool)
        taken[shops.building, (shops.x0 > 0).astype(int)] = True
        headroom = self._headroom(bodies) - taken.any(1) * (standards.shop_height - standards.storey_height)
        by_form = (0, 0, 0, standards.walk_up_storeys, standards.mansion_storeys, standards.court_storeys)
        most = np.minimum(
            np.array([*by_form, standards.tower_storeys])[bodies["form"]], headroom / standards.storey_height + 1e-9
        )
        # A row has one roof line, but for a building at its end that marks the corner.
        at_an_end = (np.diff(sections.row, prepend=-1) > 0) & (np.bincount(sections.row)[sections.row] > 2)
        wish = (
            bodies["weight"]
            / bodies["depth"]
            * np.where(
                bodies["form"] == TOWER,
                1,
                1 + at_an_end * (0.06 + 0.12 * contrast),
            )
        )
        flats, storeys = fill_sections(
            sections, rows, taken, wish, most.astype(np.int64), programme.flats, self.plans, standards
        )
        return sections, flats, storeys, shops


def _shopfronts(sections: Sections, blocks: Blocks, programme: Programme) -> Shopfronts:
    """Each use in turn takes the wings nearest to the centre, those on a main or a real street first."""
    bodies, found = sections.bodies, list[tuple[int, int, float, float]]()
    ranks = blocks.frontages["rank"][bodies["frontage"]]
    distances = np.hypot(*(points_of(bodies, bodies["length"] / 2, 0.0) - blocks.centre).T)
    distances += _OFF_THE_MAIN_STREET * np.where(ranks == MAIN, 0, np.where(ranks == REAL, 0.5, 1)) + 1e4 * (
        bodies["form"] == TOWER
    )
    wings = ((building, wing) for building in np.argsort(distances, kind="stable").tolist() for wing in range(2))
    for number, use in enumerate(programme.ground_floors):
        left = use.floor_area
        while left > 1e-6 and (place := next(wings, None)) is not None:
            (building, wing), body = place, bodies[place[0]]
            start, end = sections.core[building] + ((-6.0, 6.0) if body["form"] == TOWER else 0.0)
            length = min(start if wing == 0 else body["length"] - end, max(left / body["depth"], 3.0))
            found.append(
                (building, number, 0.0, length)
                if wing == 0
                else (building, number, body["length"] - length, body["length"])
            )
            left -= length * body["depth"]
    building, use_of, x0, x1 = np.array(found, float).reshape(-1, 4).T
    return Shopfronts(building.astype(np.int64), use_of.astype(np.int64), x0, x1)
