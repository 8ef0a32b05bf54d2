"""Walks along lines by networkx, with every place joined to its nearest point on them."""

from itertools import pairwise

import networkx as nx
import numpy as np
import shapely


def nearest_by_networkx(lines, origins, places, origins_on=None, places_on=None):
    """Metres from each origin to its nearest place, with the steps to and from the lines.

    `origins_on` and `places_on` are, for each point, the lines that it may step onto. By default it is any.
    """
    points = shapely.points(np.vstack([origins, places]))
    onto = [*(origins_on or [lines] * len(origins)), *(places_on or [lines] * len(places))]
    links = shapely.shortest_line([shapely.multilinestrings(list(each)) for each in onto], points)
    feet, graph = shapely.get_point(links, 0), nx.Graph()
    noded = shapely.get_parts(shapely.union_all(lines, grid_size=1e-3))
    for start, end in (pair for line in noded for pair in pairwise(line.coords)):
        street = shapely.LineString([start, end])
        on_it = sorted(
            (street.project(feet[row]), int(row)) for row in np.flatnonzero(shapely.dwithin(street, feet, 3e-3))
        )
        for (here, one), (there, other) in pairwise([(0, start), *on_it, (street.length, end)]):
            graph.add_edge(one, other, length=there - here)
    steps = shapely.length(links)
    graph.add_weighted_edges_from((("any", row, steps[row]) for row in range(len(origins), len(points))), "length")
    walks = nx.single_source_dijkstra_path_length(graph, "any", weight="length")
    return np.array([walks.get(row, np.inf) + steps[row] for row in range(len(origins))])
