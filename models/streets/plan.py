"""A finished design: a grown layout with its lots cut and verified, and its figures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.shapes import polygons_in
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.straightness import cul_de_sacs, straightness
from townsmith.models.streets.growth import Grown
from townsmith.models.streets.lattice import Lattice
from townsmith.models.streets.lots import carriageway_of, cut_lots
from townsmith.models.streets.neighbourhoods import Neighbourhood
from townsmith.models.streets.plots import dwelling_points
from townsmith.models.streets.rules import Rules
from townsmith.models.streets.tissue import BUDS

METRICS = (
    *("dwellings", "straightness", "street_per_dwelling", "junctions", "cul_de_sacs"),
    *("mean_lot_area", "lot_area_spread", "open_share", "cycles"),
)


class Use(NamedTuple):
    name: str
    plot: shapely.Polygon


@dataclass(frozen=True, eq=False)
class Plan:
    """In the ground's frame."""

    network: StreetNetwork
    entry: Bools
    kinds: Ints
    carriageway: shapely.Geometry
    dwellings: Floats
    node_of: Ints
    lots: Shapes
    frontage: Floats
    uses: list[Use]
    land: shapely.Geometry
    """Without obstacles and uses."""
    curve: Floats

    @property
    def cul_de_sac(self) -> Ints:
        """Of each node, or −1."""
        return cul_de_sacs(self.network, self.entry)


def finish(grown: Grown, place: Neighbourhood, uses: list[Use], rules: Rules, style: str) -> Plan:
    """Dwellings whose lots break the rules go, and so do dead ends that then serve nobody."""
    land, lattice, tissue, _ = place
    buds, places = np.flatnonzero(grown.lot), dwelling_points(lattice, rules)
    built = _without_idle_ends(grown.built, buds // BUDS, lattice, tissue.locked)
    while True:
        carriageway = carriageway_of(lattice.street_network(built), lattice.entry, rules)
        lots = cut_lots(land, carriageway, places[buds], lattice.points[buds // BUDS], rules, style)
        buds, before = buds[lots.kept], built
        built = _without_idle_ends(built, buds // BUDS, lattice, tissue.locked)
        if built.sum() == before.sum():
            break
    nodes, streets = np.unique(lattice.ends[built], return_inverse=True)
    return Plan(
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


def merged(plans: list[Plan], land: shapely.Geometry) -> Plan:
    """The plans of a site's neighbourhoods as one."""
    firsts = np.cumsum([0, *(len(plan.network.points) for plan in plans[:-1])])
    cycles = max(len(plan.curve) for plan in plans)
    uses = [use for plan in plans for use in plan.uses]
    return Plan(
        network=StreetNetwork.concatenate([plan.network for plan in plans]),
        entry=np.concatenate([plan.entry for plan in plans]),
        kinds=np.concatenate([plan.kinds for plan in plans]),
        dwellings=np.concatenate([plan.dwellings for plan in plans]),
        lots=np.concatenate([plan.lots for plan in plans]),
        frontage=np.concatenate([plan.frontage for plan in plans]),
        node_of=np.concatenate([plan.node_of + first for plan, first in zip(plans, firsts, strict=True)]),
        carriageway=shapely.union_all([plan.carriageway for plan in plans]),
        uses=uses,
        land=land - shapely.union_all([use.plot for use in uses]) if uses else land,
        curve=np.sum([np.pad(plan.curve, (0, cycles - len(plan.curve)), "edge") for plan in plans], axis=0),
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


def figures(plan: Plan) -> dict[str, float | None]:
    dwellings, cul_de_sac, areas = len(plan.dwellings), plan.cul_de_sac, shapely.area(plan.lots)
    directness = straightness(plan.network, plan.dwellings, plan.node_of, cul_de_sac[plan.node_of])
    length = plan.network.lengths.sum()
    return {
        "fitness": dwellings * directness,
        "dwellings": dwellings,
        "straightness": directness,
        "street_per_dwelling": float(length / dwellings) if dwellings else None,
        "junctions": int((plan.network.degrees >= 3).sum()),
        "cul_de_sacs": int(cul_de_sac.max() + 1),
        "mean_lot_area": float(areas.mean()) if dwellings else None,
        "lot_area_spread": float(areas.std() / areas.mean()) if dwellings else None,
        "open_share": round(max(0.0, plan.land.area - plan.carriageway.area - float(areas.sum())) / plan.land.area, 6),
        "cycles": len(plan.curve) or None,
    }
