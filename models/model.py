"""What a model hands to the application."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

from townsmith.core.arrays import Bools, Ints
from townsmith.core.layers import Drawing
from townsmith.core.protocols import Problem
from townsmith.core.settings import Settings

_Schema = TypeVar("_Schema", bound=Settings)


class Image(NamedTuple):
    """It has values, colours or, with a palette, both."""

    values: Ints | None
    """(rows, columns)"""
    colours: Ints | None
    """(rows, columns, 3)"""
    valid: Bools
    pixel_size: tuple[float, float] | None
    """Width and height in metres."""
    names: Mapping[int, str] | None = None
    """What the file calls its values. None if they may be only places in a palette."""


class Files(Protocol):
    """The application's readers, for files that a model's settings name. Each raises `InputError`."""

    def table(self, path: str) -> dict[str, Any]: ...

    def image(self, path: str) -> Image: ...

    def shape(self, key: str, given: Any) -> str:
        """WKT in the site's coordinates, from WKT or from a file."""

    def function(self, key: str, name: str) -> Callable[..., Any]: ...

    def validated(self, schema: type[_Schema], table: Mapping[str, Any]) -> _Schema: ...


@dataclass(frozen=True)
class Baseline:
    """The ordinary design that a search should beat."""

    name: str
    """To follow "against", as in "the best regular grid"."""
    develop: Callable[[], Any]


class Sequel(NamedTuple):
    """What a model is lent once the search is over."""

    genome: Any
    """The best."""
    seed: int
    population: int
    run: Callable[[Callable[[Any, Any], Any], Any, Sequence[Any]], Iterator[tuple[int, Any]]]
    """`run(function, shared, items)` has the workers call `function(shared, item)`. It yields each item's place with
    what was returned, in any order."""


class Findings(NamedTuple):
    """Tables and drawings by the names of their files, and lines for the user."""

    tables: Mapping[str, Mapping[str, Any]]
    drawings: Mapping[str, Drawing]
    lines: Sequence[str]

    def joined(self, other: "Findings") -> "Findings":
        return Findings(
            {**self.tables, **other.tables}, {**self.drawings, **other.drawings}, [*self.lines, *other.lines]
        )


class Scored(NamedTuple):
    drawing: Drawing
    metrics: Mapping[str, Any]
    assumptions: Sequence[str]
    breaches: Sequence[str]


class Regulation(NamedTuple):
    plan: Drawing
    table: Mapping[str, Any]
    variations: Sequence[Mapping[str, float | None]]
    """The metrics of other designs within the code."""


@dataclass(frozen=True, repr=False)
class Prepared:
    """A model fitted to a site. Only `problem` travels to the workers."""

    problem: Problem
    settings: Settings
    """With every default filled in."""
    draw: Callable[..., Drawing] | None
    """`draw(design, only=None)` describes a design. Given a layer's name, it may leave the others out."""
    facts: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    baseline: Baseline | None = None
    follow_up: Callable[[Sequel], Findings] | None = None
    score: Callable[[Mapping[str, Mapping[str, Any]]], Scored] | None = None
    """Measures the layers of a scheme that was drawn elsewhere."""
    regulate: Callable[[Any, int], Regulation] | None = None
    """Takes a design, and the number of variations to try."""


def _no_change(site: Collection[str], table: Mapping[str, Any]) -> dict[str, Any]:
    return {}


@dataclass(frozen=True)
class Model:
    settings: type[Settings]
    prepare: Callable[[Any, Any], Prepared]
    """Takes a `Site` and the settings. Raises `InputError` when the settings cannot be met on the site."""
    default_optimiser: str
    needs_site: bool = True
    site_layers: Sequence[str] = ("boundary",)
    """The keys of `[site]` that it takes account of."""
    optimiser_defaults: Mapping[str, int] = field(default_factory=dict)
    """The `population` and `generations` that suit the model, for its default optimiser and for `random`."""
    optimiser_for: Callable[[Collection[str], Mapping[str, Any]], dict[str, Any]] = _no_change
    """Takes the keys of `[site]` and the `[model]` table. Returns any `[optimiser]` keys that suit them better."""
    wanting: Callable[[Any, Collection[str]], Settings] | None = None
    """Takes the settings and the metrics that the study names. Returns settings that measure them."""
    takes_seed: bool = False
    """Whether its settings have a `seed`, which is the study's unless given."""
    read_inputs: Callable[[Any, Any, Files], Settings] | None = None
    """Takes the `Site`, the settings and the readers. Returns settings that hold what the files did."""
