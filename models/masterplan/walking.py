"""The walk from each door to a park, a school, a shop and a stop, on the site or off it, and how direct routes are."""

from collections.abc import Iterable, Mapping

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from townsmith.core.arrays import Floats
from townsmith.core.plan import Plan
from townsmith.core.segments import nearest_segments
from townsmith.core.shapes import lines_in, polygons_in
from townsmith.core.site import LocalSite
from townsmith.evaluators.from_shapes import network_of
from townsmith.models.masterplan.enclosure import Surveyor
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.programme import PARK, SCHOOL, SHOP, STOP, purpose_of
from townsmith.models.masterplan.stock import OPEN_LAND, STOCK
from townsmith.models.masterplan.streets import STREETS, Streets, on_the_main_street

_SERVICES = {"open_space": PARK, "education": SCHOOL, "convenience": SHOP, "commercial": SHOP, "transport": STOP}
_ROUND_ABOUT = 2.0
_REACH, _BY_A_PARK, _DETOUR, _ORIGINS = 1200.0, 25.0, 1.25, 24


class Walker:
    """Prepared for a site. `purposes` are those that it has, or `uses` will give, somewhere to walk to for."""

    def __init__(self, local: LocalSite, land: Land, surveyor: Surveyor, uses: Iterable[str]) -> None:
        self._surveyor, self._parks = surveyor, polygons_in(land.kept_parks)
        self._outside = _places_outside(local)
        self._from_real = _walks_outside(local, land, self._outside)
        named = set(map(purpose_of, uses))
        self.assumes_a_stop = STOP not in named and STOP not in self._outside
        self.purposes = [each for each in (PARK, SCHOOL, SHOP, STOP) if each in {STOP, *named, *self._outside}]

    def walks(self, plan: Plan) -> tuple[dict[str, Floats], float]:
        """For each purpose, the metres from each building's door; and the directness of routes between homes."""
        streets, stock = plan[STREETS], plan[STOCK]
        network, doors = streets.network, stock.doors
        if not (len(network.streets) and len(doors)):
            return {purpose: np.full(len(doors), np.inf) for purpose in self.purposes}, 0.0
        street, share, gap = nearest_segments(doors, streets.segments)
        along, nodes = share * network.lengths[street], len(network.points)
        starts, on_streets = np.full((len(self.purposes), nodes), np.inf), []
        on_the_site = self._places(plan)
        for row, places in zip(starts, on_the_site.values(), strict=True):
            at, part, _ = nearest_segments(places, streets.segments)
            for end, metres in enumerate((part, 1 - part)):
                np.minimum.at(row, network.streets[at, end], metres * network.lengths[at])
            on_streets.append((at, part * network.lengths[at]))
        for row, purpose in zip(starts, self.purposes, strict=True):
            self._start_outside(row, purpose, streets)

        # Each purpose is one more node, with a one-way link to each place where its walks end.
        source, node = np.nonzero(np.isfinite(starts))
        tails = np.concatenate([*network.streets.T, nodes + source])
        heads = np.concatenate([*network.streets.T[::-1], node])
        lengths = np.concatenate([network.lengths, network.lengths, starts[source, node]]) + 1e-9
        graph = csr_array((lengths, (tails, heads)), shape=(nodes + len(starts),) * 2)
        residents = stock.residents
        origins = np.unique(
            np.searchsorted(np.cumsum(residents), (np.arange(_ORIGINS) + 0.5) / _ORIGINS * residents.sum())
        )
        found = dijkstra(
            graph, indices=np.concatenate([nodes + np.arange(len(starts)), network.streets[street[origins]].T.ravel()])
        )
        first, last = network.streets[street].T
        to_doors = np.minimum(found[:, first] + along, found[:, last] + network.lengths[street] - along)

        walks = {}
        for row, name, (at, metres) in zip(to_doors, self.purposes, on_streets, strict=False):
            door, place = np.nonzero(street[:, None] == at)
            np.minimum.at(row, door, np.abs(along[door] - metres[place]))
            walks[name] = row + gap
            # The streets that are given may be in pieces that really meet beyond them.
            if len(lost := np.flatnonzero(np.isinf(row))) and len(on_the_site[name]):
                walks[name][lost] = _ROUND_ABOUT * np.linalg.norm(doors[lost, None] - on_the_site[name], axis=2).min(1)
        by_first, by_last = to_doors[len(starts) :].reshape(2, len(origins), -1)
        routes = np.minimum(by_first + along[origins, None], by_last + (network.lengths[street] - along)[origins, None])
        routes = (
            np.where(street[origins, None] == street, np.abs(along[origins, None] - along), routes)
            + gap
            + gap[origins, None]
        )
        ratios = np.hypot(doors[origins, :1] - doors[:, 0], doors[origins, 1:] - doors[:, 1]) / routes
        weights = residents * (origins[:, None] != np.arange(len(doors))) * np.isfinite(routes)
        return walks, float((ratios * weights).sum() / weights.sum()) if weights.any() else 1.0

    def _places(self, plan: Plan) -> dict[str, Floats]:
        """Points (n, 2) on the site for each purpose. A park is entered anywhere along its frontages."""
        stock, land = plan[STOCK], plan[OPEN_LAND]
        found: dict[str | None, list[Floats]] = {purpose: [np.empty((0, 2))] for purpose in self.purposes}
        gates = plan.remembered(self._surveyor.enclosure).park_gates
        found.setdefault(PARK, []).append(
            gates if len(gates) else shapely.get_coordinates(shapely.centroid(land.greens))
        )
        if len(self._parks):
            middles = plan[STREETS].segments.reshape(-1, 2, 2).mean(1)
            found[PARK].append(
                middles[shapely.dwithin(shapely.multipolygons(self._parks), shapely.points(middles), _BY_A_PARK)]
            )
        for name in set(stock.uses):
            found.setdefault(purpose_of(name), []).append(stock.use_places[stock.uses == name])
        for name in set(land.uses) - set(stock.uses):
            middles = shapely.get_coordinates(shapely.centroid(land.plots[land.uses == name]))
            found.setdefault(purpose_of(name), []).append(middles)
        if self.assumes_a_stop:
            found[STOP].append(on_the_main_street(plan[STREETS], stock.doors[stock.building].mean(0))[None])
        return {purpose: np.concatenate(found[purpose]) for purpose in self.purposes}

    def _start_outside(self, row: Floats, purpose: str, streets: Streets) -> None:
        """From a real street the walk is known. From a way in that has none, it is a straight line and a quarter."""
        if purpose in self._from_real:
            known = self._from_real[purpose]
            row[: len(known)] = np.minimum(row[: len(known)], known)
        elif purpose in self._outside:
            gaps = np.linalg.norm(streets.network.points[streets.ways_in, None] - self._outside[purpose], axis=2)
            row[streets.ways_in] = np.minimum(row[streets.ways_in], _DETOUR * gaps.min(1))


