"""Which of a file's layers a request means."""

import re
from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath

import numpy as np
import shapely

from townsmith.core.arrays import Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.files.gis.request import Request

_STREETS = ("roads?|streets?|network|highways?|roadlink|segment", "lines")
_NAMES = {
    "boundary": ("boundary|red ?line", "site"),
    "parcels": ("parcels?|plots?|lots?",),
    "buildings": ("buildings?|bldgs?|footprints?|neighbou?rs", "topographicarea|multipolygons"),
    "parks": ("parks?|green ?spaces?", "landuse|land use", "multipolygons"),
    "water": ("water", "multipolygons"),
    "roads": _STREETS,
    "streets": _STREETS,
    "network": _STREETS,
    "landmarks": ("landmarks?|stations?", "transport", "points"),
    "services": ("services?|pois|amenities", "points"),
    "entries": ("entries",),
    "obstacles": ("obstacles?",),
    "height_limits": ("height limits?",),
}
"""Words in the names of each role's layers: its own, and then those of general maps that hold it among other things."""
_SPREAD_OVER = {
    "water": ("multipolygons", "lines", "gis_osm_water_a", "gis_osm_waterways", "topographicarea"),
    "services": ("multipolygons", "points", "gis_osm_pois", "gis_osm_transport"),
    "landmarks": ("multipolygons", "points", "gis_osm_transport"),
    "roads": ("topographicarea",),
}
"""How the names start of all the layers that hold a role, in converted OpenStreetMap, Geofabrik's and MasterMap."""
_MAPS_LAYER = r"multipolygons|gis_osm_.*|topographicarea"
_REDLINE = ("(site )?(boundary|red ?line( boundary)?)", "site")
"""Whole names, which come before those that only have such a word."""
_NEVER_BY_DEFAULT = (
    "trees?|veg(etation)?|planting|contours?|levels|te?xt|labels?|names?|anno|dims?|dimensions|title|frame|grid|north"
    "|defpoints|fences?|markings?|kerbs?|rail(ways?)?|demo(lished|lition)?"
)
_NOT_MAIN = "minor|local|paths?|foot(ways?|paths?)|tracks?"
_UNLIKE = ("buildings", "roads", "parks", "water", "parcels")
"""Even a file's only layer is not one of these if it is named for another."""
_MAY_SERVE = {"boundary": {"parcels"}, "obstacles": {"water", "parks"}, "entries": {"roads", "streets", "network"}}


