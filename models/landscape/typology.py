"""What a typology file may hold. Areas are in cells, perimeters in cell sides, and shares in per cent."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from townsmith.core.ranges import Tunable, between
from townsmith.core.settings import Settings

Cells = Annotated[Tunable, between(0, 1e8)]
Share = Annotated[Tunable, between(0, 100)]
Percent = Annotated[float, Field(ge=0, le=100)]
ScalingRule = Literal["size", "number", "fixed"]
NO_CELL = "-"
"""In an example's rows."""


def plain_name(name: object) -> str:
    """A name in lower case with underscores, so that "Hard space" and "hard-space" are both `hard_space`."""
    return "_".join(str(name).lower().replace("-", " ").split())


def _plain_keys(table: object) -> object:
    return {plain_name(key): value for key, value in table.items()} if isinstance(table, dict) else table


Edges = Annotated[dict[str, Percent], BeforeValidator(_plain_keys)]


class Instance(Settings):
    """One patch of a component, or `repeat` alike."""

    repeat: int | None = Field(None, ge=1, le=5000)
    area: Cells | None = None
    share: Share | None = None
    """Of its component's area."""
    tolerance: Percent | None = None
    max_perimeter: float | None = Field(None, gt=0)
    min_aspect: float | None = Field(None, ge=1)
    max_aspect: float | None = Field(None, ge=1)
    min_fill: Percent | None = None
    max_fill: float | None = Field(None, gt=0, le=100)
    min_edge: Edges | None = None
    """The share of its perimeter that borders each named component."""
    max_edge: Edges | None = None
    scaling: ScalingRule | None = None


class Component(Settings):
    """The criteria on all the cells of one kind of land cover, and a list of those on its instances."""

    share: Share | None = None
    area: Cells | None = None
    instances: Annotated[Tunable, between(0, 5000)] | None = None
    max_perimeter: float | None = Field(None, gt=0)
    tolerance: Percent | None = None
    scaling: ScalingRule | None = None
    edges: Literal["straight", "natural"] | None = None
    code: int | None = Field(None, ge=8, le=254)
    """For a component that is not one of the paper's."""
    colour: str | None = Field(None, pattern=r"^#[0-9a-fA-F]{6}$")
    instance: list[Instance] | None = None


class ExampleMap(Settings):
    """A map of the landscape that a typology describes, with a letter for each cell."""

    cell_size: float | None = Field(None, gt=0)
    """Metres. By default the typology's."""
    legend: dict[str, str]
    """The component of each letter."""
    rows: list[str] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_a_map(self) -> "ExampleMap":
        for number, row in enumerate(self.rows, 1):
            if len(row) != len(self.rows[0]):
                raise ValueError(
                    f"has {len(row)} letters in row {number}, and {len(self.rows[0])} in row 1. Even them."
                )
        letters = set("".join(self.rows)) - {NO_CELL}
        if unknown := sorted(letters - self.legend.keys()):
            raise ValueError(f'has "{unknown[0]}" in its rows. Add it to its legend, or write "{NO_CELL}" for no cell.')
        if not letters:
            raise ValueError("has no cells in its rows. Give a letter for each.")
        return self


class LandscapeTypology(Settings):
    """A kind of landscape, described by criteria on each of its components. `cell_size` is in metres."""

    about: str | None = None
    cell_size: float = Field(6.0, ge=1e-100, le=1000)
    cells: int | None = Field(None, ge=1, le=10**12)
    """The size of the site that the figures describe. Without it they apply to any site as they stand."""
    tolerance: Percent = 0
    """Of every area, unless a component or an instance has its own."""
    access: bool | Literal["hard_space"] | None = None
    """Whether hard space must join the boundary, and every building stand by it. "hard_space" asks only the first."""
    example: ExampleMap | None = None
    components: Annotated[dict[str, Component], BeforeValidator(_plain_keys), Field(min_length=1, max_length=100)]


def as_range(value: float | tuple[float, float]) -> tuple[float, float]:
    """The low and high ends of a range, or a number as both."""
    return value if isinstance(value, tuple) else (value, value)
