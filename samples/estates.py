"""Invented sites for masterplans, each with a brief and with what `broken_rules` needs to know of it.

The last is one that has streets and lots already, for regeneration.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from shapely import affinity

from oracles.masterplan_rules import broken_rules
from samples.plans import site_of, tables_of
from samples.sites import on_the_map
from townsmith.core.grid import Grid
from townsmith.core.layers import Layer, Raster
from townsmith.core.site import Site


class Estate(NamedTuple):
    site: Site
    brief: dict
    """The keys of `[model]`."""

    def broken_by(self, plan):
        """The rules that a plan on it breaks."""
        site = self.site
        buildings = site.shapes("buildings")
        return broken_rules(
            tables_of(plan),
            *(self.brief.get(key) for key in ("homes", "mix", "tenure")),
            network=site.shapes("network"),
            locked=site.shapes("streets"),
            kept=buildings[shapely.intersects(site.boundary, buildings)],
            unbuilt=[*site.shapes("water"), *site.shapes("parks")],
        )


def slope(gradient, reach=1000):
    """Ground that rises to the east, from 20 m."""
    heights = 20 + gradient * np.arange(5, 2 * reach, 10.0)
    grid = Grid((len(heights),) * 2, (10.0, 0.0, -reach, 0.0, -10.0, reach), (10.0, 10.0))
    return Raster(np.tile(heights, (1, len(heights), 1)), grid)


def field(width=320, depth=240, latitude=52, elevation=None, **layers):
    """An oblong with a road along its south side, and a lane that ends at its north."""
    roads = [shapely.LineString([(-150, -8), (width + 150, -8)]), shapely.LineString([(90, depth + 120), (90, depth)])]
    site = site_of(shapely.box(0, 0, width, depth), latitude, **({"network": roads} | layers))
    given = {name: site[name] for name in ("network", *layers) if name in site}
    return site if elevation is None else Site(site.boundary, given | {"elevation": elevation}, latitude)


def random_estate(seed):
    """From 3 to 20 ha, of any shape and bearing, at 15 to 220 homes a hectare. Most have something in the way."""
    rng = np.random.default_rng(seed)
    corners, radius = rng.integers(4, 10), rng.uniform(130, 270)
    angles = 2 * np.pi * (np.arange(corners) + rng.uniform(-0.3, 0.3, corners)) / corners
    points = radius * rng.uniform(0.65, 1.15, (corners, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    boundary = affinity.rotate(affinity.scale(shapely.Polygon(points), rng.uniform(1, 1.5)), rng.uniform(0, 180))

    ring, roads = shapely.get_coordinates(boundary.buffer(8, join_style="mitre").exterior), []
    for edge in rng.choice(len(ring) - 1, rng.integers(0, 4), replace=False):
        start, end = ring[edge : edge + 2]
        gate = shapely.shortest_line(shapely.Point((start + end) / 2), boundary).coords[1]
        roads.append(shapely.LineString([start, end] if rng.random() < 0.6 else [np.multiply(gate, 1.6), gate]))

    def somewhere(shape):
        x, y = rng.uniform(-0.4, 0.4, 2) * radius
        return [affinity.translate(affinity.rotate(shape, rng.uniform(0, 180)), x, y)] if rng.random() < 0.4 else []

    water, parks = somewhere(shapely.Point(0, 0).buffer(rng.uniform(10, 35))), somewhere(shapely.box(-30, -20, 30, 20))
    halls = [hall for hall in somewhere(shapely.box(-22, -9, 22, 9)) if not shapely.intersects(water, hall).any()]
    layers = {"network": Layer(roads), "water": Layer(water), "parks": Layer(parks)}
    layers |= {"buildings": Layer(halls, {"height": np.full(len(halls), 12.0)})}
    layers = {name: layer for name, layer in layers.items() if len(layer)}
    layers |= {"elevation": slope(rng.uniform(0.01, 0.07))} if rng.random() < 0.3 else {}

    density = np.exp(rng.uniform(np.log(15), np.log(220)))
    brief = {"homes": round(density * boundary.area / 1e4), "pattern": "grown" if rng.random() < 0.25 else "grid"}
    if rng.random() < 0.5:
        brief["mix"] = {"1b": 0.4, "2b": 0.45, "3b": 0.15} if density > 24 else {"3b_house": 0.6, "4b_house": 0.4}
        brief["tenure"] = {"affordable": 0.35, "market": 0.65}
    if rng.random() < 0.4:
        brief["uses"] = [{"name": "school", "floor_area": 900, "land": 3000}, {"name": "shops", "floor_area": 500}]
    return Estate(Site(boundary, layers, rng.uniform(-62, 62)), brief)


def untidy_suburb(seed, slivers=0.0):
    """An outline, with bent streets of several widths that stop a little short, and the lots that they leave.

    Returns the outline, the streets as a `Layer`, and the lots, which are `slivers` metres apart.
    """
    rng = np.random.default_rng(seed)
    width, depth = rng.uniform(260, 380, 2)
    outline, lines = shapely.box(0, 0, width, depth), []
    for y in np.arange(40, depth - 20, rng.uniform(72, 85)):
        x = np.linspace(0, width, 12)
        lines.append(shapely.LineString(np.column_stack([x, y + 6 * np.sin(x / 70 + rng.uniform(0, 1))])))
    outermost = lines[0], lines[-1]
    for x in np.arange(rng.uniform(60, 100), width - 40, 150):
        ends = [shapely.Point(x, 40), shapely.Point(x + rng.uniform(-25, 25), depth)]
        ends = [shapely.shortest_line(line, end).coords[0] for line, end in zip(outermost, ends, strict=True)]
        lines.append(shapely.LineString([np.add(ends[0], (0, 0.6)), np.add(ends[1], (0, 0.4))]))
    widths = rng.choice([9.0, 12.0], len(lines))
    land = outline - shapely.union_all(shapely.buffer(lines, widths / 2))
    lots = []
    for block in shapely.get_parts(land):
        west, south, east, north = block.bounds
        cuts, rows = np.linspace(west, east, max(round((east - west) / 13), 1) + 1), 1 + (north - south > 55)
        for low, high in pairwise(np.linspace(south, north, rows + 1)):
            lots += list(shapely.get_parts(shapely.intersection(shapely.box(cuts[:-1], low, cuts[1:], high), block)))
    lots = shapely.get_parts(shapely.buffer(lots, -slivers / 2, join_style="mitre")) if slivers else np.array(lots)
    lots, lines = ([on_the_map(each) for each in shapes] for shapes in (lots[shapely.area(lots) > 5], lines))
    return on_the_map(outline), Layer(lines, {"width": widths}), lots