def _places_outside(local: LocalSite) -> dict[str, Floats]:
    site = local.site
    points = local.frame.points_in(site.points("services"))
    purposes = np.array([_SERVICES.get(use, "") for use in site.column("services", "use")], object)
    found = {purpose: points[purposes == purpose] for purpose in (PARK, SCHOOL, SHOP, STOP)}
    found[STOP] = np.concatenate([found[STOP], local.landmarks("station")[:, :2]])
    edges = shapely.segmentize(shapely.boundary(local.shapes("parks")), 30.0)
    found[PARK] = np.concatenate([found[PARK], shapely.get_coordinates(edges)])
    return {purpose: own for purpose, own in found.items() if len(own)}


def _walks_outside(local: LocalSite, land: Land, places: Mapping[str, Floats]) -> dict[str, Floats]:
    """For each purpose, the metres from each node of the real streets, by any street or path that is not built over."""
    real = land.streets.network
    if not places or land.streets.drawn.all():
        return {}
    lines = lines_in(shapely.intersection(local.shapes("network"), land.boundary.buffer(_REACH) - land.whole))
    network = network_of(np.concatenate([lines, real.lines()]))
    pieces = network.pieces()
    street = network.locate(real.points).street
    usable = np.isin(pieces[network.streets[:, 0]], pieces[network.streets[street, 0]])
    network = type(network)(network.points, network.streets[usable])
    network, nodes = network.divided_at(network.locate(np.concatenate([real.points, *places.values()])))
    own, *ends = np.split(nodes, np.cumsum([len(real.points), *map(len, places.values())])[:-1])
    found = {}
    for (purpose, points), at in zip(places.items(), ends, strict=True):
        starts = np.full(len(network.points), np.inf)
        np.minimum.at(starts, at, np.hypot(*(network.points[at] - points).T))
        walks = network.distances_from_outside(starts)[own]
        straight = shapely.distance(shapely.multipoints(points), shapely.points(real.points))
        found[purpose] = np.where(np.isfinite(walks), walks, _DETOUR * straight)
    return found
