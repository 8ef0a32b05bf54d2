"""The dimensions that a masterplan is drawn to, and the file in which a user changes them.

Home sizes are England's Nationally Described Space Standard. The rest are rules of thumb: defaults, and not law.
"""

import json
from textwrap import wrap
from typing import Annotated

from pydantic import AfterValidator, ConfigDict, Field, field_validator

from townsmith.core.settings import Settings
from townsmith.models.building_rows import DETACHED_FRONTAGE, SEMI_DETACHED_FRONTAGE, TERRACED_WIDTH


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("should be [least, most]. Swap them.")
    return ends


_Metres = Annotated[float, Field(ge=40, le=400)]
_Floor = Annotated[float, Field(ge=400, le=2000)]


class HomeType(Settings):
    """One kind of home."""

    least: float = Field(ge=15, le=300)
    """m² inside, over all its floors. No home is smaller."""
    usual: float = Field(0.0, ge=0, le=300)
    """The size to aim for. By default it is the least."""
    house: bool = False
    """Whether it is a house on its own plot. Its areas are for two storeys, and the largest type may get a third."""

    @property
    def size(self) -> float:
        """m² to aim for."""
        return max(self.least, self.usual)


_HOMES = {
    "studio": HomeType(least=37, usual=39),
    "1b": HomeType(least=50, usual=51),
    "2b": HomeType(least=61, usual=70),
    "3b": HomeType(least=74, usual=86),
    "2b_house": HomeType(least=70, usual=79, house=True),
    "3b_house": HomeType(least=84, usual=93, house=True),
    "4b_house": HomeType(least=97, usual=106, house=True),
}


class Standards(Settings):
    """Lengths are in metres, and areas in square metres."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    terraced_width: float = Field(TERRACED_WIDTH, ge=4, le=10)
    """Of a terraced house."""
    semi_detached_frontage: float = Field(SEMI_DETACHED_FRONTAGE, ge=6, le=20)
    """The narrowest plot that takes a semi-detached house."""
    detached_frontage: float = Field(DETACHED_FRONTAGE, ge=8, le=40)
    """The narrowest plot that takes a detached house."""
    front_garden: float = Field(2.5, ge=0.5, le=10)
    """The least between a street's edge and a building."""
    back_garden: float = Field(10.0, ge=4, le=30)
    """The least depth behind a house."""
    through_depth: float = Field(12.0, ge=9, le=15)
    """Of a building whose flats run from front to back."""
    corridor_depth: float = Field(17.0, ge=13, le=22)
    """Of a building with flats on both sides of a corridor."""
    flats_per_core: int = Field(8, ge=4, le=12)
    """The most on one floor."""
    core_area: float = Field(37.0, ge=15, le=80)
    """With one stair."""
    tall_core_area: float = Field(58.0, ge=20, le=120)
    """With two stairs."""
    two_stairs_above: float = Field(18.0, ge=7, le=200)
    """The height of a top floor above which a core has two."""
    walk_up_storeys: int = Field(4, ge=2, le=7)
    """The most without a lift."""
    mansion_storeys: int = Field(8, ge=3, le=15)
    """The most in a mansion block, which stands free along its street."""
    court_storeys: int = Field(12, ge=3, le=25)
    """The most in a range that encloses a court."""
    tower_storeys: int = Field(40, ge=0, le=100)
    """The most in a tower. With 0 there are none."""
    tower_floor: Annotated[tuple[_Floor, _Floor], AfterValidator(_rising)] = (600.0, 850.0)
    """The least and greatest footprint."""
    tower_spacing: float = Field(25.0, ge=10, le=200)
    """The least between two towers."""
    storey_height: float = Field(3.1, ge=2.5, le=4.5)
    """Floor to floor, in homes."""
    shop_height: float = Field(4.2, ge=2.5, le=8)
    """Of a storey with any other use."""
    internal_share: float = Field(0.94, ge=0.8, le=0.98)
    """Gross internal ÷ gross external area."""
    privacy: float = Field(18.0, ge=8, le=40)
    """The least between facing windows across backs and courts."""
    kept_clearance: float = Field(10.0, ge=1, le=50)
    """Left open round a building that is kept."""
    main_width: float = Field(18.0, ge=6, le=40)
    """Of a main street with its footways, less the front gardens."""
    street_width: float = Field(13.0, ge=5, le=30)
    """Of a lesser street."""
    mews_width: float = Field(8.0, ge=4, le=20)
    """Of a short shared street."""
    max_gradient: float = Field(0.08, ge=0.02, le=0.5)
    """Rise ÷ length of a new street. A steeper link becomes steps."""
    two_ways_in_above: int = Field(300, ge=0)
    """The homes above which a plan needs a second way in."""
    block_depth: Annotated[tuple[_Metres, _Metres], AfterValidator(_rising)] = (50.0, 90.0)
    """The range to aim for. A block is never made too shallow for two rows of its buildings."""
    block_length: Annotated[tuple[_Metres, _Metres], AfterValidator(_rising)] = (80.0, 150.0)
    """The range to aim for."""
    bay_width: float = Field(2.4, ge=2, le=3)
    """Of a parking space."""
    bay_length: float = Field(4.8, ge=4, le=6)
    """Of a parking space. One along a kerb is a quarter longer."""
    basement_space: float = Field(32.0, ge=15, le=60)
    """The area for each parking space below ground."""
    homes: dict[str, HomeType] = Field(default_factory=dict, max_length=16)
    """Types for `model.mix`, each with its `least` and `usual` area inside. Those given add to ours or replace them."""

    @field_validator("homes")
    @classmethod
    def _with_ours(cls, given: dict[str, HomeType]) -> dict[str, HomeType]:
        return _HOMES | given


def standards_text() -> str:
    """The defaults as a TOML file, each under its meaning."""
    lines = ['# Standards for a masterplan. Name this file in a study, as model.standards = "standards.toml".']
    lines += [f"# {Standards.__doc__} A key that is left out keeps its default."]
    for name, value in Standards().model_dump().items():
        lines += [
            "",
            *wrap(Standards.model_fields[name].description or "", 110, initial_indent="# ", subsequent_indent="# "),
        ]
        if name != "homes":
            lines.append(f"{name} = {json.dumps(value)}")
            continue
        lines.append("[homes]")
        for kind, keys in value.items():
            lines.append(f"{kind} = {{ {', '.join(f'{key} = {json.dumps(each)}' for key, each in keys.items())} }}")
    return "\n".join(lines) + "\n"
