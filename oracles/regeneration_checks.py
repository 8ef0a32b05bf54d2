"""What must hold of any regeneration plan, checked on its layers with shapely and networkx alone."""

import networkx as nx
import numpy as np
import pytest
import shapely

NOISE = 1e-3


def check_scheme(layers, metrics, settings):
    """Assert that a design's layers meet its programme, and that its walks are theirs. Returns the walking graph."""
    lots, streets = layers["lots"], layers["streets"]["geometry"]
    shapes = lots["geometry"]
    assert {shape.geom_type for shape in shapes} == {"Polygon"} and shapely.is_valid(shapes).all()
    for use, row in settings.programme:
        own = lots["use"] == use
        assert own.sum() == len(set(lots["structure"][own].tolist())) == row.count
        assert ((shapely.area(shapes[own]) > row.area[0] - 0.1) & (shapely.area(shapes[own]) < row.area[1] + 0.1)).all()
    shrunk = shapely.buffer(shapes, -NOISE)
    assert shapely.STRtree(shrunk).query(shrunk, "intersects").shape[1] == len(shapes)
    assert layers["site"]["geometry"][0].buffer(NOISE).contains(shapes).all()
    assert not shapely.intersects(shapely.union_all(layers["obstacles"]["geometry"]), shrunk).any()
    street = shapely.union_all(shapely.buffer(streets, 0.55 * settings.street_width))  # kerbs are mitred
    assert shapely.length(shapely.intersection(shapely.boundary(shapes), street)).min() > 1

    graph, doors = walking_graph(streets, layers["entrances"]["geometry"]), layers["entrances"]["use"]
    assert nx.is_connected(graph)
    homes = np.flatnonzero(doors == "residential").tolist()
    for use in set(doors) - {"residential"}:
        lengths = nx.multi_source_dijkstra_path_length(graph, set(np.flatnonzero(doors == use).tolist()))
        walks = np.array([lengths[home] for home in homes])
        assert metrics[f"walk_{use}"] == pytest.approx(walks.mean(), abs=1e-4)
        assert (metrics[f"within_400_{use}"], metrics[f"within_800_{use}"]) == (
            (walks <= 400).mean(),
            (walks <= 800).mean(),
        )
    return graph


def walking_graph(streets, entrances):
    """The streets, divided at the entrances. Entrance n is the node n, and an edge's `weight` is in metres."""
    graph, street_of = nx.Graph(), shapely.STRtree(streets).query_nearest(entrances, all_matches=False)[1]
    for number, line in enumerate(streets):
        stops = sorted((line.project(entrances[each]), int(each)) for each in np.flatnonzero(street_of == number))
        along, nodes = zip((0, line.coords[0]), *stops, (line.length, line.coords[-1]), strict=True)
        graph.add_weighted_edges_from(zip(nodes, nodes[1:], np.diff(along), strict=False))
    return graph
