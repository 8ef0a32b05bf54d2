"""Joins a design's streets to the real ones, and walks from its doors and its neighbours to each kind of service."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.segments import nearest_segments
from townsmith.core.site import SERVICE_KINDS
from townsmith.core.street_network import StreetNetwork, StreetPositions
from townsmith.evaluators.access.nearest import links_of, shorten
from townsmith.evaluators.access.routes import Routes
from townsmith.evaluators.access.surroundings import Surroundings
from townsmith.evaluators.use_words import services_in

_ON_A_STREET = 1.0
_DETOUR, ROUND_ABOUT = 1.25, 1.5
"""A straight line is lengthened by these: beyond a site with no real streets, and where the streets give no route."""


class DoorWalks(NamedTuple):
    """Metres, for each kind, with infinity where there is no such place."""

    doors: Floats
    by_links: Floats
    with_services: Floats
    """These two are for the residents round the site."""
    is_cut_off: Bools
    """For each door."""


def door_walks(routes: Routes, around: Surroundings, penalty: float) -> DoorWalks:
    """`penalty` is the metres that are added for a door that the design cuts off."""
    own = places_by_kind(routes)
    doors = np.full((len(own), len(routes.doors)), np.inf)
    by_links, with_services = np.full((2, *around.today.shape), np.inf)
    is_joined = np.ones(doors.shape, bool)
    if len(routes.network.streets) + len(around.near):
        network, (at_doors, *at_places) = _joined(routes, around, [routes.doors, *own])
        added, first = links_of(network), len(around.network.points)
        steps = np.hypot(*(network.points[at_doors] - routes.doors).T)
        leads_out = np.full(len(network.points), np.inf)
        leads_out[:first] = 0
        near = np.unique(around.near).astype(np.int64)
        shorten(leads_out, near, around.links, added)
        for kind, (places, nodes) in enumerate(zip(own, at_places, strict=True)):
            metres, changed = np.full(len(network.points), np.inf), near
            metres[:first] = around.metres[kind]
            if not first and len(around.services[kind]):
                changed = routes.ways_in.astype(np.int64)
                metres[changed] = _DETOUR * _straight(network.points[changed], around.services[kind])
            shorten(metres, changed, around.links, added)
            by_links[kind] = metres[around.residents]
            is_outside = len(around.services[kind]) > 0 or np.isfinite(leads_out[nodes]).any()
            is_joined[kind] = np.isfinite(leads_out[at_doors]) & is_outside
            np.minimum.at(metres, nodes, np.hypot(*(network.points[nodes] - places).T))
            shorten(metres, nodes, around.links, added)
            doors[kind], with_services[kind] = metres[at_doors] + steps, metres[around.residents]
    is_cut_off = np.zeros(len(routes.doors), bool)
    for row, joined, outside, inside in zip(doors, is_joined, around.services, own, strict=True):
        if (lost := np.isinf(row)).any() and len(places := np.vstack([outside, inside])):
            row[lost] = ROUND_ABOUT * _straight(routes.doors[lost], places)
            # A street that joins nothing must not beat the long way round. A gap in the real ones is the map's.
            row[lost & ~joined] += penalty
            is_cut_off |= lost & ~joined
    return DoorWalks(doors, by_links, with_services, is_cut_off)


def _joined(routes: Routes, around: Surroundings, groups: list[Floats]) -> tuple[StreetNetwork, list[Ints]]:
    """The design's streets and the real ones near them as one, with a node for each point of each group."""
    own = routes.network
    first, used = len(around.network.points), np.unique(own.streets)
    network = StreetNetwork(
        np.vstack([around.network.points, own.points]), np.vstack([around.near, own.streets + first])
    )
    segments = network.points[network.streets].reshape(-1, 4)
    street, share, _ = nearest_segments(np.vstack(groups), segments)
    joining = used[:0]
    if len(around.near):
        real, along, gap = nearest_segments(own.points[used], segments[: len(around.near)])
        joins = (gap <= _ON_A_STREET) | np.isin(used, routes.ways_in)
        joining, street, share = used[joins], np.append(street, real[joins]), np.append(share, along[joins])
    network, nodes = network.divided_at(StreetPositions(street, share * network.lengths[street]))
    *found, ends = np.split(nodes, np.cumsum(list(map(len, groups))))
    return StreetNetwork(network.points, np.vstack([network.streets, np.column_stack([joining + first, ends])])), found


def places_by_kind(routes: Routes) -> list[Floats]:
    """The design's own places (n, 2), for each of `SERVICE_KINDS`."""
    kinds = [services_in(use) for use in routes.uses]
    return [routes.places[np.array([kind in each for each in kinds], bool)] for kind in SERVICE_KINDS]


def _straight(points: Floats, places: Floats) -> Floats:
    return KDTree(places).query(points)[0]
