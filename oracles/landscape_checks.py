"""A check of any cover map against its criteria that shares no code with the solvers."""

import networkx as nx
import numpy as np

from oracles.landscape_criteria import cut_off, patches_of
from townsmith.models.landscape.criteria import ACCESS, AREA, ASPECT, COUNT, EDGE, FILL, PERIMETER, Criterion


def meets(spec, cover_map):
    """Whether every criterion can be met at once, with each instance given a patch of its own."""
    criteria = [Criterion(*row) for row in zip(*spec.criteria, strict=True)]
    patches = {kind: patches_of(cover_map + 1, kind + 1, spec.inside) for kind in set(spec.criteria.component)}
    gates = np.isin(np.arange(cover_map.size), spec.gates).reshape(cover_map.shape)

    def holds(criterion, own):
        measure, component, _, low, high, other = criterion
        value = {
            AREA: lambda: sum(patch.area for patch in own),
            PERIMETER: lambda: sum(patch.perimeter for patch in own),
            COUNT: lambda: len(own),
            ACCESS: lambda: cut_off(np.where(spec.inside, cover_map + 1, 0), gates)[component + 1],
            ASPECT: lambda: own[0].aspect,
            FILL: lambda: own[0].fill,
            EDGE: lambda: own[0].edge(other + 1),
        }[measure]()
        return low - 1e-9 <= value <= high + 1e-9

    instances, fits = {each.instance for each in criteria} - {-1}, nx.Graph()
    fits.add_nodes_from(instances)
    for instance in instances:
        own = [each for each in criteria if each.instance == instance]
        for number, patch in enumerate(patches[own[0].component]):
            if all(holds(each, [patch]) for each in own):
                fits.add_edge(instance, (own[0].component, number))
    matched = nx.bipartite.maximum_matching(fits, instances)
    return instances <= matched.keys() and all(
        holds(each, patches[each.component]) for each in criteria if each.instance < 0
    )