class NoSuchLayerError(InputError):
    """A file has no layer for a role."""

    def __init__(self, message: str, layers: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.layers = list(layers)[:60]
        """Those that it has."""


class SpreadOverLayers(Exception):
    """A published map holds a role in several layers, which are each to be read by name."""

    def __init__(self, names: list[str]) -> None:
        self.names = names


def choose_layer(request: Request, kinds: Mapping[str, str]) -> str:
    """The one layer that a request means. `kinds` has the kinds of shape in each, or "" where that is not known.

    Raises:
        SpreadOverLayers: If it means several.
    """
    is_open = request.source.layer is None and request.source.where is None and request.name not in kinds
    if is_open and (request.from_osm or request.name != "landmarks"):
        names = {name: PurePosixPath(name).name.lower() for name in kinds}
        found = [name for name in kinds if names[name].startswith(_SPREAD_OVER.get(request.name, ()))]
        if found and any(re.fullmatch(_MAPS_LAYER, own) for own in names.values()):
            if len(found) > 1:
                raise SpreadOverLayers(found)
            return found[0]
    return choose_layers(request, kinds, several=False)[0]


def choose_layers(request: Request, kinds: Mapping[str, str], several: bool = True) -> list[str]:
    """The layer that the source names, else the one named after its role, else the only one that could serve.

    In a drawing, `several` may together make one: buildings-homes and buildings-shops.
    """
    label, given = request.label, request.source.layer
    if not kinds:
        raise InputError(f"{label} holds no shapes. Check that it is the right file.")
    if given is not None:
        found = [given] if given in kinds else [name for name in kinds if name.lower() == given.lower()][:1]
        found = found or [name for name in kinds if several and name.lower().startswith(f"{given.lower()}-")]
        if not found:
            raise InputError(f'{label} has no layer "{given}". {suggest(given, kinds)}')
        return found
    if len(kinds) == 1 and not _is_another_thing(request, *kinds):
        return list(kinds)
    unwanted = f"{_NEVER_BY_DEFAULT}|{_NOT_MAIN}" if request.name == "roads" else _NEVER_BY_DEFAULT
    suitable = [name for name, kind in kinds.items() if not kind or request.wanted_shape in kind]
    suitable = [name for name in suitable if request.name not in _NAMES or not _has_word(name, unwanted)]
    if len(named := [name for name in kinds if name.lower() == request.name]) == 1:
        siblings = [name for name in suitable if re.match(rf"{re.escape(request.name)}[\W_]", name.lower())]
        return named + (siblings if several and request.name != "boundary" else [])
    for whole in _REDLINE if request.name == "boundary" else ():
        if len(found := [name for name in suitable if re.fullmatch(whole, words_of(name))]) == 1:
            return found
    for place, words in enumerate(_NAMES.get(request.name, ())):
        found = [name for name in suitable if _has_word(name, words)]
        together = several and place == 0 and request.name != "boundary"
        if len(found) == 1 or (found and together):
            return found
        if found:
            raise _several_layers(request, kinds, found[0])
    free = [name for name in suitable if not _belongs_to_another(name, request.name)]
    if len(free) == 1:
        return free
    if free:
        raise _several_layers(request, kinds, free[0])
    raise NoSuchLayerError(
        f"{label} has no layer of {request.name.replace('_', ' ')}. Its layers are: {_listing(kinds)}. If one of "
        f'those is meant, name it, as in {request.name} = {{ path = "{request.source.path}", layer = "..." }}.',
        kinds,
    )


def kinds_of(shapes: Shapes) -> str:
    """The kinds of shape among some, as `choose_layers` takes them. Lines that close round an area are polygons too."""
    dimensions = np.unique(shapely.get_dimensions(shapes[~shapely.is_missing(shapes)]))
    kinds = [("Point", "Line", "Polygon")[each] for each in dimensions if each >= 0]
    lines = shapes[shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING]
    if len(lines) and "Polygon" not in kinds:
        ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
        meeting = np.bincount(shapely.STRtree(ends).query(ends, "dwithin", shapely.length(lines).mean() / 200)[0]) > 1
        kinds += ["Polygon"] if shapely.is_closed(lines).any() or meeting.mean() > 0.9 else []
    return " ".join(kinds) or "nothing"


def role_named(name: str) -> str | None:
    """The key of `[site]` that a layer's or a file's name suggests, if any. Lines of streets are a `network`."""
    if names_a_boundary(name):
        return "boundary"
    roles = ("height_limits", "network", *(role for role in _NAMES if role not in ("roads", "streets")))
    return next((role for role in roles if _has_word(name, _NAMES[role][0])), None)


def names_a_boundary(name: str) -> bool:
    """Whether a layer or a shape is called what a site's boundary is."""
    return _has_word(name, _NAMES["boundary"][0]) or words_of(name) == "site"


def words_of(name: str) -> str:
    """A layer's name in small letters, with spaces for all that is no letter."""
    return re.sub(r"[\W_\d]+", " ", name.lower()).strip()


def _has_word(name: str, words: str) -> bool:
    return re.search(rf"\b({words})\b", words_of(name)) is not None


def _is_another_thing(request: Request, name: str) -> bool:
    """A layer with its file's name says nothing that the user did not know."""
    if request.name not in _UNLIKE or name.lower() in request.source.path.lower() or request.source.where:
        return False
    named_for = [role for role in _UNLIKE if _has_word(name, _NAMES[role][0])]
    return bool(named_for) and request.name not in named_for


def _belongs_to_another(name: str, role: str) -> bool:
    if role not in _NAMES:
        return False
    others = _NAMES.keys() - {role} - _MAY_SERVE.get(role, set())
    return name.lower() == "site" or any(_has_word(name, _NAMES[other][0]) for other in others)


def _several_layers(request: Request, kinds: Mapping[str, str], likeliest: str) -> InputError:
    return NoSuchLayerError(
        f"{request.label} has several layers: {_listing(kinds)}. Pick one, as in "
        f'{request.name} = {{ path = "{request.source.path}", layer = "{likeliest}" }}.',
        kinds,
    )


def _listing(kinds: Mapping[str, str]) -> str:
    return ", ".join(list(kinds)[:60]) + (", ..." if len(kinds) > 60 else "")
