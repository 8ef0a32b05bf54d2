"""The landscape components: the paper's seven, and any that a study's typologies add."""

from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

from townsmith.core.errors import InputError
from townsmith.models.landscape.typology import LandscapeTypology, plain_name

NOTHING = 0
"""The code of a cell outside the site whose cover is not known."""


class LegendEntry(NamedTuple):
    """A component's value in rasters, and its colour as `#rrggbb`."""

    code: int
    colour: str


PAPERS = {
    "maize": LegendEntry(1, "#efe0a0"),
    "grass": LegendEntry(2, "#adc48b"),
    "building": LegendEntry(3, "#e8923a"),
    "house": LegendEntry(4, "#b12f26"),
    "hard_space": LegendEntry(5, "#b4b5b2"),
    "water": LegendEntry(6, "#8ec7f1"),
    "forest": LegendEntry(7, "#326f3f"),
}
HARD = "hard_space"
BUILDINGS = ("building", "house")
NATURAL = ("water", "forest")
"""Their edges are rounded unless the typology says otherwise."""
_SPARE_COLOURS = ("#b993c4", "#509f94", "#a8805a", "#fcbfd6", "#7482cc", "#818611")

Legend = dict[str, LegendEntry]


def legend_of(typologies: Iterable[LandscapeTypology]) -> Legend:
    """The paper's components by name, and then those that these typologies add, each with a code and a colour.

    Raises `InputError` if two components share a code, or one has two.
    """
    components = [pair for typology in typologies for pair in typology.components.items()]
    legend, spare = dict(PAPERS), cycle(_SPARE_COLOURS)
    for name, component in sorted(components, key=lambda pair: pair[1].code is None):
        taken = {entry.code: other for other, entry in legend.items()}
        if component.code is not None and (
            taken.get(component.code, name) != name or (name in legend and legend[name].code != component.code)
        ):
            raise InputError(
                f"{name} has the code {component.code}, but each component needs one code of its own. Change it."
            )
        known = legend.get(name) or LegendEntry(component.code or min(set(range(8, 255)) - set(taken)), next(spare))
        legend[name] = known._replace(colour=component.colour or known.colour)
    return legend


def name_in(legend: Legend, text: object) -> str | None:
    """The component that a name or a code stands for."""
    name = plain_name(text).removesuffix(".0")
    return name if name in legend else next((key for key, entry in legend.items() if str(entry.code) == name), None)
