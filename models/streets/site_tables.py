"""Every section and bud that could grow on a site, and which of them inhibit which. Kernels see nothing else.

A *way* is a section in one direction of travel. Section s has the ways 2s and 2s + 1, so `way >> 1` is a way's section
and `way ^ 1` its reverse. Node n has the buds 8n to 8n + 7, at 45° steps.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.lists import Lists

BUDS = 8
RAYS = 32
"""Cast from a dwelling to estimate its lot's area. `RAY_X` and `RAY_Y` are their directions."""
RAY_X = np.cos(2 * np.pi * (np.arange(RAYS) + 0.5) / RAYS).astype(np.float32)
RAY_Y = np.sin(2 * np.pi * (np.arange(RAYS) + 0.5) / RAYS).astype(np.float32)
UNITS_A_METRE = 4096
"""Lengths are whole numbers, so that equal routes tie exactly and every update can be undone exactly."""


class SectionGraph(NamedTuple):
    """Every section that could be built, packed for kernels. Lengths are integers: see `UNITS_A_METRE`."""

    head: Ints
    """The node that each way leads to. It starts from the head of `way ^ 1`."""
    length: Ints
    """Of each section."""
    heading: Ints
    """Of each way, in steps of 45°."""
    ways_out: Lists
    """Of each node."""
    entry: Bools
    """Whether each node is an entry to the site."""
    tight: Bools
    """Whether a turning circle at each node would not fit on the land."""
    by_entry: Bools
    """Whether each node is within the junction spacing of an entry."""
    bud_x: Floats
    """With `bud_y`: where each bud's dwelling would stand, in metres."""
    bud_y: Floats
    connectors: int
    """The length of two connectors, one at each end of a route between dwellings."""
    section: int
    """The length of an orthogonal section."""


class LotLimits(NamedTuple):
    """What the estimate of a lot's area depends on. Lengths are in metres."""

    node_x: Floats
    node_y: Floats
    edge_nearness: Floats
    """(buds, RAYS): 1 ÷ the distance to the land's edge, or to the farthest that a lot reaches."""
    in_sight: Lists
    """The nodes whose lots might border each node's, itself included."""
    kerb: float
    """From a street's centre line to its edge."""
    turning_radius: float
    influence: float
    """Within this of a change, a small lot may have shrunk."""
    least_area: float


class RouteTables(NamedTuple):
    """The part of `SiteTables` that is enough to lay a street by, with the same names."""

    graph: SectionGraph
    onward: Ints
    section_rivals: Lists
    too_near: Lists
    passable: Bools
    locked: Bools


class SiteTables(NamedTuple):
    """All that growth needs to know of a neighbourhood. `build_site_tables` makes it, and growth never changes it."""

    graph: SectionGraph
    lot_limits: LotLimits
    onward: Ints
    """The way that carries each way straight on, or −1."""
    section_rivals: Lists
    """The sections that cannot be built beside each section."""
    bud_rivals: Lists
    """The buds that cannot be lots while each bud is one."""
    buds_under: Lists
    """The buds that each section inhibits."""
    sections_over: Lists
    """The sections that inhibit each bud."""
    too_near: Lists
    """The nodes within the junction spacing of each node."""
    around: Lists
    """The nodes within about a block of each node."""
    lot_fits: Bools
    """Whether the site lets each bud be a lot."""
    passable: Bools
    """Whether each section may be built."""
    locked: Bools
    """Whether each section must stay."""
