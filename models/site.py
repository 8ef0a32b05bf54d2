"""A site as the models see it: clean shapes in true metres."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.models.land_maps import LandMaps, Terrain

LANDMARK_KINDS = ("desirable", "undesirable", "station")
DOMAINS = ("employment", "crime", "health", "access")
SERVICE_KINDS = ("education", "commercial", "convenience", "health", "open_space", "transport")


class Deprivation(NamedTuple):
    """By area."""

    shapes: Shapes
    codes: tuple[str, ...]
    ranks: Floats
    """(areas, domains). 1 is the most deprived."""
    centres: Floats


def _no_shapes() -> Shapes:
    return np.empty(0, object)


@dataclass(frozen=True)
class Site:
    boundary: shapely.Polygon | shapely.MultiPolygon
    latitude: float | None = None
    north: float = 0.0
    """The bearing of true north in degrees, clockwise from +y."""
    crs: str | None = None
    """None for local metres."""
    parcels: Shapes = field(default_factory=_no_shapes)
    parcel_typologies: tuple[str, ...] = ()
    """By parcel, with "" for one that names none. Empty if none does."""
    buildings: Shapes = field(default_factory=_no_shapes)
    """Footprints of the neighbours, each a polygon."""
    building_heights: Floats = field(default_factory=lambda: np.empty(0))
    roads: Shapes = field(default_factory=_no_shapes)
    """Main roads, as polygons of their full width."""
    landmarks: Floats = field(default_factory=lambda: np.empty((0, 3)))
    landmark_kinds: tuple[str, ...] = ()
    entries: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """Where streets may enter, as given: on or near the boundary."""
    obstacles: Shapes = field(default_factory=_no_shapes)
    """Polygons that nothing may be built on."""
    streets: Shapes = field(default_factory=_no_shapes)
    """Centre lines of an existing layout, each a line string."""
    streets_locked: Bools = field(default_factory=lambda: np.empty(0, bool))
    topography: Shapes = field(default_factory=_no_shapes)
    """Land cover on and just around the site, as polygons."""
    topography_classes: tuple[str, ...] = ()
    deprivation: Deprivation | None = None
    services: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """Those that exist outside the site."""
    service_kinds: tuple[str, ...] = ()
    network: Shapes = field(default_factory=_no_shapes)
    """Centre lines of the roads around the site."""
    cleared: Shapes = field(default_factory=_no_shapes)
    """Footprints of the buildings that a design replaces."""
    cleared_heights: Floats = field(default_factory=lambda: np.empty(0))
    height_zones: Shapes = field(default_factory=_no_shapes)
    height_limits: Floats = field(default_factory=lambda: np.empty(0))
    parks: Shapes = field(default_factory=_no_shapes)
    terrain: Terrain | None = None
    land: LandMaps | None = None

    def landmarks_of(self, kind: str) -> Floats:
        return self.landmarks[[found == kind for found in self.landmark_kinds]].reshape(-1, 3)
