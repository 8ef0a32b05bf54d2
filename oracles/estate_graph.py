"""A regeneration estate's streets and entrances as a networkx graph, built from their coordinates."""

import networkx as nx
import numpy as np


def graph_of(estate):
    """Street nodes keep their numbers, and lot n is the node ("lot", n). An edge's `weight` is in metres."""
    points = estate.network.points
    graph, stops = nx.Graph(), [[] for _ in estate.network.streets]
    for lot, street in enumerate(estate.positions.street):
        stops[street].append((("lot", lot), estate.entrances[lot]))
    for (start, end), on_it in zip(estate.network.streets.tolist(), stops, strict=True):
        on_it.sort(key=lambda stop, start=start: np.hypot(*(stop[1] - points[start])))
        nodes, places = zip((start, points[start]), *on_it, (end, points[end]), strict=True)
        graph.add_weighted_edges_from(
            zip(nodes, nodes[1:], np.hypot(*np.diff(places, axis=0).T).tolist(), strict=False)
        )
    return graph


def log_f_by_networkx(graph, design):
    """The logarithm of equation 7, on the graph that `graph_of` gives."""
    weights = design.setup.weights
    homes, total = [("lot", lot) for lot in np.flatnonzero(design.owner >= len(weights.use)).tolist()], 0.0
    for use, lot in zip(weights.use, design.entrance.tolist(), strict=False):
        lengths = nx.single_source_dijkstra_path_length(graph, ("lot", lot))
        closeness = np.sum(weights.weight[use] / np.maximum([lengths[home] for home in homes], weights.least_distance))
        total += np.log(weights.balance[lot] * closeness)
    return total
