"""What the name of a drawing's layer says of the things on it."""

import re
from collections.abc import Collection

from townsmith.files.gis.layer_choice import words_of
from townsmith.files.gis.marks import LOCKED

NOTHING = ""
"""In place of a plan's layer, for what is no part of a plan."""
_FOR_SHOW = ("kerbs", "roofs", "crowns", "labels")
_EXPORTED = r"site|water|no build|street surfaces( street)?|ground( (parcel|park|street|no building|gardens|water))?"
"""Whole names of an export's layers that are not read, for an export that has lost its marks."""
_NEVER = (
    r"trees?|veg(etation)?|planting|hedges?|contours?|terrain|topo\w*|te?xt|labels?|anno\w*|dims?|dimensions|title"
    r"|defpoints|fences?|markings?|kerbs?|curbs?|demo(lished?|lition)?|envelopes?|shadows?|cars|vehicles|people"
)
_OF_FLAT_THINGS = {
    NOTHING: r"boundary|red ?line|site|water|river|frame|grid|north|setbacks?|paving|footways?|pavements?",
    "parking": r"parking|car ?parks?",
    "open_space": r"parks?|open ?spaces?|greens?|green ?spaces?|squares?",
    "plots": r"plots?|lots?|parcels?",
    "streets": r"streets?|roads?|highways?|cent(re|er) ?lines?|cl",
    "entrances": r"entrances?",
    "entries": r"entries",
}
_BUILDINGS = r"buildings?|bldgs?|footprints?|blocks?|mass(ing|es)?"
_USES = {
    "context": r"context|existing|exist|neighbou?r(s|ing|hood)?|surround(ing)?s?",
    "core": r"cores?",
    "residential": r"resi(dential)?|housing|homes?|houses?|flats|apartments?|dwellings?|detached|semis|terraced",
    "school": r"schools?|education(al)?",
    "shops": r"shops?",
    "retail": r"retail",
    "offices": r"offices?",
    "commercial": r"commercial",
    "health": r"health|clinics?|surgery",
    "community": r"community",
    "hotel": r"hotels?",
    "parking": r"parking|car ?parks?",
}
_TYPES = {
    "semi-detached": r"semis?",
    "detached": r"detached",
    "terrace": r"terrace[sd]?",
    "flats": r"flats|apartments?",
    "house": r"houses",
}
"""Both are in the order in which they are tried."""


def exported_layer(name: str, layers: Collection[str]) -> str | None:
    """Which of an export's `layers` a name starts with, as `buildings-flats` and `locked buildings` do."""
    words = f"{_words_of(name)} "
    found = [layer for layer in (*layers, *_FOR_SHOW) if words.startswith(f"{_words_of(layer)} ")]
    layer = max(found, key=len, default=None)
    return NOTHING if layer in _FOR_SHOW and layer not in layers else layer


def is_never_read(name: str) -> bool:
    """Whether it is for trees, terrain, notes or the like."""
    return _has(name, _NEVER) or re.fullmatch(_EXPORTED, _words_of(name)) is not None


def layer_of_flat(name: str) -> str | None:
    """The plan's layer for a line or an outline with no height. None if the name does not say."""
    if _has(name, _BUILDINGS):
        return "buildings"
    found = next((layer for layer, words in _OF_FLAT_THINGS.items() if _has(name, words)), None)
    return "buildings" if found is None and use_in(name) else found


def use_in(name: str) -> str:
    """The use of the buildings on it, or ""."""
    return next((use for use, words in _USES.items() if _has(name, words)), "")


def type_in(name: str) -> str:
    """The type of the homes on it, or ""."""
    return next((kind for kind, words in _TYPES.items() if _has(name, words) and use_in(name) == "residential"), "")


def kind_of_space(name: str) -> str:
    """The `kind` of the open space on it."""
    return next((kind for kind in ("square", "green") if _has(name, f"{kind}s?(?! space)")), "park")


def _words_of(name: str) -> str:
    """In small letters, less the word "locked"."""
    return words_of(LOCKED.sub(" ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _has(name: str, words: str) -> bool:
    return re.search(rf"\b({words})\b", _words_of(name)) is not None
