"""A design's quantities, as arrays. Areas are in m², and places in the coordinates of a `LocalSite`."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Column, Floats, Ints
from townsmith.core.plan import LayerSpec
from townsmith.evaluators.plan_layers import GroundPoints

NET_SHARE = 0.85
"""A home's net area ÷ the floor that it takes, where a model does not plan the inside."""
_HOUSE_STOREYS = 4


class Shells(NamedTuple):
    """For each building."""

    storeys: Ints
    footprints: Floats
    """They are the areas of the roofs too."""
    floors: Floats
    """Measured outside the walls."""
    volumes: Floats
    walls: Floats
    """Those that face the air, windows included."""
    roofs: GroundPoints
    """Points over the roofs, each with its building."""


class HomeFacts(NamedTuple):
    """For each home, in the order of the `Outlooks`."""

    building: Ints
    storey: Ints
    net_areas: Floats
    is_house: Bools
    tenure: Column
    """It is "" where the model has none."""

    @classmethod
    def unplanned(cls, building: Ints, storey: Ints, floors: Floats, storeys: Ints) -> "HomeFacts":
        """From the floor that each takes. A low building whose homes all start on the ground is of houses.

        Args:
            storeys: Of each building.
        """
        has_flats = (np.bincount(building, storey, len(storeys)) > 0) | (storeys > _HOUSE_STOREYS)
        return cls(building, storey, NET_SHARE * floors, ~has_flats[building], np.full(len(building), "", object))


class OtherUses(NamedTuple):
    """For each part of a building that is not for homes."""

    building: Ints
    use: Column
    floors: Floats


class Works(NamedTuple):
    """What is built besides the buildings."""

    streets: float
    """New ones, with their pavements and the parking along them."""
    open_space: float
    surface_spaces: float = 0
    """Parking in courts and on drives."""
    basements: float = 0
    """Of all their levels."""


class Fabric(NamedTuple):
    """A whole design."""

    shells: Shells
    homes: HomeFacts
    others: OtherUses
    works: Works

    @property
    def residential(self) -> Floats:
        """The floor of each building that has no other use."""
        floors = self.shells.floors
        return np.maximum(floors - np.bincount(self.others.building, self.others.floors, len(floors)), 0)


FABRIC = LayerSpec("fabric_arrays", Fabric)
