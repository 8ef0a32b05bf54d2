"""The `[model]` table of a landscape study."""

from typing import Annotated, Any, Literal

from pydantic import Field

from townsmith.core.ranges import Tunable, between
from townsmith.core.settings import Settings


class Example(Settings):
    """An image to derive a typology from."""

    image: str = Field(min_length=1)
    legend: dict[str, str] | None = None
    """The component of each colour, or of each value in a GeoTIFF."""
    pixel_size: float | None = Field(None, gt=0, le=1000)


class LandscapeSettings(Settings):
    kind: Literal["landscape"] = "landscape"
    typology: Any = None
    """For parcels that name none: a name, a file, an `Example` or a `Typology`. Once read, it is a name."""
    typologies: dict[str, Any] = Field(default_factory=dict)
    """The same by name. Once read, each is a `Typology`, so that the study needs no other file."""
    cell_size: float = Field(6.0, ge=0.5, le=1000)
    grid_angle: float | None = Field(None, ge=-360, le=360)
    """Degrees anticlockwise from +x. By default each parcel's grid follows its own main direction."""
    solver: Literal["annealing", "swapping"] = "annealing"
    temperature: Annotated[Tunable, between(0, 100)] = 0.3
    large_moves: Annotated[Tunable, between(0, 0.9)] = 0.1
    coolings: int = Field(24, ge=1, le=100_000)
    swaps: int = Field(2_000_000, ge=1)
