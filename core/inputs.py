"""The layers that a study reads from the user's files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from townsmith.core.style import Style

_GEOMETRIES = ("points", "lines", "polygons", "raster")


@dataclass(frozen=True, eq=False)
class InputLayer:
    """A key of `[site]`. List it in a model's or an evaluator's `inputs`, and the `Site` has a layer of that name.

    >>> TREES = townsmith.InputLayer("trees", "points", "Trees worth keeping.", {"species": str, "crown": 4.0})

    It is read from any format and CRS, stored with the run, and drawn by `check`. Its shapes are exported with each
    design.

    Args:
        name: The key, and the layer's name.
        geometry: Shapes of another kind are brought to this one where that makes sense, with a note. A raster is
            resampled to a grid over the site.
        meaning: A sentence for the manual and for errors.
        columns: Those to keep. `float`, `str` or `bool` is a column that must be there, and a number, text or truth
            value is the default of one that may be missing or have gaps.
        required: Whether a study must give it.
        style: How it is drawn.
    """

    name: str
    geometry: Literal["points", "lines", "polygons", "raster"]
    meaning: str = ""
    columns: Mapping[str, type | float | str | bool] = field(default_factory=dict)
    required: bool = False
    style: Style | None = None

    def __post_init__(self) -> None:
        if self.geometry not in _GEOMETRIES:
            raise ValueError(f'the geometry of {self.name} is "{self.geometry}". Choose from: {", ".join(_GEOMETRIES)}')
        if not (self.name.isidentifier() and self.name.isascii() and self.name[0].isalpha() and self.name.islower()):
            raise ValueError(f'an input layer cannot be called "{self.name}". Use small letters, digits and _')
