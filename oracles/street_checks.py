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
    reached = check_network(shapes, peer.graph, settings, new=~np.asarray(layers["streets"]["existing"], bool))
    check_lots(shapes, settings)
    assert set(peer.nodes) <= set(reached)
    assert np.array_equal([line.coords[0] for line in shapes["connectors"]], peer.places)
    assert metrics["dwellings"] == len(shapes["lots"]) == len(peer.places)
    assert metrics["straightness"] == pytest.approx(peer.by_networkx(), abs=1e-9)
    assert metrics["fitness"] == pytest.approx(metrics["dwellings"] * metrics["straightness"])
    assert metrics["junctions"] == sum(degree > 2 for _, degree in reached.degree)
    check_cul_de_sacs(peer, reached, {point.coords[0] for point in shapes["entries"]}, metrics["cul_de_sacs"])


def check_network(shapes, graph, settings, new):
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
        assert shapely.distance(use, streets).min() < settings.road_width / 2 + NOISE

    junctions = [node for node, degree in graph.degree if degree > 2]
    old = Counter(end for street in streets[~new] for end in street.coords)
    for junction in (node for node in junctions if old[node] < 3):
        gaps = np.sort(np.hypot(*(np.array(junctions) - junction).T))
        assert (gaps[1:] > settings.junction_spacing - NOISE).all()
    return graph.subgraph(reached)


def check_lots(shapes, settings):
    """Assert that each lot holds its dwelling, overlaps nothing, and has the least area and frontage."""
    lots, dwellings = shapes["lots"], shapes["dwellings"]
    assert shapely.is_valid(lots).all()
    assert shapely.contains(lots, dwellings).all()
    assert pdist(shapely.get_coordinates(dwellings)).min(initial=np.inf) >= settings.spacing - NOISE
    assert shapely.area(lots).min() >= settings.min_lot_area - NOISE
    shrunk = shapely.buffer(lots, -NOISE)
    assert shapely.STRtree(shrunk).query(shrunk, "intersects").shape[1] == len(lots)
    assert shapely.distance(lots, shapely.multilinestrings(shapes["streets"])).min() > 0.99 * settings.road_width / 2
    kerb = shapely.union_all(shapely.buffer(shapes["carriageway"], NOISE))
    assert shapely.length(shapely.intersection(shapely.boundary(lots), kerb)).min() >= settings.min_frontage - 0.01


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
