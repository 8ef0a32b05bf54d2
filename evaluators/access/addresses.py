"""The layers of arrays that walks are measured on."""

from typing import NamedTuple

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.frame import Frame
from townsmith.core.plan import LayerSpec
from townsmith.core.street_network import StreetNetwork


class Addresses(NamedTuple):
    """A design's streets, with each home joined to a node."""

    network: StreetNetwork
    frame: Frame
    """That all of its positions are in."""
    entry: Bools
    """(nodes,): whether each is a way into the site."""
    homes: Floats
    """(n, 2)"""
    node_of: Ints
    """(n,)"""


class Destinations(NamedTuple):
    """The places on the site that people walk to, in the frame of the `Addresses`."""

    shapes: Shapes
    uses: Column


ADDRESSES = LayerSpec("address_arrays", Addresses)
DESTINATIONS = LayerSpec("destination_arrays", Destinations)
