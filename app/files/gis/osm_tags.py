"""What OpenStreetMap's tags mean to a site. `published_classes.py` translates other maps into them."""

from collections.abc import Mapping

Tags = Mapping[str, str]

MAIN_KEYS = (
    *("building", "building:part", "highway", "railway", "public_transport", "waterway", "natural", "landuse"),
    *("leisure", "amenity", "shop", "healthcare"),
)
"""Those that say what a thing is."""
KEYS = (
    *MAIN_KEYS,
    *("location", "layer", "tunnel", "access", "area", "water", "width", "height", "building:levels", "garden:type"),
    *("boundary", "place", "barrier", "man_made", "tourism", "station", "covered", "parking", "foot"),
)
"""All that are read."""

MAIN_ROADS = ("motorway", "trunk", "primary", "secondary")
STREETS = ("tertiary", "unclassified", "residential", "living_street", "service", "pedestrian", "busway", "road")
PATHS = ("footway", "path", "cycleway", "steps", "bridleway", "track", "corridor", "platform", "elevator", "trail")
NOT_WAYS = ("proposed", "construction", "abandoned", "disused", "razed", "raceway", "no")
WATERWAY_WIDTHS = {"river": 15.0, "canal": 10.0, "stream": 3.0}
"""Metres, for a centre line with no `width`."""

_NOT_STANDING = ("no", "demolished", "destroyed", "razed", "collapsed", "proposed")
_PARKS = {
    "leisure": {"park", "garden", "common", "recreation_ground"},
    "landuse": {"recreation_ground", "village_green"},
}
_GREEN = {
    "leisure": {"playground", "pitch", "nature_reserve", "golf_course", "dog_park"},
    "landuse": {"grass", "forest", "meadow", "allotments", "cemetery", "orchard", "greenfield"},
    "natural": {"wood", "grassland", "heath", "scrub", "beach"},
}
_SERVICES = {
    "education": {"amenity": {"school", "kindergarten", "college", "university", "childcare"}},
    "health": {"amenity": {"doctors", "clinic", "hospital", "dentist", "pharmacy"}},
    "convenience": {
        "shop": {"convenience", "supermarket", "greengrocer", "bakery", "butcher", "kiosk", "general", "newsagent"}
    },
    "transport": {"highway": {"bus_stop"}, "railway": {"tram_stop"}, "amenity": {"bus_station", "ferry_terminal"}},
    "open_space": {"leisure": {"playground"}},
    "commercial": {"amenity": {"marketplace", "bank", "post_office"}},
}


def is_area(tags: Tags) -> bool:
    """Whether a closed way is what it encloses, and not a line such as a roundabout."""
    if tags.get("area") in ("yes", "no"):
        return tags["area"] == "yes"
    if "building" in tags or "building:part" in tags or tags.get("waterway") in ("riverbank", "dock"):
        return True
    is_line = any(key in tags for key in ("highway", "waterway")) or is_shore(tags)
    return not is_line and (
        not {"barrier", "railway"} & tags.keys() or bool({"leisure", "landuse", "amenity"} & tags.keys())
    )


def is_building(tags: Tags) -> bool:
    """Whether it is a whole building that is standing."""
    return tags.get("building", "no") not in _NOT_STANDING


def is_underground(tags: Tags) -> bool:
    """Whether nothing of it shows. A low `layer` alone says so only of a building with no height."""
    if tags.get("location") in ("underground", "underwater") or tags.get("tunnel") in ("yes", "culvert", "flooded"):
        return True
    if "waterway" in tags and (tags.get("tunnel", "no") != "no" or tags.get("covered") == "yes"):
        return True
    levels = tags.get("building:levels")
    if "building" in tags and tags.get("parking") == "underground" and "height" not in tags and levels in (None, "0"):
        return True
    return (
        "building" in tags and tags.get("layer", "").startswith("-") and "height" not in tags and levels in (None, "0")
    )


def street_class(tags: Tags) -> str | None:
    """One of `MAIN_ROADS`, `STREETS` and `PATHS`, or None for what is no way to go. Of a list, the highest."""
    given = tags.get("highway")
    if given is None or given in NOT_WAYS:
        return None
    return next((name for name in (*MAIN_ROADS, *STREETS, *PATHS) if name in given), "road")


def is_walkable(tags: Tags) -> bool:
    """Whether people may walk along a way."""
    foot = tags.get("foot")
    return foot != "no" and (foot is not None or street_class(tags) != "motorway")


def is_water(tags: Tags) -> bool:
    """Whether it is an area of water, or the centre line of one."""
    is_still = tags.get("natural") == "water" or tags.get("landuse") in ("reservoir", "basin")
    return is_still or tags.get("waterway") in (*WATERWAY_WIDTHS, "riverbank", "dock")


def is_shore(tags: Tags) -> bool:
    """Whether it is a line with the land on its left and the sea on its right."""
    return tags.get("natural") == "coastline"


def is_park(tags: Tags) -> bool:
    """Whether it is a park that the public may use."""
    is_private = tags.get("access") in ("private", "no") or tags.get("garden:type") in ("residential", "private")
    return _has_any(tags, _PARKS) and not is_private


def is_green(tags: Tags) -> bool:
    """Whether it is open land of a kind that someone might count as a park."""
    return _has_any(tags, _PARKS) or _has_any(tags, _GREEN)


def is_station(tags: Tags) -> bool:
    """Whether it is a railway or metro station."""
    return tags.get("railway") in ("station", "halt")


def service_of(tags: Tags) -> str | None:
    """Its kind of service, if it is one."""
    if is_station(tags):
        return "transport"
    if is_park(tags):
        return "open_space"
    found = next((kind for kind, values in _SERVICES.items() if _has_any(tags, values)), None)
    return found or ("commercial" if tags.get("shop", "no") not in ("no", "vacant") else None)


def _has_any(tags: Tags, values: Mapping[str, set[str]]) -> bool:
    return any(tags.get(key) in own for key, own in values.items())
