"""What is wanted from a vector file, and which of its layers that means."""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar, cast

import numpy as np
import shapely

from townsmith.core.arrays import Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.files.sources import Source

_Parsed = TypeVar("_Parsed")
_SHAPE_OF_ROLE = dict.fromkeys(("roads", "streets", "network"), "Line") | dict.fromkeys(
    ("landmarks", "entries", "centres", "services"), "Point"
)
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
_MAY_SERVE = {"boundary": {"parcels"}, "obstacles": {"water", "parks"}, "entries": {"roads", "streets", "network"}}


class NoSuchLayerError(InputError):
    """A file has no layer for a role."""


@dataclass(frozen=True)
class Request:
    """One layer of `[site]`, or the like, that is to be read from a file."""

    role: str
    """The study's key."""
    source: Source
    site_crs: str | None = None
    shape: str | None = None
    """"Point", "Line" or "Polygon". By default, that of the role."""
    window: tuple[float, float, float, float] | None = None
    """West, south, east and north, in degrees. A whole city's extract need not be built beyond it."""
    parsed: dict[Hashable, object] = field(default_factory=dict)
    """Shared by the requests of one site, so that a file that serves several is parsed once."""

    @property
    def label(self) -> str:
        """For messages."""
        return f"{self.role if '.' in self.role else f'site.{self.role}'} ({self.source.path})"

    @property
    def name(self) -> str:
        """The last part of the role."""
        return self.role.rpartition(".")[2]

    @property
    def wanted_shape(self) -> str:
        """The kind of shape that suits it."""
        return self.shape or _SHAPE_OF_ROLE.get(self.role, "Polygon")

    def once(self, parse: Callable[[], _Parsed]) -> _Parsed:
        """What `parse` makes of this request's file."""
        if self.source.path not in self.parsed:
            self.parsed[self.source.path] = parse()
        return cast(_Parsed, self.parsed[self.source.path])


def choose_layer(request: Request, kinds: Mapping[str, str]) -> str:
    """The one layer that a request means. `kinds` has the kinds of shape in each, or "" where that is not known."""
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
    named = [name for name in kinds if name.lower() == request.name]
    if len(kinds) == 1 or len(named) == 1:
        return named or list(kinds)
    suitable = [name for name, kind in kinds.items() if not kind or request.wanted_shape in kind]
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
        f'those is meant, name it, as in {request.name} = {{ path = "{request.source.path}", layer = "..." }}.'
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


def _has_word(name: str, words: str) -> bool:
    return re.search(rf"\b({words})\b", re.sub(r"[\W_\d]+", " ", name.lower())) is not None


def _belongs_to_another(name: str, role: str) -> bool:
    if role not in _NAMES:
        return False
    others = _NAMES.keys() - {role} - _MAY_SERVE.get(role, set())
    return name.lower() == "site" or any(_has_word(name, _NAMES[other][0]) for other in others)


def _several_layers(request: Request, kinds: Mapping[str, str], likeliest: str) -> InputError:
    return NoSuchLayerError(
        f"{request.label} has several layers: {_listing(kinds)}. Pick one, as in "
        f'{request.name} = {{ path = "{request.source.path}", layer = "{likeliest}" }}.'
    )


def _listing(kinds: Mapping[str, str]) -> str:
    return ", ".join(list(kinds)[:60]) + (", ..." if len(kinds) > 60 else "")
