"""What a plan is measured on, whoever made it: its buildings and its open land, as arrays in local coordinates.

An evolved district, an infill plot, the locked part of either and a user's own scheme all come to these two records.
So one set of evaluators marks them all, and an export scores as it did in its run.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.plan import LayerSpec


class Stock(NamedTuple):
    """The new buildings."""

    doors: Floats
    """(buildings, 2)"""
    storeys: Ints
    heights: Floats
    footprints: Floats
    floor_areas: Floats
    """These four are for each building. Areas are outside the walls."""
    walls: Floats
    """Rows for `walls_of_segments`."""
    building: Ints
    is_house: Bools
    aspects: Ints
    net_areas: Floats
    is_passed: Bools
    """These five are for each home. One is passed if a gallery runs by its back windows."""
    windows: Floats
    """Rows for `stacks_of_rows`."""
    first_home: Ints
    """For each of those, the home behind its lowest window."""
    uses: Column
    use_areas: Floats
    use_places: Floats
    """These three are for each part of a building that is not homes: its use, its floor, and where (n, 2) it is."""
    parking: int | None
    """Spaces, if they are known."""
    unmet: tuple[str, ...] = ()
    """What could not be placed."""

    @property
    def residents(self) -> Ints:
        """The homes in each building."""
        return np.bincount(self.building, minlength=len(self.doors))

    def joined(self, other: "Stock") -> "Stock":
        """With the buildings and homes of another, numbered after its own."""
        other = other._replace(
            building=other.building + len(self.doors), first_home=other.first_home + len(self.building)
        )
        arrays = [np.concatenate(pair) for pair in zip(self[:-2], other[:-2], strict=True)]
        return Stock._make([*arrays, (self.parking or 0) + (other.parking or 0), self.unmet + other.unmet])


class OpenLand(NamedTuple):
    """The land that is not for homes or streets."""

    greens: Shapes
    """All new public open space."""
    parks: Shapes
    """The part of it that is laid out as parks."""
    plots: Shapes
    uses: Column
    """The plots of schools and the like, and the use of each."""

    def joined(self, other: "OpenLand") -> "OpenLand":
        """With the land of another."""
        return OpenLand(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


STOCK = LayerSpec("stock_arrays", Stock)
OPEN_LAND = LayerSpec("open_land_shapes", OpenLand)
