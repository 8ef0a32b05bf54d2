"""Which type of building each frontage asks for, and in what order the frontages are served."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints
from townsmith.models.building_rows import COURT, MANSION, PAVILION, ROW, TERRACE, TOWER, WALK_UP, points_of
from townsmith.models.geometry import values_at
from townsmith.models.masterplan.blocks import FOR_HOMES, Blocks
from townsmith.models.masterplan.flats import GAP, TOWER_DEPTH, section_lengths
from townsmith.models.masterplan.genes import Steering
from townsmith.models.masterplan.houses import widest_plot
from townsmith.models.masterplan.programme import Claim, Programme, house_depth
from townsmith.models.masterplan.rows import line_frontages
from townsmith.models.masterplan.streets import MAIN, MEWS, REAL

_TOWER_TIMES, _LOWEST_TOWER = 2.6, 14
"""A tower is so many times as tall as the buildings round it, and has at least so many storeys."""
_SHORTEST_FLATS, _PARKING_COURT = 18.0, 11.5


class Lining:
    """Places the rows of one design, as often as it is asked.

    Args:
        headroom: Gives the metres that each of some rows may rise.
    """

    def __init__(
        self, blocks: Blocks, steering: Steering, programme: Programme, headroom: Callable[[NDArray[Any]], Floats]
    ) -> None:
        self.blocks, self.choices, self.programme, self.headroom = blocks, steering.choices, programme, headroom
        fronts = blocks.frontages
        self.asks = asks = np.zeros(len(fronts), ROW)
        for name in ("x", "y", "dx", "dy", "length", "setback", "block"):
            asks[name] = fronts[name]
        asks["frontage"], asks["longest"], asks["sides"], asks["weight"] = np.arange(len(asks)), np.inf, 1, 1.0
        middles = points_of(asks, asks["length"] / 2, 0.0)
        # A block of ordinary size has one value, so that its buildings are of one family.
        is_compact = shapely.length(blocks.shapes) < 3.2 * (programme.block_depths[1] + programme.block_lengths[1])
        centres = shapely.get_coordinates(shapely.centroid(blocks.shapes))
        places = np.where(is_compact[asks["block"], None], centres[asks["block"]], middles)
        field = values_at(steering.density, places) - 0.3 * ~is_compact[asks["block"]]
        to_centre = np.hypot(*(places - blocks.centre).T)
        field += (0.6 if programme.ground_floors else 0.25) * np.exp(-((to_centre / 150) ** 2))
        self.field = (field - field.min(initial=np.inf)) / max(np.ptp(field) if len(field) else 0, 0.3)
        self.standing = np.select(
            [fronts["rank"] == MAIN, fronts["rank"] == REAL, fronts["rank"] == MEWS], [1, 0.7, -0.5]
        )
        self.standing += 0.8 * fronts["has_outlook"]
        """How much each frontage matters, whatever the field."""
        asks["value"] = self.field + 0.28 * self.standing
        self.for_homes = np.flatnonzero(blocks.claim[asks["block"]] == FOR_HOMES)
        self.unmet: tuple[str, ...] = ()
        self.pavilions = np.zeros(0, ROW)
        for number, claim in enumerate(programme.claims):
            if claim.floor_area and len(own := np.flatnonzero(blocks.claim[asks["block"]] == number)):
                self._add_pavilion(claim, own)

    def _lined(self, rows: NDArray[Any], wanted: NDArray[Any], budget: float) -> NDArray[Any]:
        blocks, room = self.blocks, np.zeros(len(rows) + 3 * len(wanted), ROW)
        room[: len(rows)] = rows
        spacing = self.programme.standards.tower_spacing
        return room[: line_frontages(wanted, float(budget), blocks.edges, blocks.first_edge, spacing, room, len(rows))]

    def _add_pavilion(self, claim: Claim, own: Ints) -> None:
        """Its `sides` are its storeys."""
        standards = self.programme.standards
        wanted = self.asks[own[np.argsort(-self.asks["length"][own] - 40 * self.standing[own], kind="stable")]]
        wanted["form"], wanted["gap"], wanted["rear"], wanted["shortest"] = PAVILION, 6.0, 3.0, 5.0
        wanted["setback"] += 1.5
        for storeys in [claim.storeys] if claim.storeys else range(1 + (claim.floor_area > 900), 41):
            footprint = claim.floor_area / storeys
            for depth in (min(math.sqrt(footprint / 2.5), 24.0), min(math.sqrt(footprint / 4), 15.0)):
                wanted["depth"], wanted["weight"], wanted["sides"] = depth, depth, storeys
                rows = self._lined(self.pavilions, wanted, footprint)
                new = rows[len(self.pavilions) :]
                if (
                    new["length"].sum() * depth > footprint - 0.01
                    and self.headroom(new).min() >= storeys * standards.shop_height
                ):
                    self.pavilions = rows
                    return
        self.unmet += (f"{claim.name}: {claim.floor_area:,.0f} m² of floor does not fit along the streets of its plot",)

    def _precedence(self, depth: float) -> Floats:
        """A block's first frontage to be lined gets its corners. With `corners`, its ends go before its sides."""
        whole = self.blocks.frontages["whole"]
        is_an_end = (whole > 38) & (whole < depth) & (self.choices["corners"] > 0.35)
        return self.standing + whole / 150 + 0.8 * is_an_end

    def with_flats(self, storeys: float, effort: int) -> tuple[NDArray[Any], float]:
        """The rows so far, and the mean storeys that the flats then need.

        `courts` closes blocks sooner, `through_flats` is the share of frontages with flats that face both ways, and
        `towers` is how much of the floor goes into those. With more `effort`, all lean toward holding more.
        """
        programme, standards, choices = self.programme, self.programme.standards, self.choices
        if not programme.flats.total:
            return self.pavilions, storeys
        has_houses = bool(programme.houses.total)
        first = self._precedence(85.0)
        key = self.field + (0.25 if has_houses else 0) * self.standing
        wanted = self.asks[self.for_homes[np.lexsort((-first[self.for_homes], -key[self.for_homes].round(3)))]]
        field, contrast = self.field[wanted["frontage"]], 0.35 + 0.6 * choices["contrast"]
        if has_houses or not len(wanted):
            # Among houses the flats take only the best frontages, and are all of a kind.
            relative, local = np.ones(len(wanted)), np.full(len(wanted), storeys)
        else:
            relative = np.exp(contrast * (wanted["value"] - wanted["value"].mean()))
            local = storeys * np.exp(contrast * (field - field.mean()))
        is_court = local > standards.mansion_storeys - 5 * choices["courts"] - effort
        wanted["form"] = np.where(is_court, COURT, MANSION)
        wanted["form"][local <= standards.walk_up_storeys - 0.25 * (1 + effort)] = WALK_UP
        is_walk_up = wanted["form"] == WALK_UP
        is_through = is_walk_up | (
            field < 1.5 * choices["through_flats"] - 0.3 - 0.5 * effort - max(storeys - 7, 0) / 4
        )
        wanted["depth"] = np.where(is_through, standards.through_depth, standards.corridor_depth)
        wanted["rear"] = np.where(is_walk_up, max(_PARKING_COURT, standards.privacy / 2), standards.privacy / 2 + 0.5)
        wanted["sides"], wanted["gap"] = 2 - is_through, GAP
        wanted["shortest"] = np.maximum(_SHORTEST_FLATS, 0.52 * section_lengths(wanted, programme.flats, standards))
        wanted["weight"] = wanted["depth"] * relative
        allowed = self.headroom(wanted) / standards.storey_height
        wanted["weight"] = np.minimum(wanted["weight"], wanted["depth"] * np.floor(allowed) / storeys)

        budget = programme.flats_floor * (1.06 + 0.04 * effort) / storeys
        share = min(
            max(storeys - 6, 0) / 9 * (0.4 + 1.2 * choices["towers"]) + 0.2 * max(effort - 1, 0) * (storeys > 6), 1.0
        )
        towers = self._towers(wanted[allowed >= _LOWEST_TOWER], storeys)
        rows = self.pavilions
        if len(towers) and 0.7 * share * budget > towers["weight"][0] * towers["longest"][0] / 2:
            rows = self._lined(rows, towers, 0.7 * share * budget)
        rows = self._lined(rows, wanted, budget - _spent(rows[len(self.pavilions) :]))
        # A block that is too shallow for a second deep row may still take a thin one.
        thin = wanted[~is_through]
        thin["weight"] *= standards.through_depth / standards.corridor_depth
        thin["depth"], thin["sides"] = standards.through_depth, 1
        rows = self._lined(rows, thin, budget - _spent(rows[len(self.pavilions) :]))
        return rows, storeys * budget / max(_spent(rows[len(self.pavilions) :]), 1.0)

    def _towers(self, wanted: NDArray[Any], storeys: float) -> NDArray[Any]:
        """Those that face water, a park or a main street come first, where the field is high."""
        programme, standards = self.programme, self.programme.standards
        towers = wanted[
            np.argsort(-wanted["value"] - 0.7 * self.blocks.frontages["has_outlook"][wanted["frontage"]], kind="stable")
        ]
        if standards.tower_storeys < _LOWEST_TOWER:
            return towers[:0]
        tallest = np.minimum(self.headroom(towers) / standards.storey_height, standards.tower_storeys)
        wish = np.maximum(_TOWER_TIMES * towers["weight"] / towers["depth"], _LOWEST_TOWER / storeys)
        towers["form"], towers["depth"], towers["sides"] = TOWER, TOWER_DEPTH, 2
        towers["weight"] = TOWER_DEPTH * np.minimum(wish, tallest / storeys)
        ends = np.divide(standards.tower_floor, TOWER_DEPTH)
        towers["shortest"] = towers["longest"] = np.clip(section_lengths(towers, programme.flats, standards), *ends)
        return towers

    def with_houses(self, rows: NDArray[Any]) -> NDArray[Any]:
        """The rows, with those for houses added."""
        programme, standards = self.programme, self.programme.standards
        if not programme.houses.total:
            return rows
        first = self._precedence(programme.block_depths[1])[self.for_homes]
        wanted = self.asks[self.for_homes[np.lexsort((-first, -self.field[self.for_homes].round(3)))]]
        wanted["form"], wanted["depth"] = TERRACE, house_depth(standards, programme.houses)
        wanted["rear"] = max(standards.back_garden, standards.privacy / 2)
        wanted["shortest"] = 1.5 * standards.terraced_width
        return self._lined(rows, wanted, programme.houses.total * widest_plot(standards, programme.row_depth))


def _spent(rows: NDArray[Any]) -> float:
    return float(rows["weight"] @ rows["length"])
