"""Recognises the columns by which published maps say what each shape is, and translates them to OpenStreetMap's tags.

It knows OpenStreetMap however it was converted, Geofabrik's `fclass`, Overture's `subtype` and `class`, MasterMap's
`descriptiveGroup`, and the road classes of the Ordnance Survey's open maps.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools
from townsmith.files.gis.features import Features
from townsmith.files.gis.osm_tags import KEYS, MAIN_KEYS, MAIN_ROADS, PATHS, STREETS, Tags

_OSM_COLUMNS = ("osm_id", "osm_way_id", "osmid", "@id", "full_id", "other_tags")
_BUILDING_VALUES = {"yes", "no", "house", "apartments", "detached", "garage", "residential"}
_HIGHWAYS = {*MAIN_ROADS, *STREETS, *PATHS, *(f"{name}_link" for name in (*MAIN_ROADS, "tertiary"))}
_SURVEY_ROADS = {
    "motorway": "motorway",
    "primary road": "trunk",
    "a road": "primary",
    "b road": "secondary",
    "minor road": "tertiary",
    "classified unnumbered": "tertiary",
    "local": "residential",
    **dict.fromkeys(("not classified", "unknown", "restricted", "private", "secondary access", "shared use"), "road"),
}
_OTHER_SHOPS = (
    "general florist shoe_shop beverages optician jeweller gift_shop sports_shop stationery outdoor_shop toy_shop "
    "mobile_phone_shop beauty_shop video_shop car_dealership bicycle_shop doityourself furniture_shop computer_shop "
    "garden_centre hairdresser travel_agent laundry"
)
_NAMED = {
    **{name: {"leisure": name} for name in ("park", "garden", "playground", "pitch", "nature_reserve", "dog_park")},
    **{name: {"landuse": name} for name in ("recreation_ground", "village_green", "grass", "forest", "meadow")},
    **{name: {"landuse": name} for name in ("allotments", "cemetery", "orchard")},
    **{name: {"natural": "water"} for name in ("water", "reservoir", "riverbank", "dock", "lake", "pond", "ocean")},
    **{name: {"waterway": name} for name in ("river", "canal", "stream")},
    **{name: {"railway": "station"} for name in ("railway_station", "railway_halt", "subway_station")},
    **{name: {"shop": name} for name in ("convenience", "supermarket", "greengrocer", "bakery", "butcher", "kiosk")},
    **{name: {"shop": name} for name in ("mall", "department_store", "clothes", "bookshop", "chemist", "newsagent")},
    **{name: {"shop": name} for name in _OTHER_SHOPS.split()},
    "building": {"building": "yes"},
    "bus_stop": {"highway": "bus_stop"},
    "tram_stop": {"railway": "tram_stop"},
}
"""Geofabrik and Overture give a tag's value without its key."""
_OVERTURE_BUILDINGS = {
    *("", "agricultural", "civic", "commercial", "education", "entertainment", "industrial", "medical", "military"),
    *("outbuilding", "religious", "residential", "service", "transportation"),
}
_MASTERMAP = {
    "building": {"building": "yes"},
    "glasshouse": {"building": "yes"},
    "water": {"natural": "water"},
    "road": {"highway": "road"},
    "path": {"highway": "path"},
}
_MASTERMAP_GROUPS = {
    "building",
    "general surface",
    "inland water",
    "tidal water",
    "road or track",
    "natural environment",
}


class Classes(NamedTuple):
    """What each row of a layer is."""

    tags: list[Tags]
    by: str
    """The column that says so, or "tags"."""

    def which(self, test: Callable[[Tags], object]) -> Bools:
        """The rows that pass a test."""
        return np.array([bool(test(tags)) for tags in self.tags], bool)


def classes_of(features: Features) -> Classes | None:
    """None for a layer that does not say, as the user's own seldom do."""
    for translate in (_from_mastermap, _from_geofabrik, _from_overture, _from_osm, _from_road_classes):
        if (classes := translate(features)) is not None:
            return classes
    return None


