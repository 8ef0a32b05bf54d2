"""Straightness by networkx and by scipy, from a design's exported layers and with no help from townsmith."""

import networkx as nx
import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


class ExportedStreets:
    """A design's streets and pairs of dwellings, made ready so that only the distances remain to be found.

    `layers` maps each name to its columns, with the shapes under `geometry`.
    """

    def __init__(self, layers):
        lines, connectors = layers["streets"]["geometry"], layers["connectors"]["geometry"]
        self.graph = nx.Graph()
        for line in lines:
            self.graph.add_edge(line.coords[0], line.coords[-1], weight=line.length)
        self.nodes = [line.coords[-1] for line in connectors]
        self.connectors = shapely.length(connectors)
        self.places = shapely.get_coordinates(layers["dwellings"]["geometry"])
        self.cul_de_sac = np.ma.filled(np.ma.asarray(layers["dwellings"]["cul_de_sac"]).astype(float), np.nan)

        number = {node: index for index, node in enumerate(self.graph)}
        self._matrix = csr_array(nx.to_scipy_sparse_array(self.graph))
        self._sources, self._row = np.unique([number[node] for node in self.nodes], return_inverse=True)
        piece = {node: index for index, nodes in enumerate(nx.connected_components(self.graph)) for node in nodes}
        piece = np.array([piece[node] for node in self.nodes])
        first, second = np.nonzero(
            np.triu((self.cul_de_sac[:, None] != self.cul_de_sac) & (piece[:, None] == piece), 1)
        )
        self._straight = np.hypot(*(self.places[first] - self.places[second]).T)
        self._both_connectors = self.connectors[first] + self.connectors[second]
        self._cells = self._row[first] * len(self._sources) + self._row[second]

    def by_networkx(self):
        """The straightness, from networkx's shortest paths."""
        nodes = list(self.graph)
        wanted = [nodes[source] for source in self._sources]
        found = (nx.single_source_dijkstra_path_length(self.graph, node) for node in wanted)
        return self._mean(np.array([[lengths.get(node, np.inf) for node in wanted] for lengths in found]))

    def by_scipy(self):
        """The straightness, from scipy's shortest paths."""
        return self._mean(dijkstra(self._matrix, indices=self._sources)[:, self._sources])

    def _mean(self, distances):
        return float(np.mean(self._straight / (distances.take(self._cells) + self._both_connectors)))
