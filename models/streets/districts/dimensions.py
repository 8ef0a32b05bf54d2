"""The dimensions that streets, lots and houses are drawn to by districts, with the defaults worked out."""

import math
from typing import NamedTuple

from townsmith.core.errors import InputError
from townsmith.models.building_rows import TERRACED_WIDTH
from townsmith.models.streets.rules import LayoutRules
from townsmith.models.streets.settings import LEAST_LOT_DEPTH, StreetsSettings

NARROWEST_LOT, SHALLOWEST_LOT = 4.5, 15.0
"""Metres: the least that hold a terraced house."""


class Dimensions(NamedTuple):
    """The settings of the same names, in metres and m², and the distances that follow from them."""

    lot_area: float
    lot_depth: float
    min_lot_area: float
    min_frontage: float
    road_width: float
    main_width: float
    mews_width: float
    junction_spacing: float

    @property
    def least_depth(self) -> float:
        """Of a lot, where its house stands."""
        return max(0.45 * self.lot_depth, SHALLOWEST_LOT)

    @property
    def reach(self) -> float:
        """From a centre line to the back of its lots."""
        return self.road_width / 2 + self.lot_depth

    @property
    def front_garden(self) -> float:
        """From the highway to a house, where its lot is of the usual depth."""
        return min(max(0.25 * self.lot_depth - 5, 2.0), 12.0)

    @property
    def turning_radius(self) -> float:
        """Of the head of a cul-de-sac."""
        return 0.9 * self.road_width


def usual_depth(lot_area: float) -> float:
    """Small lots keep a garden and the width of a terraced house, and large ones keep their proportions."""
    return (
        math.floor(
            10 * min(max(18 + math.sqrt(lot_area), 1.6 * math.sqrt(lot_area)), lot_area / (TERRACED_WIDTH + 0.7))
        )
        / 10
    )


def dimensions_of(settings: StreetsSettings, rules: LayoutRules) -> Dimensions:
    """Those that some settings give.

    Raises:
        InputError: If they contradict each other.
    """
    area, width = float(rules.lot_area), float(rules.road_width)
    # A full lot is a little wider than the least frontage, so that lots on a curve keep it too.
    deepest = max(math.floor(10 * area / (1.15 * (settings.min_frontage or 1))) / 10, LEAST_LOT_DEPTH)
    depth = settings.lot_depth or min(usual_depth(area), float(deepest))
    found = Dimensions(
        lot_area=area,
        lot_depth=depth,
        min_lot_area=rules.min_lot_area,
        min_frontage=settings.min_frontage or round(max(0.65 * area / depth, NARROWEST_LOT + 0.5), 1),
        road_width=width,
        main_width=settings.main_width or round(1.4 * width, 1),
        mews_width=settings.mews_width or round(0.8 * width, 1),
        junction_spacing=float(rules.junction_spacing),
    )
    if area / depth < max(found.min_frontage, NARROWEST_LOT):
        raise InputError(
            f"Lots of {area:,g} m² that are {depth:g} m deep have {area / depth:.1f} m of frontage, and need "
            f"{max(found.min_frontage, NARROWEST_LOT):g} m. Lower model.lot_depth or model.min_frontage, or raise "
            "model.lot_area."
        )
    if not found.mews_width <= width <= found.main_width:
        raise InputError(
            f"model.road_width is {width:g} m, but it should lie between model.mews_width, {found.mews_width:g} m, and "
            f"model.main_width, {found.main_width:g} m. Change one of them."
        )
    return found
