"""A finished design: a grown layout with its lots cut and verified, and its metrics."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.shapes import polygons_in
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.access.straightness import cul_de_sacs, straightness
from townsmith.models.streets.growth import GrownLayout
from townsmith.models.streets.lattice import Lattice
from townsmith.models.streets.lots import carriageway_of, cut_lots
from townsmith.models.streets.neighbourhoods import Neighbourhood
from townsmith.models.streets.plots import dwelling_points
from townsmith.models.streets.rules import LayoutRules
from townsmith.models.streets.site_tables import BUDS


class PlacedUse(NamedTuple):
    """A large use, such as a park, and the land that it takes."""

    name: str
    plot: shapely.Polygon


@dataclass(frozen=True, eq=False)
class StreetDesign:
    """Streets, dwellings and lots, in metres in the survey's frame."""

    network: StreetNetwork
    entry: Bools
    """(nodes,): whether each is an entry to the site."""
    kinds: Ints
    """(streets,): `GROWN`, `SPUR`, `EXISTING` or `LOCKED`, as in the lattice."""
    carriageway: shapely.Geometry
    dwellings: Floats
    """(dwellings, 2)"""
    node_of: Ints
    """(dwellings,): the node that each one's connector joins."""
    lots: Shapes
    """(dwellings,): polygons."""
    frontage: Floats
    """(dwellings,): the metres of kerb that each lot has."""
    uses: list[PlacedUse]
    land: shapely.Geometry
    """Without obstacles and uses."""
    curve: Floats
    """(cycles,): the fitness after each cycle of growth."""

    @property
    def cul_de_sac(self) -> Ints:
        """(nodes,): the number of the cul-de-sac that each is in, or −1."""
        return cul_de_sacs(self.network, self.entry)

    @property
    def density(self) -> float:
        """Dwellings a hectare, of the site without its obstacles."""
        return 1e4 * len(self.dwellings) / (self.land.area + sum(use.plot.area for use in self.uses))

    @property
    def fitness(self) -> float:
        """The number of dwellings × the straightness of the routes between them."""
        directness = straightness(self.network, self.dwellings, self.node_of, self.cul_de_sac[self.node_of])
        return len(self.dwellings) * directness


def finish_design(
    grown: GrownLayout, neighbourhood: Neighbourhood, uses: list[PlacedUse], rules: LayoutRules, lot_lines: str
) -> StreetDesign:
    """Cut the lots of a grown layout, by the method in `LOT_LINE_METHODS` that `lot_lines` names.

    Dwellings whose lots break the rules go, and so do dead ends that then serve nobody.
    """
    land, lattice, tables, _ = neighbourhood
    buds, places = np.flatnonzero(grown.lot), dwelling_points(lattice, rules)
    built = _without_idle_ends(grown.built, buds // BUDS, lattice, tables.locked)
    while True:
        carriageway = carriageway_of(lattice.street_network(built), lattice.entry, rules)
        lots = cut_lots(land, carriageway, places[buds], lattice.points[buds // BUDS], rules, lot_lines)
        buds, before = buds[lots.kept], built
        built = _without_idle_ends(built, buds // BUDS, lattice, tables.locked)
        if built.sum() == before.sum():
            break
    nodes, streets = np.unique(lattice.ends[built], return_inverse=True)
    return StreetDesign(
        network=StreetNetwork(lattice.points[nodes], streets),
        entry=lattice.entry[nodes],
        kinds=lattice.kind[built],
        carriageway=shapely.multipolygons(polygons_in(shapely.intersection(carriageway, land))),
        dwellings=places[buds],
        node_of=np.searchsorted(nodes, buds // BUDS),
        lots=lots.shapes[lots.kept],
        frontage=lots.frontage[lots.kept],
        uses=uses,
        land=land,
        curve=grown.curve,
    )


def total_curve(curves: list[Floats]) -> Floats:
    """The sum of the neighbourhoods' curves. One that ends early stays at its last value."""
    cycles = max(map(len, curves))
    return np.sum([np.pad(curve, (0, cycles - len(curve)), "edge") for curve in curves], axis=0)


def merge_designs(designs: list[StreetDesign], land: shapely.Geometry) -> StreetDesign:
    """The designs of a site's neighbourhoods as one. `land` is the whole site's, without its obstacles."""
    firsts = np.cumsum([0, *(len(design.network.points) for design in designs[:-1])])
    uses = [use for design in designs for use in design.uses]
    return StreetDesign(
        network=StreetNetwork.concatenate([design.network for design in designs]),
        entry=np.concatenate([design.entry for design in designs]),
        kinds=np.concatenate([design.kinds for design in designs]),
        dwellings=np.concatenate([design.dwellings for design in designs]),
        lots=np.concatenate([design.lots for design in designs]),
        frontage=np.concatenate([design.frontage for design in designs]),
        node_of=np.concatenate([design.node_of + first for design, first in zip(designs, firsts, strict=True)]),
        carriageway=shapely.union_all([design.carriageway for design in designs]),
        uses=uses,
        land=land - shapely.union_all([use.plot for use in uses]) if uses else land,
        curve=total_curve([design.curve for design in designs]),
    )


def _without_idle_ends(built: Bools, inhabited: Ints, lattice: Lattice, locked: Bools) -> Bools:
    built, wanted = built.copy(), lattice.entry.copy()
    wanted[inhabited] = True
    while True:
        tips = (lattice.street_network(built).degrees == 1) & ~wanted
        idle = built & ~locked & tips[lattice.ends].any(axis=1)
        if not idle.any() or idle.sum() == built.sum():
            return built
        built &= ~idle
