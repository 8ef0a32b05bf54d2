"""How a regeneration plan's layers look."""

from collections.abc import Iterable

from townsmith.core.style import NOT_DRAWN, Style
from townsmith.models.landscaping import GARDEN, HOUSE, LAWN, PAVING, PLANTING, PLAY, ROAD, TREE

COLOURS = {
    "residential": "#f0c05a",
    "education": "#825a9b",
    "commercial": "#4f8fc9",
    "convenience": "#e37727",
    "health": "#c9352b",
    "open_space": "#6ead61",
    "transport": "#1f1f1f",
    "vacant": "#e9ebdf",
}
_SPARE = {
    "allotments": "#d9dcab",
    "meadow": "#e6e8b4",
    "woodland": "#8fb877",
    "later_phase": "#e9e2cf",
    "green": PLANTING,
    "unchanged": "#dcdad4",
}
PLAIN = {
    "site": Style({"street": "#b9b9b9"}),
    "obstacles": Style({"obstacle": "#a3c9e0"}),
    "blocks": Style(COLOURS, lambda blocks: ["vacant"] * len(blocks)),
    **dict.fromkeys(("lots", "buildings", "markers"), Style(COLOURS | _SPARE, "use")),
    **dict.fromkeys(("streets", "entrances", "given_lots"), NOT_DRAWN),
}
"""Each lot has the colour of its use."""

_LAND = {"gardens": GARDEN, "park": LAWN, "": "#c8dca6", "vacant": COLOURS["vacant"], **_SPARE}
_SURFACES = {"car_park": "#c4c0b8", "play": PLAY, "pitch": "#8fbf7d", "allotments": "#b9a674", "": "#f3eee0"}
_SURFACES |= {"gardens": "#00000000"}
"""The plot shows through."""
_ROOFS = {use: COLOURS[use] for use in ("education", "commercial", "health")}
_ROOFS |= {"residential": HOUSE, "convenience": "#f2b134", "": COLOURS["transport"]}
_DRAWN_AS = {"open_space": "park", "playground": "play", "allotment": "allotments", "green": ""}
_GARDENS = ("residential", "front_garden", "back_garden", "lawn")


def _entries(names: Iterable[str], colours: dict[str, str]) -> list[str]:
    """A legend has room for only so many. The rest share the colour that is not listed."""
    names = ["gardens" if name in _GARDENS and name not in colours else _DRAWN_AS.get(name, name) for name in names]
    return [name if name in colours else "" for name in names]


ILLUSTRATED = {
    "site": Style({"": PAVING}),
    "obstacles": Style({"obstacle": "#c5cdd2"}),
    "plots": Style(_LAND, lambda plots: _entries(plots["use"], _LAND)),
    "grounds": Style(_SURFACES, lambda grounds: _entries(grounds["kind"], _SURFACES)),
    "carriageways": Style({"street": ROAD}),
    "buildings": Style(_ROOFS, lambda buildings: _entries(buildings["use"], _ROOFS)),
    "trees": Style({"": TREE}),
    **dict.fromkeys(("blocks", "lots", "streets", "entrances", "markers", "given_lots"), NOT_DRAWN),
}
"""Buildings have the colour of their use, and the ground that of what covers it."""
