"""Walks along centre lines by networkx, with a node on the streets for each place."""

from itertools import pairwise

import networkx as nx
import numpy as np
import shapely


def walks_by_networkx(lines, origins, destinations):
    """(origins, destinations), between the nearest points of the lines to some shapely points."""
    segments = [
        shapely.LineString(pair)
        for line in shapely.get_parts(shapely.union_all(lines))
        for pair in pairwise(line.coords)
    ]
    stops = [[] for _ in segments]
    for number, place in enumerate([*origins, *destinations]):
        nearest = int(shapely.distance(segments, place).argmin())
        stops[nearest].append((segments[nearest].project(place), number))
    graph = nx.Graph()
    for segment, own in zip(segments, stops, strict=True):
        start, end = (tuple(np.round(point, 5)) for point in segment.coords)
        for (before, one), (after, other) in pairwise([(0, start), *sorted(own), (segment.length, end)]):
            graph.add_edge(one, other, weight=after - before)
    found = [nx.single_source_dijkstra_path_length(graph, len(origins) + n) for n in range(len(destinations))]
    return np.array([[lengths.get(origin, np.inf) for lengths in found] for origin in range(len(origins))])
