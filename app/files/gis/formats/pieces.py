"""What a CAD or BIM file holds, whatever its format: pieces on layers, and what places them on the earth."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes

TEXTS = ("TEXT", "MTEXT")
DAMAGED, HIDDEN, EXTERNAL = "damaged", "hidden", "external"
"""In place of an entity's type, where it gives no shape for one of these reasons."""
BASEMENT, FITTING = "basement", "fitting"
"""As those, for a storey below the ground, and for something that is not a building or a part of its outside."""
OBJECT_NAME, ROOF_RISE = "ObjectName", "RoofRise"
"""Among a piece's values: what the file calls it, and the metres from the eaves to the ridge of a pitched roof."""


@dataclass(frozen=True)
class Piece:
    """One entity, in the drawing's coordinates."""

    kind: str
    """As DXF names it."""
    layer: str
    shape: shapely.Geometry | None
    """With z. None if it cannot be read."""
    thickness: float = 0.0
    """Upwards."""
    values: Mapping[str, str] = field(default_factory=dict)
    """Its handle, line type, text and attributes, and those of the blocks that it is in."""
    block_layer: str | None = None
    """That its block was put on, where that is another."""
    stands_for_block: bool = False
    """Whether nothing in its block is on the block's own layer, so that it belongs there too."""
    anchor: tuple[str, float, float, float] | None = None
    """The handles and the insertion point of its innermost block."""


class EarthAnchor(NamedTuple):
    """A point of a model that is on no grid, in its own unit, and where that is in degrees."""

    x: float
    y: float
    longitude: float
    latitude: float
    north: float
    """The bearing of true north in radians, clockwise from +y."""


class Contents(NamedTuple):
    """Of one file."""

    pieces: list[Piece]
    stated_unit: str | None
    """That the pieces are said to be in, as a key of `UNITS`."""
    crs: str | None
    on_paper: int = 0
    """Entities in paper space."""
    hidden: frozenset[str] = frozenset()
    """The layers that are off or frozen, in small letters."""
    unseen: str = ""
    """The record that `marks.UNSEEN` names."""
    earth_anchor: EarthAnchor | None = None
    is_exact: bool = False
    """Whether its unit and position are beyond doubt. The pieces are then in metres, whatever its CRS is in."""


def faces_swept(profile: shapely.Geometry, path: Floats) -> Shapes:
    """The faces of what a 3D polygon or line makes as it moves along a vector (3,)."""
    is_area = profile.geom_type == "Polygon"
    lines = [
        shapely.get_coordinates(line, include_z=True) for line in (shapely.get_rings(profile) if is_area else [profile])
    ]
    start, end = np.vstack([line[:-1] for line in lines]), np.vstack([line[1:] for line in lines])
    sides = shapely.polygons(np.stack([start, end, end + path, start + path, start], axis=1))
    ends = [profile, shapely.transform(profile, lambda points: points + path, include_z=True)] if is_area else []
    return np.array([*ends, *sides], object)
