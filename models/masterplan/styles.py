"""How a masterplan's layers look."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from townsmith.core.layers import Layer
from townsmith.core.style import NOT_DRAWN, Style, Styles
from townsmith.models.landscaping import DRIVE, GARDEN, HOUSE, LAWN, PAVING, PLANTING, PLAY, ROAD, TREE, WATER
from townsmith.models.masterplan.drawn.prisms import HOUSES, plain
from townsmith.models.masterplan.programme import PARK, RESIDENTIAL, SCHOOL, SHOP, purpose_of

_USE_COLOURS = {SCHOOL: "#e9b83f", SHOP: "#cc4b4b"}
_DRAWN_AS = {"verge": "", "greenway": "", "bank": "planting", "green": "park", "kept park": "park"}
_OTHER_COLOURS, _OTHER = ("#5b8fb9", "#8f6fae", "#3f9c93", "#c9789f", "#7a8f3c", "#3d5a80"), "other uses"


def styles_for(names: Iterable[str]) -> Styles:
    """Each of these uses has a colour of its own. Any other that a scheme has is drawn as the like, or as "other"."""
    others, uses = iter(_OTHER_COLOURS), dict[str, str]()
    for name in (name for name in dict.fromkeys(names) if purpose_of(name) != PARK):
        colour = _USE_COLOURS.get(purpose_of(name) or "")
        if (colour := next(others, None) if colour is None or colour in uses.values() else colour) is not None:
            uses[name] = colour
    uses = _USE_COLOURS | uses | {_OTHER: "#9aa5b1"}
    spaces = {"park": LAWN, "planting": PLANTING, "square": "#e6dcc6", "": GARDEN}
    return {
        "site": Style({"": PAVING}),
        "water": Style({"water": WATER}),
        "parks": Style({"": "#d3e2bd"}),
        "no_build": Style({"no building": "#d5d9d2"}),
        "street_surfaces": Style(
            {"street": ROAD, "": PAVING}, lambda layer: np.where(layer["kind"] == "carriageway", "street", "")
        ),
        "open_space": Style(
            spaces,
            lambda layer: [_DRAWN_AS.get(kind, kind) for kind in layer["kind"]],
        ),
        "plots": Style(
            {"gardens": GARDEN, "": "#e3e6c0"}, lambda layer: np.where(layer["use"] == RESIDENTIAL, "gardens", "")
        ),
        "landscaping": Style(
            {"": PAVING, "play": PLAY, "pitch": "#9cc58b"},
            lambda layer: np.where(layer["kind"] == "paving", "", layer["kind"]),
        ),
        "parking": Style(
            {"parking": DRIVE, "": "#00000000"}, lambda layer: np.where(layer["kind"] == "basement", "", "parking")
        ),
        "ground": Style({"gardens": GARDEN, "park": LAWN, "street": ROAD, "water": WATER, "": "#f1f0eb"}, "cover"),
        "buildings": Style(
            {"houses": HOUSE, "flats": "#efbf8d", "towers": "#f9e7cd", **uses, "existing": "#d6d4cf"},
            partial(_family_of, uses),
        ),
        "trees": Style({"trees": TREE}),
        **dict.fromkeys(("streets", "entries", "cores", "homes", "entrances", "units", "facades", "phases"), NOT_DRAWN),
    }


def _family_of(uses: Mapping[str, str], buildings: Layer) -> list[str]:
    def family(use: str, form: str) -> str:
        if use == RESIDENTIAL:
            return "houses" if plain(form) in HOUSES else "towers" if form == "tower" else "flats"
        like = purpose_of(use) or ""
        return "existing" if use == "context" else use if use in uses else like if like in uses else _OTHER

    return list(map(family, buildings["use"], buildings["type"]))
