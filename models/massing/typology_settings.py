"""A typology as a study gives it: a form, the plot ratio that it is used from, and its dimensions in metres."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator, Field, model_validator

from townsmith.core.errors import suggest
from townsmith.core.settings import Settings

if TYPE_CHECKING:
    import shapely

FORMS: dict[str, dict[str, float]] = {
    "terraces": {"depth": 10, "bay_width": 5.5, "gap": 16, "low_storeys": 2, "max_storeys": 3},
    "perimeter": {"depth": 12, "bay_width": 9.6, "gap": 10, "low_storeys": 3},
    "courtyard": {"depth": 12, "bay_width": 9.6},
    "slabs": {"depth": 20, "bay_width": 11.5, "gap": 16},
    "podium": {"depth": 33, "gap": 18},
}
_DEFAULTS = {"T": ("terraces", 0.0), "A": ("perimeter", 1.0), "B": ("slabs", 3.5), "C": ("podium", 6.0)}
_NEVER = 1000.0
"""The `from_ratio` of a typology that is turned off."""

OwnForms = Mapping[str, Callable[["shapely.Geometry", tuple[float, ...]], object]]
"""The user's forms by `module:function`. Each takes a plot and a unit vector, and returns footprints."""


class Typology(Settings):
    """A kind of block: one entry of `[model.typologies]`. Lengths are in metres."""

    form: str
    """`terraces`, `perimeter`, `courtyard`, `slabs`, `podium` or `module:function`. Each has its own defaults for the
    dimensions, which `check` shows."""
    from_ratio: float = Field(ge=0, le=_NEVER)
    """It is used from this sum of a parcel's two plot ratios."""
    depth: float = Field(12, ge=6, le=60)
    """Of a row, a ring or a slab, or the side of a tower."""
    bay_width: float = Field(9.6, ge=4, le=30)
    """The frontage of a unit."""
    gap: float = Field(10, ge=2, le=100)
    """Between the buildings of a block."""
    low_storeys: int = Field(3, ge=1, le=30)
    """Of a ring with a tower, or the least of a house."""
    max_storeys: int = Field(300, ge=1, le=300)
    """Of any of its buildings."""

    @model_validator(mode="before")
    @classmethod
    def _with_its_forms_dimensions(cls, given: object) -> object:
        if not isinstance(given, dict) or not isinstance(form := given.get("form"), str):
            return given
        if form not in FORMS and ":" not in form:
            raise ValueError(
                f'has the form "{form}", which is neither built in nor module:function. {suggest(form, FORMS)}'
            )
        return FORMS.get(form, {}) | given


def _over_defaults(given: object) -> object:
    if not isinstance(given, dict):
        return given
    defaults = {name: {"form": form, "from_ratio": ratio} for name, (form, ratio) in _DEFAULTS.items()}
    table: dict[str, object] = dict(defaults)
    for name, own in given.items():
        if not name.replace("_", "").isalnum() or name.lower() in {other.lower() for other in table.keys() - {name}}:
            raise ValueError(f'has one called "{name:.40}". Use letters, digits and _, unlike the others in any case.')
        own = {"from_ratio": _NEVER} if own is False else own
        table[name] = defaults.get(name, {}) | own if isinstance(own, dict) else own
    if len(table) > 20:
        raise ValueError("has more than 20, which is the most. Remove some.")
    return table


Typologies = Annotated[dict[str, Typology], BeforeValidator(_over_defaults), Field(validate_default=True)]


def in_use(typologies: dict[str, Typology]) -> dict[str, Typology]:
    """The typologies that are turned on, by rising `from_ratio`. Of two that start at one ratio, the later is used."""
    names = {each.from_ratio: name for name, each in typologies.items() if each.from_ratio < _NEVER}
    return {names[ratio]: typologies[names[ratio]] for ratio in sorted(names)}
