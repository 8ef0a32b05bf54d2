"""What the words in a drawn scheme's `use` column are counted as, and how they look."""

import re
from collections import Counter
from difflib import get_close_matches
from itertools import cycle

import numpy as np

from townsmith.core.arrays import Column
from townsmith.core.layers import Layer
from townsmith.core.style import Style
from townsmith.models.building_uses import names_homes, words_in
from townsmith.models.massing.shared_layers import STYLES

_OWN = ("residential", "commercial", "core", "context", "park")
_HOMES = {
    "flats": r"(flat|apartment|maisonette|tenement)s?",
    "row": r"houses|terraces?|(terraced?|row) ?hous(es?|ing)|terraced|town ?houses|semi(s| ?detached( houses?)?)?",
    "house": r"(detached |town ?)?house|detached( houses)?|(villa|bungalow|cottage)s?|home|dwelling",
    "": r"|residential|housing|homes|dwellings",
}
"""The words for each kind of home. With the last, the building's size decides."""
_WORKPLACES = {"office", "offices", "retail", "shop", "shops", "school", "parking", "other"}
_PARKS = {"park", "parks", "open space"}
_COLOURS = {
    "residential": ("#e69f00", "#f5e08c", "#b9782a", "#f2a97e"),
    "commercial": ("#1f4e79", "#cc79a7", "#56b4e9", "#2e7d5b", "#a99be0", "#8c8c3f"),
}


def _plain(words: str) -> str:
    return " ".join(words_in(words))


def _exact_kind(words: str) -> str | None:
    return next((kind for kind, pattern in _HOMES.items() if re.fullmatch(pattern, _plain(words))), None)


def counted_as(use: str) -> str:
    """`residential`, `commercial`, `core`, `context` or `park`. Whatever is not known to be another is commercial."""
    words = _plain(use)
    if words in _OWN:
        return words
    if _exact_kind(words) is not None or names_homes(use):
        return "residential"
    return "park" if words in _PARKS else "commercial"


def kind_of_home(use: str, building_type: str) -> str:
    """`flats`, one `house`, a `row` of houses, or "" if neither its use nor its type says."""
    last_word = _plain(use).rpartition(" ")[2]
    return _exact_kind(use) or _exact_kind(building_type) or _exact_kind(last_word) or ""


def is_known(use: str) -> bool:
    """Whether it is certainly the use of a building, or a park."""
    return counted_as(use) != "commercial" or _plain(use) in {"commercial", *_WORKPLACES}


def with_tags_as_uses(table: Layer, notes: list[str]) -> Layer:
    """In data from OpenStreetMap, `building` is no name but a use, or "yes". It stands in where `use` is empty."""
    tags = [tag for tag in table["building"] if tag]
    if 2 * sum(tag == "yes" or (is_known(tag) and _plain(tag) != "") for tag in tags) <= len(tags):
        return table
    taken = (table["given_use"] == "") & ~np.isin(table["building"], ["", "yes"])
    if taken.any():
        notes.append("Its building column is read as each one's use, as in OpenStreetMap.")
    return table.with_columns({"given_use": np.where(taken, table["building"], table["given_use"]), "building": ""})


def use_notes(uses: Column) -> list[str]:
    """A sentence for each of the model's uses that some of the user's are counted as, with how many buildings are."""
    others = Counter(use for use in uses if _plain(use) not in _OWN and _exact_kind(use) is None)
    notes = []
    for counted, words in (("residential", "homes"), ("commercial", "commercial floor"), ("park", "parks")):
        own = [(use, count) for use, count in others.most_common() if counted_as(use) == counted]
        if not own:
            continue
        listed = ", ".join(f'"{use:.40}" ({count:,})' for use, count in own[:8])
        more = f" and {len(own) - 8:,} more" if len(own) > 8 else ""
        notes.append(f"These uses are counted as {words}: {listed}{more}.")
        for use in (use for use, _ in own[:8] if not is_known(use)):
            if meant := get_close_matches(_plain(use), [*_OWN, "housing", "apartments"], 1, 0.85):
                notes[-1] += f' Is "{use}" meant to be "{meant[0]}"?'
    return notes


def buildings_style(uses: Column, names: bool) -> Style:
    """Each of the user's uses has a colour and a legend entry: warm for homes. With `names`, plans are lettered."""
    colours = dict(STYLES["buildings"].colours)
    spare = {counted: cycle(own) for counted, own in _COLOURS.items()}
    for use in dict.fromkeys(uses):
        colours[use] = colours.get(_plain(use)) or next(spare[counted_as(use)])
    return Style(colours, "use", (lambda layer: [name or "" for name in layer["name"].tolist()]) if names else None)
