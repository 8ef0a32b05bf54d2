"""What must hold of any regeneration plan, checked on its layers with shapely and networkx alone."""

import networkx as nx
import numpy as np
import pytest
import shapely
from shapely import affinity

NOISE = 1e-3
LARGE = ("education", "commercial", "open_space")
SERVICES = (*LARGE, "convenience", "health", "transport")


def check_scheme(layers, metrics, settings):
    """Assert that a design's layers meet its programme, and that its walks are theirs. Returns the walking graph."""
    lots, streets = layers["lots"], layers["streets"]["geometry"]
    shapes = lots["geometry"]
    assert {shape.geom_type for shape in shapes} == {"Polygon"} and shapely.is_valid(shapes).all()
    for use, row in settings.programme:
        own = lots["use"] == use
        assert own.sum() == len(set(lots["structure"][own].tolist())) == row.count
        most = np.inf if "given_lots" in layers and use != "residential" else row.area[1]
        assert ((shapely.area(shapes[own]) > row.area[0] - 0.1) & (shapely.area(shapes[own]) < most + 0.1)).all()
    shrunk = shapely.buffer(shapes, -NOISE)
    assert shapely.STRtree(shrunk).query(shrunk, "intersects").shape[1] == len(shapes)
    assert layers["site"]["geometry"][0].buffer(NOISE).contains(shapes).all()
    new = shapely.buffer(layers["buildings"]["geometry"], -NOISE) if "given_lots" in layers else shrunk
    assert not shapely.intersects(shapely.union_all(layers["obstacles"]["geometry"]), new).any()
    built = shapes[np.isin(lots["use"], [use for use, _ in settings.programme])]
    if layers["streets"]["existing"].any() or "given_lots" in layers:
        reach = layers["streets"]["width"] / 2 + 12  # a given street may have a verge
    else:
        reach = 0.55 * settings.street_width  # kerbs are mitred
    street = shapely.union_all(shapely.buffer(streets, reach))
    assert shapely.length(shapely.intersection(shapely.boundary(built), street)).min() > 1
    if settings.gardens:
        check_buildings(layers)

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


def check_buildings(layers):
    """Assert that each is a rectangle on its own lot, clear of the others and of every street's and path's middle."""
    buildings, lots = layers["buildings"], layers["lots"]
    lot_of = dict(zip(lots["structure"].tolist(), lots["geometry"], strict=True))
    shapes, own = buildings["geometry"], np.array([lot_of[each] for each in buildings["structure"].tolist()])
    inner = shapely.buffer(shapes, -NOISE)
    assert shapely.contains(own, inner).all() and fills(shapes).min() > 0.999
    assert shapely.STRtree(inner).query(inner, "intersects").shape[1] == len(inner)
    assert not shapely.STRtree(layers["streets"]["geometry"]).query(inner, "intersects").size


def fills(shapes):
    """The share of its smallest enclosing rectangle that each fills."""
    # Far from the origin, the rectangle loses precision.
    moved = np.array([affinity.translate(shape, -shape.bounds[0], -shape.bounds[1]) for shape in shapes])
    return shapely.area(moved) / shapely.area(shapely.minimum_rotated_rectangle(moved))


def fills_of_large_services(lots):
    """From the exported `lots` layer."""
    return fills(lots["geometry"][np.isin(lots["use"], LARGE)])


def check_kept(layers, streets=(), lots=(), tolerance=0.01):
    """Assert that these streets are in a design, and that each of these lots is one of its lots or in a service's."""
    if len(streets):
        drawn = shapely.multilinestrings(layers["streets"]["geometry"][~layers["streets"]["path"].astype(bool)])
        assert shapely.length(shapely.difference(streets, drawn.buffer(tolerance))).sum() < tolerance
    shapes, uses = layers["lots"]["geometry"], layers["lots"]["use"]
    given, row = shapely.STRtree(shapes).query(shapely.point_on_surface(np.array(lots, object)), "within")
    assert given.tolist() == list(range(len(lots)))
    for each in np.unique(row):
        parts = np.array(lots, object)[row == each]
        assert len(parts) == 1 or uses[each] in SERVICES
        whole = shapely.union_all(parts)
        assert (whole ^ shapes[each]).area < tolerance * whole.length
    assert not len(lots) or len(set(row)) == len(shapes)


def walking_graph(streets, entrances):
    """The streets, divided at the entrances. Entrance n is the node n, and an edge's `weight` is in metres."""
    graph, street_of = nx.Graph(), shapely.STRtree(streets).query_nearest(entrances, all_matches=False)[1]
    for number, line in enumerate(streets):
        stops = sorted((line.project(entrances[each]), int(each)) for each in np.flatnonzero(street_of == number))
        along, nodes = zip((0, line.coords[0]), *stops, (line.length, line.coords[-1]), strict=True)
        graph.add_weighted_edges_from(zip(nodes, nodes[1:], np.diff(along), strict=False))
    return graph