def _from_osm(features: Features) -> Classes | None:
    columns = {
        key: features.texts(key, key.replace(":", "_"))
        for key in KEYS
        if features.column(key, key.replace(":", "_")) is not None
    }
    is_marked = features.column(*_OSM_COLUMNS) is not None and not columns.keys().isdisjoint(MAIN_KEYS)
    has_ways = any(_HIGHWAYS.intersection(re.findall(r"\w+", text)) for text in set(columns.get("highway", ())))
    if not (is_marked or has_ways or _BUILDING_VALUES.intersection(columns.get("building", ()))):
        return None
    rows = zip(*columns.values(), strict=True)
    return Classes([{key: cell for key, cell in zip(columns, row, strict=True) if cell} for row in rows], "tags")


def _from_geofabrik(features: Features) -> Classes | None:
    names = set(features.texts("fclass")) - {""}
    if not (names & (_HIGHWAYS | _NAMED.keys()) or (names and features.column("osm_id") is not None)):
        return None
    tags = [
        _named(name) | ({"tunnel": "yes"} if is_tunnel else {})
        for name, is_tunnel in zip(features.texts("fclass"), features.flags("tunnel"), strict=True)
    ]
    return Classes(list(tags), "fclass")


def _named(name: str) -> dict[str, str]:
    if name in _HIGHWAYS or name.startswith("track"):
        return {"highway": name}
    return _NAMED.get(name) or {"amenity": name}


def _from_overture(features: Features) -> Classes | None:
    is_known = set(features.texts("subtype")) <= {*_OVERTURE_BUILDINGS, *_NAMED, "road", "rail"}
    if features.column("subtype") is None or features.column("class") is None:
        return None
    if features.column("version", "sources", "theme", *(["id"] if is_known else [])) is None:
        return None
    has_heights = features.column("height", "num_floors") is not None
    tags: list[Tags] = []
    for kind, subtype, name, flags in zip(
        *map(features.texts, ("type", "subtype", "class", "road_flags")), strict=True
    ):
        if subtype == "road":
            is_tunnel = re.search(r"is_tunnel[^{}]*between\W+(none|null)", flags)  # from end to end
            tags.append({"highway": name or "road", "tunnel": "yes" if is_tunnel else "no"})
        elif kind == "building_part":
            tags.append({"building:part": "yes"})
        elif kind == "building" or (not kind and has_heights and subtype in _OVERTURE_BUILDINGS):
            tags.append({"building": "yes"})
        else:
            tags.append(_NAMED.get(name) or _NAMED.get(subtype) or {"amenity": name})
    return Classes(tags, "subtype and class")


def _from_mastermap(features: Features) -> Classes | None:
    names = ("descriptivegroup", "descriptive_group", "descgroup", "descriptiv")
    groups = [group.replace("roadside", "verge") for group in features.texts(*names)]
    # A Shapefile cuts other headings down to the last of those names too.
    if features.column(*names[:-1]) is None and not _MASTERMAP_GROUPS.intersection(groups):
        return None
    tags: list[Tags] = [next((own for word, own in _MASTERMAP.items() if word in group), {}) for group in groups]
    return Classes(tags, "descriptiveGroup")


def _from_road_classes(features: Features) -> Classes | None:
    for column in ("class", "road_classification", "roadclassification", "classification", "classifica", "type"):
        names = [
            next((own for start, own in _SURVEY_ROADS.items() if text.startswith(start)), text.replace(" ", "_"))
            for text in features.texts(column)
        ]
        # Residential and service are uses of buildings and land too.
        is_mostly_known = len(set(names) & _HIGHWAYS) > len(set(names) - {""}) / 2
        if is_mostly_known and (_HIGHWAYS - {"residential", "service"}).intersection(names) and _is_lines(features):
            return Classes([{"highway": name or "road"} for name in names], column)
    return None


def _is_lines(features: Features) -> bool:
    return bool((shapely.get_dimensions(features.shapes) == 1).all())
