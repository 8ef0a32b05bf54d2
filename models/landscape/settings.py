"""The `[model]` table of a landscape study."""

from typing import Annotated, Any, Literal

from pydantic import Field

from townsmith.core.ranges import Tunable, between
from townsmith.core.settings import Settings


class Example(Settings):
    """An image to derive a typology from."""

    image: str = Field(min_length=1)
    """Its path."""
    legend: dict[str, str] | None = None
    """The component of each colour, or of each value in a GeoTIFF."""
    pixel_size: float | None = Field(None, gt=0, le=1000)
    """Metres, where the image does not say."""


class LandscapeSettings(Settings):
    """The `[model]` table. `typology` and `typologies` are checked once `read_typologies` has read their files."""

    kind: Literal["landscape"] = "landscape"
    typology: Any = None
    """For parcels that name none: a bundled name, one from `typologies`, a file, an image table, or a typology written
    out. By default `"farmland"`."""
    typologies: dict[str, Any] = Field(default_factory=dict)
    """Any of those by name, for parcels to refer to. A run stores each written out."""
    cell_size: float = Field(6.0, ge=0.5, le=1000)
    """Of the grid."""
    grid_angle: float | None = Field(None, ge=-360, le=360)
    """Degrees anticlockwise from +x. By default each parcel's grid follows its own main direction."""
    solver: Literal["annealing", "swapping"] = "annealing"
    """Ours, or the paper's."""
    temperature: Annotated[Tunable, between(0, 100)] = 0.3
    """At the start of each cooling, in cells of shortfall."""
    large_moves: Annotated[Tunable, between(0, 0.9)] = 0.1
    """The share of moves that shift a whole instance."""
    coolings: int = Field(24, ge=1, le=100_000)
    """After which annealing gives up. It starts afresh every four."""
    swaps: int = Field(2_000_000, ge=1)
    """After which swapping gives up."""
    access: bool = True
    """Whether hard space must join the boundary in the typologies that ask for it. The paper has no such criterion."""
    likeness: bool = True
    """Whether plans aim for their typology's example, and are ranked by their likeness to it."""
    persistence: float = Field(0.9, ge=0, le=1)
    """The share of its pull that the example keeps after each sweep that leaves a criterion unmet. At 1 plans are a
    little liker, and slower."""
