"""The real streets round a site, with the walks along them to each kind of service. It is worked out once."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.shapes import lines_in, polygons_in
from townsmith.core.site import SERVICE_KINDS, LocalSite
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.access.nearest import Links, links_of
from townsmith.evaluators.access.routes import NO_STREETS, gates_of, only
from townsmith.evaluators.from_shapes import network_of

_REACH, _RESIDENTS_REACH, _NEAR = 2000.0, 800.0, 40.0
_WITHIN, _LEAST_PIECE, _STOREY = 1.0, 300.0, 3.0


class Surroundings(NamedTuple):
    """In local coordinates. Arrays by kind follow `SERVICE_KINDS`."""

    network: StreetNetwork
    """Without those on the site, which a design replaces."""
    links: Links
    near: Ints
    """(n, 2): the streets that a design may join."""
    services: list[Floats]
    """For each kind, its places (n, 2)."""
    metres: Floats
    """(kinds, nodes): to the nearest, or infinity."""
    residents: Ints
    """The nodes of the buildings round the site."""
    weights: Floats
    """Their floor."""
    today: Floats
    """(kinds, residents): their walks, with the ways that now cross the site."""


def surroundings_of(local: LocalSite) -> Surroundings:
    """With no `network`, it has the services alone."""
    services, (crossing, outside) = _services(local), _real_streets(local)
    if not len(outside.streets):
        none, walks = np.empty(0, np.int64), np.empty((len(services), 0))
        return Surroundings(
            NO_STREETS, links_of(NO_STREETS), NO_STREETS.streets, services, walks, none, np.empty(0), walks
        )
    homes, weights = _residents(local, outside)
    network, nodes = outside.divided_at(outside.locate(np.vstack([homes, *services])))
    whole = StreetNetwork(network.points, np.vstack([network.streets, crossing]))
    residents, *ends = np.split(nodes, np.cumsum([len(homes), *map(len, services)])[:-1])
    starts = np.full((len(services), len(network.points)), np.inf)
    for row, places, at in zip(starts, services, ends, strict=True):
        np.minimum.at(row, at, np.hypot(*(network.points[at] - places).T))
    metres, today = (np.array([each.distances_from_outside(row) for row in starts]) for each in (network, whole))
    gaps = shapely.distance(local.boundary, network.lines())
    near = network.streets[gaps <= gaps.min() + _NEAR]
    return Surroundings(network, links_of(network), near, services, metres, residents, weights, today[:, residents])


def _services(local: LocalSite) -> list[Floats]:
    """Parks and stations count too."""
    site = local.site
    points, uses = local.frame.points_in(site.points("services")), site.column("services", "use").astype(object)
    found = {kind: points[uses == kind] for kind in SERVICE_KINDS}
    found["open_space"] = np.vstack([found["open_space"], gates_of(polygons_in(local.shapes("parks")))])
    found["transport"] = np.vstack([found["transport"], local.landmarks("station")[:, :2]])
    return list(found.values())


def _real_streets(local: LocalSite) -> tuple[Ints, StreetNetwork]:
    """The streets (n, 2) on the site, and the network of the others, less scraps that lead nowhere."""
    lines = local.shapes("network")
    if len(lines) and "class" in local.site["network"].columns:
        lines = lines[local.site["network"]["class"] != "motorway"]
    lines, inner = lines_in(shapely.intersection(lines, local.boundary.buffer(_REACH))), local.boundary.buffer(-_WITHIN)
    if not (lines := lines[shapely.length(lines) > 0]).size:
        return NO_STREETS.streets, NO_STREETS
    network = network_of(np.concatenate([shapely.difference(lines, inner), shapely.intersection(lines, inner)]))
    is_outside = ~shapely.contains_xy(inner, network.points[network.streets].mean(1))
    piece = only(network, is_outside).pieces()[network.streets[:, 0]]
    lengths = np.bincount(piece, network.lengths * is_outside)
    is_kept = is_outside & (lengths[piece] >= min(_LEAST_PIECE, lengths.max()))
    return network.streets[~is_kept], only(network, is_kept)


def _residents(local: LocalSite, streets: StreetNetwork) -> tuple[Floats, Floats]:
    """The neighbours near the site, by their floor. With none given, people are taken to live along the streets."""
    shapes = local.frame.shapes_in(local.neighbours.shapes)
    places, weights = (
        shapely.centroid(shapes),
        shapely.area(shapes) * np.maximum(local.neighbours["height"] / _STOREY, 1),
    )
    if not len(shapes):
        places, weights = shapely.centroid(streets.lines()), streets.lengths
    is_near = shapely.dwithin(local.boundary, places, _RESIDENTS_REACH) & ~shapely.contains(local.boundary, places)
    return shapely.get_coordinates(places[is_near]), weights[is_near]
