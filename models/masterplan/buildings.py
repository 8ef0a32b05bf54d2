"""The third stage: a type of building for each frontage, scaled until the brief's homes fit.

Flats take the frontages where the density field is highest, as many as they need at the height that the genome asks
for, and houses take the rest. If either does not fit, the flats are made taller and all is placed again.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from townsmith.core.arrays import Bools, Column, Floats, Ints
from townsmith.core.plan import Layers, LayerSpec, Plan
from townsmith.core.presentation import RIDGE
from townsmith.core.stage import Stage
from townsmith.models.building_rows import FORMS, PAVILION, TERRACE, TOWER, points_of
from townsmith.models.geometry import Lattice, values_at
from townsmith.models.masterplan.blocks import BLOCKS, Blocks
from townsmith.models.masterplan.flats import (
    BACK,
    FRONT,
    HOME,
    FloorPlans,
    Floors,
    Sections,
    fill_sections,
    sections_of,
)
from townsmith.models.masterplan.genes import FULLNESS, STEERING, Steering
from townsmith.models.masterplan.houses import Houses, place_houses, room_for_houses, widest_plot
from townsmith.models.masterplan.lining import Lining
from townsmith.models.masterplan.parking import Parking, beside_houses, parking_of
from townsmith.models.masterplan.programme import Programme
from townsmith.models.masterplan.rows import set_back
from townsmith.models.masterplan.shops import Shopfronts, shopfronts
from townsmith.models.masterplan.streets import MAIN, MEWS, REAL
from townsmith.models.masterplan.zones import Zones

_ATTEMPTS, _TALLER, _OFF_THE_MAIN_STREET = 9, 1.22, 120.0
_FULLNESS, _RETRIES = (0.3, 1.3), 4


@dataclass(frozen=True, eq=False)
class Buildings:
    """Houses, then flats, then pavilions, in local coordinates. Arrays are for each body, unless they say otherwise.

    A body is a rectangle with one core. In a district it is a whole building. On an infill plot a building may have
    several, side by side or one on another.
    """

    programme: Programme
    """What they were to hold."""
    bodies: NDArray[Any]
    """`ROW` records."""
    row: Ints
    group: Ints
    """The building that each is part of."""
    heads: Ints
    """For each building, the body that has its door."""
    base: Ints
    """The body on the ground under each, which may be itself."""
    lowest: Ints
    storeys: Ints
    """Its first storey, counted from 0, and the one above its last."""
    types: Column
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
        """(buildings, 2)"""
        return points_of(self.bodies, self.core.mean(1), 0.0)[self.heads]

    @property
    def residents(self) -> Ints:
        """The homes in each body."""
        return np.bincount(self.homes["building"], self.homes["count"], len(self.bodies)).astype(np.int64)


BUILDINGS = LayerSpec("building_arrays", Buildings)


@dataclass(frozen=True, eq=False)
class RaiseBuildings(Stage):
    """`storeys` makes the flats taller and fewer, and `contrast` makes the field matter more."""

    programme: Programme
    height: Lattice
    zones: Zones
    plans: FloorPlans

    needs, adds = (STEERING, BLOCKS), (BUILDINGS,)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """A brief that does not fit gives the fullest plan that was tried.

        If it asks for the most that fit, `fullness` chooses how many to try for, and fewer are tried until they do.
        """
        steering, blocks, programme = plan[STEERING], plan[BLOCKS], self.programme
        if not programme.is_open:
            return {BUILDINGS: self.fullest(steering, blocks)}
        homes = programme.homes * float(np.interp(steering.choices[FULLNESS], (0, 1), _FULLNESS))
        for _ in range(_RETRIES):
            own = programme.for_homes(max(int(homes), 1))
            own = replace(own, storeys=max(programme.storeys * own.homes / programme.homes, 3.0))
            built = replace(self, programme=own).fullest(steering, blocks)
            if (homes := built.residents.sum()) == own.homes:
                break
            homes *= 0.97
        return {BUILDINGS: built}

    def fullest(self, steering: Steering, blocks: Blocks) -> Buildings:
        """The first that holds its programme's homes, or else the one with most."""
        programme = self.programme
        lining = Lining(blocks, steering, programme, self.zones.headroom)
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
        return max(tried, key=lambda built: built.residents.sum())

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

    def _built(self, rows: NDArray[Any], blocks: Blocks, lining: Lining, contrast: float) -> Buildings:
        programme, standards = self.programme, self.programme.standards
        rows = self.zones.cut(rows, (rows["form"] > TERRACE) & (rows["form"] < TOWER))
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
        eaves = self.zones.headroom(houses.bodies) - RIDGE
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
        every = np.arange(len(bodies))
        return Buildings(
            programme=programme,
            bodies=bodies,
            row=row,
            group=every,
            heads=every,
            base=every,
            lowest=0 * every,
            types=np.array(FORMS, object)[bodies["form"]],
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
            empty = Sections._make([rows[:0], none, *[np.empty((0, 2))] * 4])
            return empty, np.zeros(0, HOME), none, Shopfronts(none, none, np.empty(0), np.empty(0))
        sections = sections_of(rows[of_flats], programme.flats, standards).among(rows)
        bodies = sections.bodies
        shops = shopfronts(sections, _nearest_first(bodies, blocks), programme.ground_floors)
        taken = shops.wings_taken(len(bodies))
        headroom = self.zones.headroom(bodies) - taken.any(1) * (standards.shop_height - standards.storey_height)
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
        floors = Floors(sections, programme.flats, self.plans, standards)
        flats, storeys = fill_sections(floors, taken, wish, most.astype(np.int64))
        return sections, flats, storeys, shops


def _nearest_first(bodies: NDArray[Any], blocks: Blocks) -> Ints:
    """Their wings, from the centre out. Those on a main or a real street come first, and those of towers last."""
    ranks = blocks.frontages["rank"][bodies["frontage"]]
    distances = np.hypot(*(points_of(bodies, bodies["length"] / 2, 0.0) - blocks.centre).T)
    distances += _OFF_THE_MAIN_STREET * np.where(ranks == MAIN, 0, np.where(ranks == REAL, 0.5, 1))
    return np.argsort(np.repeat(distances + 1e4 * (bodies["form"] == TOWER), 2), kind="stable")
