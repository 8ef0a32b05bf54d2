"""The dimensions that every layout of a study keeps to, with the defaults worked out."""

import math
from typing import NamedTuple

from townsmith.core.errors import InputError
from townsmith.models.streets.settings import USUAL_LOT, StreetsSettings

BUD_STEP = math.pi / 4
SHARPEST = math.radians(70)
"""The least angle between two streets at a node."""


class LayoutRules(NamedTuple):
    """The settings of the same names, in metres and m², and the distances that follow from them."""

    lot_area: float
    section_length: float
    spacing: float
    road_width: float
    junction_spacing: float
    min_lot_area: float
    min_frontage: float

    @property
    def connector(self) -> float:
        """From a section's end to its buds: far enough for all five to keep the spacing, and to clear the turning."""
        return max(self.spacing / (2 * math.sin(BUD_STEP / 2)) + 1e-3, self.turning_radius + self.spacing / 4)

    @property
    def turning_radius(self) -> float:
        """Of the circle at a dead end or a right-angled bend."""
        return 0.9 * self.road_width

    @property
    def clearance(self) -> float:
        """Between the centre lines of streets that do not meet."""
        return min(1.2 * self.road_width, 0.7 * self.section_length)

    def reach(self, frontage: float) -> float:
        """From the centre line to the back of the plot that a lot of this frontage reserves."""
        return max(self.road_width / 2 + self.lot_area / frontage, self.connector + self.spacing / 2)


def rules_of(settings: StreetsSettings) -> LayoutRules:
    """The rules that some settings give, with each default worked out from the lot area and road width.

    Raises:
        InputError: If they contradict each other.
    """
    area, width = settings.lot_area or USUAL_LOT, settings.road_width
    # Streets three sections apart then hold two rows of lots exactly: area = length × (1.5 × length − width ÷ 2).
    length = settings.section_length or math.ceil(100 * (width / 2 + math.sqrt(width**2 / 4 + 6 * area)) / 3) / 100
    rules = LayoutRules(
        lot_area=area,
        section_length=length,
        spacing=settings.spacing or round(0.6 * length, 1),
        road_width=width,
        junction_spacing=round(2 * length, 2) if settings.junction_spacing is None else settings.junction_spacing,
        min_lot_area=settings.min_lot_area or round(0.7 * area, 0),
        min_frontage=settings.min_frontage or round(min(0.6 * width, 0.3 * length), 1),
    )
    if rules.min_lot_area > area:
        raise InputError(
            f"model.min_lot_area is {rules.min_lot_area:,g} m², more than model.lot_area, {area:,g} m². "
            "Lower it, or raise model.lot_area."
        )
    if rules.min_frontage > length:
        raise InputError(
            f"model.min_frontage is {rules.min_frontage:g} m, but lots lie one section apart, which is {length:g} m. "
            "Lower it, or raise model.section_length."
        )
    if rules.spacing > length:
        raise InputError(
            f"model.spacing is {rules.spacing:g} m, but dwellings lie one section apart, which is {length:g} m. "
            "Lower it, or raise model.lot_area."
        )
    if width > length:
        raise InputError(
            f"model.road_width is {width:g} m, more than a section is long, {length:g} m. "
            "Lower it, or raise model.lot_area or model.section_length."
        )
    return rules
