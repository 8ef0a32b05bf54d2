"""A block seen from above: bays that each rise to their own height, and the rule by which they rise."""

from dataclasses import dataclass

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.models.massing.catalogue import UNLIMITED


@dataclass(frozen=True, eq=False)
class Bays:
    """Polygons, in metres, that tile a footprint. On a residential storey each is one unit or one core."""

    shapes: Shapes
    kinds: Ints
    """(bays,): `UNIT`, `CORE`, `PODIUM` or `HOUSE`."""

    @property
    def area(self) -> float:
        """The whole footprint, in m²."""
        return float(shapely.area(self.shapes).sum())

    @property
    def centres(self) -> Floats:
        """(bays, 2): the centroids, in metres."""
        return shapely.get_coordinates(shapely.centroid(self.shapes))

    @classmethod
    def joined(cls, parts: "list[Bays]") -> "Bays":
        """The bays of all the parts, in their order."""
        return cls(np.concatenate([part.shapes for part in parts]), np.concatenate([part.kinds for part in parts]))


@dataclass(frozen=True, eq=False)
class FloorPlan:
    """One typology at one rotation on one parcel.

    Floor area is added in rounds, bay by bay in `order`. After round t a bay has (t − delay) × pace storeys, up to
    `max_storeys`. Where there is a podium, commercial floor instead fills one bay after another to the podium's height.
    """

    form: str
    """`terraces`, `perimeter`, `courtyard`, `slabs`, `podium` or `own`."""
    bays: Bays
    order: Ints
    """(bays,): their numbers, from the first to be built."""
    pace: Floats | float = 1.0
    delay: Floats | float = 0.0
    max_storeys: Floats | float = UNLIMITED
    """Each of these three is one number, or (bays,)."""
    min_storeys: float = 1.0
    """The storeys that a bay has as soon as it is built."""
