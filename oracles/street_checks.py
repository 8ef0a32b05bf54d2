"""What must hold of any street plan, checked on its layers with shapely and networkx alone."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

from oracles.straightness import ExportedStreets

NOISE = 1e-4


def check_plan(layers, metrics, settings):
    """Assert that a design's layers keep every rule of its settings, and that its metrics are theirs."""
    shapes = {name: table["geometry"] for name, table in layers.items()}
    peer = ExportedStreets(layers)
    new, widths = ~np.asarray(layers["streets"]["existing"], bool), np.asarray(layers["streets"]["width"], float)
    reached = check_network(shapes, peer.graph, settings, new, widths)
    check_lots(shapes, settings, widths)
    if settings.method == "districts":
        check_housing(layers, metrics, settings)
    assert set(peer.nodes) <= set(reached)
    assert np.array_equal([line.coords[0] for line in shapes["connectors"]], peer.places)
    assert metrics["dwellings"] == len(shapes["lots"]) == len(peer.places)
    assert metrics["straightness"] == pytest.approx(peer.by_networkx(), abs=1e-9)
    assert metrics["fitness"] == pytest.approx(metrics["dwellings"] * metrics["straightness"])
    assert metrics["junctions"] == sum(degree > 2 for _, degree in reached.degree)
    check_cul_de_sacs(peer, reached, {point.coords[0] for point in shapes["entries"]}, metrics["cul_de_sacs"])


def check_network(shapes, graph, settings, new, widths):
    """Assert that streets keep to the land and the junction spacing. Returns the graph that the entries reach."""
    streets, site = shapes["streets"], shapes["site"][0]
    reached = set().union(*(nx.node_connected_component(graph, entry.coords[0]) for entry in shapes["entries"]))
    assert reached >= {end for street in streets[new] for end in street.coords}
    for first, second in shapely.STRtree(streets).query(streets, "intersects").T:
        if first < second:
            shared = streets[first].intersection(streets[second])
            assert shared.equals(streets[first].boundary.intersection(streets[second].boundary))
    everything = np.concatenate([shapes[name] for name in ("streets", "connectors", "lots", "carriageway", "uses")])
    assert shapely.contains(site.buffer(NOISE), everything).all()
    assert not shapely.intersects(shapely.union_all(shapes["obstacles"]).buffer(-NOISE), everything).any()
    built_on = np.concatenate([streets, shapes["lots"], shapes["carriageway"]])
    assert not shapely.intersects(shapely.union_all(shapes["uses"]).buffer(-NOISE), built_on).any()
    for use in shapes["uses"]:
        assert (shapely.distance(use, streets) - widths / 2).min() < NOISE

    junctions = [node for node, degree in graph.degree if degree > 2]
    old = Counter(end for street in streets[~new] for end in street.coords)
    for junction in (node for node in junctions if old[node] < 3):
        gaps = np.sort(np.hypot(*(np.array(junctions) - junction).T))
        assert (gaps[1:] > settings.junction_spacing - NOISE).all()
    return graph.subgraph(reached)


def check_lots(shapes, settings, widths):
    """Assert that each lot holds its dwelling, overlaps nothing, and has the least area and frontage."""
    lots, dwellings = shapes["lots"], shapes["dwellings"]
    assert shapely.is_valid(lots).all()
    assert shapely.contains(lots, dwellings).all()
    assert pdist(shapely.get_coordinates(dwellings)).min(initial=np.inf) >= (settings.spacing or 3) - NOISE
    assert shapely.area(lots).min() >= settings.min_lot_area - NOISE
    shrunk = shapely.buffer(lots, -NOISE)
    assert shapely.STRtree(shrunk).query(shrunk, "intersects").shape[1] == len(lots)
    for width in set(widths):
        strips = shapely.buffer(shapes["streets"][widths == width], 0.99 * width / 2, cap_style="flat")
        assert not shapely.STRtree(strips).query(shrunk, "intersects").size
    kerb = shapely.union_all(shapely.buffer(shapes["carriageway"], NOISE))
    assert shapely.length(shapely.intersection(shapely.boundary(lots), kerb)).min() >= settings.min_frontage - 0.01


def check_housing(layers, metrics, settings):
    """Assert that each lot has a house that faces its street, and that streets have the widths of their classes."""
    lots, houses, streets = layers["lots"]["geometry"], layers["buildings"]["geometry"], layers["streets"]
    assert shapely.contains(shapely.buffer(lots, 0.01), houses).all()
    assert (np.asarray(layers["buildings"]["top"]) - layers["buildings"]["base"] > 5).all()
    assert shapely.distance(shapely.centroid(houses), layers["dwellings"]["geometry"]).max() < NOISE
    corners = shapely.get_coordinates(houses).reshape(-1, 5, 2)
    fronts, sides = corners[:, 1] - corners[:, 0], corners[:, 3] - corners[:, 0]
    assert np.abs((fronts * sides).sum(axis=1)).max() < NOISE
    doors, backs = corners[:, 0] + fronts / 2, corners[:, 3] + fronts / 2
    # Straight ahead of each door lies the highway, with nothing but its own garden between.
    ahead = doors - sides / np.hypot(*sides.T)[:, None] * (settings.lot_depth / 2)
    highway = shapely.union_all(layers["carriageway"]["geometry"])
    shapely.prepare(highway)
    assert shapely.intersects(highway, shapely.linestrings(np.stack([doors, ahead], axis=1))).all()
    assert shapely.contains_xy(lots, *(backs + 4 * sides / np.hypot(*sides.T)[:, None]).T).all()

    widths = {"main": settings.main_width, "lesser": settings.road_width, "mews": settings.mews_width}
    assert [widths[name] for name in streets["class"]] == list(streets["width"])
    land = layers["site"]["geometry"][0] - shapely.union_all([shapely.Polygon(), *layers["obstacles"]["geometry"]])
    assert metrics["density"] == pytest.approx(1e4 * len(lots) / land.area, rel=1e-4)


def sharpest_bend(graph):
    """The most degrees through which a street turns at a node that is no junction."""
    steps = np.array([np.subtract(list(graph[node]), node) for node, degree in graph.degree if degree == 2])
    steps /= np.linalg.norm(steps, axis=2, keepdims=True)
    return np.degrees(np.arccos(np.clip(-(steps[:, 0] * steps[:, 1]).sum(axis=1), -1, 1))).max()


def check_cul_de_sacs(peer, graph, entries, count):
    """Without its junctions the network falls into runs of street. A cul-de-sac is one with a dead end and no entry."""
    number = {}
    runs = nx.connected_components(graph.subgraph(node for node, degree in graph.degree if degree < 3))
    dead = [run for run in runs if any(graph.degree[node] == 1 for node in run) and not run & entries]
    assert len(dead) == count
    for index, run in enumerate(dead):
        number |= dict.fromkeys(run, index)
    expected = np.array([number.get(node, np.nan) for node in peer.nodes])
    assert np.array_equal(expected[:, None] == expected, peer.cul_de_sac[:, None] == peer.cul_de_sac)
