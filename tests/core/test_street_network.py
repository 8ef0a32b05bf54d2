"""The street network, against networkx and cases small enough to work out."""

import subprocess
import sys
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely

from townsmith.core.street_network import StreetNetwork

CORNER = StreetNetwork(np.array([(0.0, 0), (30, 0), (30, 40)]), np.array([(0, 1), (1, 2)]))


@pytest.fixture(params=range(4))
def network(request):
    """It has loops, dead ends, separate pieces and nodes with no street."""
    rng = np.random.default_rng(request.param)
    return StreetNetwork(rng.uniform(0, 500, (40, 2)), rng.permutation(list(combinations(range(38), 2)))[:45])


@pytest.fixture
def peer(network):
    graph = nx.empty_graph(len(network.points))
    for start, end in network.streets.tolist():
        graph.add_edge(start, end, weight=np.linalg.norm(network.points[start] - network.points[end]))
    return graph


def by_node(lengths, network):
    return [lengths.get(node, np.inf) for node in range(len(network.points))]


def test_lengths_degrees_and_pieces_equal_those_of_networkx(network, peer):
    assert network.lengths == pytest.approx([peer.edges[street]["weight"] for street in network.streets])
    assert network.lengths == pytest.approx(shapely.length(network.lines()))
    assert network.degrees.tolist() == [degree for _, degree in peer.degree]
    pieces = network.pieces()
    assert {frozenset(np.flatnonzero(pieces == piece)) for piece in pieces} == set(
        map(frozenset, nx.connected_components(peer))
    )


def test_distances_equal_those_of_networkx(network, peer):
    expected, sources = nx.floyd_warshall_numpy(peer), np.array([7, 2, 39])
    assert network.distances() == pytest.approx(expected)
    assert network.distances(sources) == pytest.approx(expected[sources])
    assert nx.floyd_warshall_numpy(network.graph(), weight="length") == pytest.approx(expected)


def test_distances_from_the_nearest_source_stop_at_the_limit(network, peer):
    expected = nx.multi_source_dijkstra_path_length(peer, {3, 11}, cutoff=400)
    assert network.distances_from_nearest(np.array([3, 11]), 400) == pytest.approx(by_node(expected, network))


def test_a_walk_from_outside_takes_the_best_way_in(network, peer):
    ways_in = {3: 0.0, 11: 120.0, 20: 5000.0}
    peer.add_weighted_edges_from(("outside", node, metres) for node, metres in ways_in.items())
    expected = by_node(nx.single_source_dijkstra_path_length(peer, "outside"), network)
    assert network.distances_from_outside(np.array(by_node(ways_in, network))) == pytest.approx(expected)
    assert np.isinf(network.distances_from_outside(np.full(40, np.inf))).all()


def test_lines_join_at_shared_vertices_and_a_repeated_segment_counts_once():
    lines = [[(0, 0), (30, 0), (30, 40)], [(30, 0), (0, 0)], [(30, 1e-8), (60, 0)], [(10, -5), (10, 5)]]
    network = StreetNetwork.from_lines(np.array([shapely.LineString(line) for line in lines]))
    assert sorted(network.lengths) == [10, 30, 30, 40]
    assert network.points[network.degrees == 3].tolist() == [[30, 0]]
    assert len(set(network.pieces())) == 2


def test_a_place_is_located_at_the_nearest_point_of_any_street(network):
    places = np.random.default_rng(9).uniform(-50, 550, (30, 2))
    positions = network.locate(places)
    found, streets = network.points_at(positions), shapely.multilinestrings(network.lines())
    assert np.hypot(*(found - places).T) == pytest.approx(shapely.distance(streets, shapely.points(places)))
    assert np.hypot(*(found - network.points[network.streets[positions.street, 0]]).T) == pytest.approx(positions.along)


def test_stops_divide_their_streets_in_order():
    positions = CORNER.locate(np.array([(20.0, 3), (33, 10), (5, -2)]))
    graph = CORNER.graph_with_stops(CORNER.points_at(positions), positions)
    assert nx.shortest_path(graph, 0, 2) == [0, 5, 3, 1, 4, 2]
    assert graph.size("length") == pytest.approx(70)
    assert graph.nodes[4] == {"x": 30, "y": 10}


def test_connectors_join_places_to_their_nodes():
    graph = CORNER.graph_with_connectors(np.array([(0.0, -8), (36, 40)]), np.array([0, 2]))
    assert nx.shortest_path_length(graph, 3, 4, "length") == 8 + 70 + 6


def test_concatenated_networks_stay_apart():
    both = StreetNetwork.concatenate([CORNER, CORNER])
    assert both.distances(np.array([3])).tolist() == [[np.inf] * 3 + [0, 30, 70]]


def test_padding_lengthens_every_street_and_way_in():
    padded = StreetNetwork(CORNER.points, CORNER.streets, padding=1)
    assert padded.distances_from_outside(np.array([5, np.inf, np.inf])).tolist() == [6, 37, 78]


def test_importing_it_loads_no_geometry_or_graph_library():
    code = "import sys, townsmith.core.street_network; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"shapely", "networkx", "scipy.sparse"} & set(loaded)
