"""Invented infill plots, each with what its edges truly are."""

from typing import NamedTuple

import numpy as np
import shapely
from shapely import affinity

from oracles.infill_rules import broken_on_a_plot
from oracles.masterplan_rules import broken_rules
from samples.plans import site_of, tables_of
from townsmith.core.layers import Layer
from townsmith.core.site import Site

_REAR = 6
"""Metres that must be left open along a rear edge."""


class Plot(NamedTuple):
    site: Site
    streets: list
    party_walls: list
    rears: list

    def broken_by(self, plan, homes, mix=None):
        """The rules that a plan on it breaks."""
        layers = tables_of(plan)
        return [
            *broken_rules(layers, homes, mix, network=self.site.shapes("network")),
            *broken_on_a_plot(layers, self.streets, self.party_walls, [(line, _REAR) for line in self.rears]),
        ]


def plot_of(corners, kinds, **layers):
    """Its corners go anticlockwise, and the edge after each is a `street`, a `party` wall or a `rear`.

    A neighbour stands against each party wall, and another faces the plot across each of the other edges.
    """
    boundary, edges, roads, neighbours = shapely.Polygon(corners), {"street": [], "party": [], "rear": []}, [], []
    for start, end, kind in zip(corners, np.roll(corners, -1, 0), kinds, strict=True):
        along = (end - start) / np.hypot(*(end - start))
        out, gap = np.array([along[1], -along[0]]), {"street": 16, "party": 0.01, "rear": 12}[kind]
        edges[kind].append(shapely.LineString([start, end]))
        neighbours.append(
            shapely.Polygon([start + gap * out, start + (gap + 11) * out, end + (gap + 11) * out, end + gap * out])
        )
        roads += [shapely.LineString([start - 9 * along + 8 * out, end + 9 * along + 8 * out])] * (kind == "street")
    buildings = Layer(neighbours, {"height": np.full(len(neighbours), 15.0)})
    return Plot(site_of(boundary, 60, network=roads, buildings=buildings, **layers), *edges.values())


def corner_plot(**layers):
    """0.33 ha, with streets to the south and the west, a party wall to the east and a rear to the north."""
    return plot_of(
        np.array([(0, 0), (60, 0), (60, 55), (0, 55)], float), ("street", "party", "rear", "street"), **layers
    )


def random_plot(seed):
    """From 0.1 to 0.7 ha, at any bearing, and seldom square-cornered."""
    rng = np.random.default_rng(seed)
    width, depth = rng.uniform(28, 95), rng.uniform(38, 75)
    corners = np.array([(0, 0), (width, 0), (width, depth), (0, depth)]) + rng.uniform(-4, 4, (4, 2)) * (
        rng.random() < 0.7
    )
    corners = shapely.get_coordinates(affinity.rotate(shapely.Polygon(corners), rng.uniform(0, 360)))[:4]
    return plot_of(corners, ["street", *rng.choice(["street", "party", "rear"], 3, p=(0.25, 0.4, 0.35)).tolist()])
