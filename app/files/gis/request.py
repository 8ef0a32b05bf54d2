"""What is wanted from a vector file."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TypeVar, cast

from townsmith.files.sources import Source

_Parsed = TypeVar("_Parsed")
_SHAPE_OF_ROLE = dict.fromkeys(("roads", "streets", "network"), "Line") | dict.fromkeys(
    ("landmarks", "entries", "centres", "services"), "Point"
)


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
    from_osm: bool = False
    """Whether `site.osm` stands in for the role."""
    whole: bool = False
    """Whether a drawing should give all its layers together, with those that are off, unless the source names one."""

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

    def with_layer(self, layer: str | None) -> "Request":
        """As if the study had named this layer."""
        return replace(self, source=self.source.model_copy(update={"layer": layer}))
