"""A design's own ways on foot, and the real ones round its site."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.plan import LayerSpec
from townsmith.core.street_network import StreetNetwork

NO_STREETS = StreetNetwork(np.empty((0, 2)), np.empty((0, 2), np.int64))
_GATE_SPACING = 30.0


class Routes(NamedTuple):
    """In the coordinates of a `LocalSite`."""

    network: StreetNetwork
    """The streets and paths on the site."""
    ways_in: Ints
    """The nodes that lead out to the nearest real street. So does any that lies on one."""
    doors: Floats
    """(n, 2)"""
    door_of: Ints
    """For each home, in the order of the `Outlooks`."""
    places: Floats
    """(k, 2): where the new schools, shops, parks and so on are entered."""
    uses: Column
    """Of each place."""


ROUTES = LayerSpec("route_arrays", Routes)


def gates_of(parks: Shapes) -> Floats:
    """(n, 2): a park is entered anywhere along its edge."""
    return shapely.get_coordinates(shapely.segmentize(shapely.boundary(shapely.simplify(parks, 2)), _GATE_SPACING))


def with_parks(places: Floats, uses: Column, parks: Shapes) -> tuple[Floats, Column]:
    """Some places and their uses, and then the gates of some parks."""
    gates = gates_of(parks)
    return np.vstack([places, gates]), np.append(uses, np.full(len(gates), "open_space", object))


def only(network: StreetNetwork, kept: Bools) -> StreetNetwork:
    """With some of its streets. Its nodes keep their numbers."""
    return StreetNetwork(network.points, network.streets[kept])
