"""What any phasing must satisfy, checked on exported layers with networkx and shapely alone."""

from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import shapely

_ON_FOOT = ("path", "steps")


def homes_by_phase(layers):
    """From the first."""
    counts = Counter(layers["homes"]["phase"].tolist())
    return [counts[phase] for phase in layers["phases"]["phase"]]


def broken_phasing(layers, size, school_by=None):
    """In words. Each layer is a dict of columns, with its shapes under `geometry`. Streets meet only at their ends."""
    return [
        *_of_the_land(layers),
        *_of_the_plots(layers, size),
        *(fault for phase in layers["phases"]["phase"] for fault in _of_the_streets(layers, phase)),
        *_of_the_school(layers, school_by),
    ]


def _own(layers):
    prisms = layers["buildings"]
    return {name: values[prisms["use"] != "context"] for name, values in prisms.items()}


def _of_the_land(layers):
    lands, site, prisms = layers["phases"]["geometry"], shapely.union_all(layers["site"]["geometry"]), _own(layers)
    if layers["phases"]["phase"].tolist() != list(range(1, len(lands) + 1)):
        yield "phases are not numbered in order"
    if shapely.union_all(lands, grid_size=0.01).symmetric_difference(site, grid_size=0.01).area > 1e-3 * site.area:
        yield "the phases are not the site"
    if any((one & other).area > 1 for one, other in combinations(lands, 2)):
        yield "phases overlap"
    inside = shapely.intersection(prisms["geometry"], site)
    if (shapely.area(shapely.difference(inside, lands[np.asarray(prisms["phase"]) - 1])) > 0.5).any():
        yield "a building is outside its phase"
    streets = layers["streets"]
    if len(streets["geometry"]) and not np.array_equal(streets["phase"] == 0, streets["existing"]):
        yield "phase 0 is not the existing streets"
    for name in ("streets", "plots", "open_space", "parking"):
        if not set(layers[name]["phase"].tolist()) <= set(range(name != "streets", len(lands) + 1)):
            yield f"some of {name} is in no phase"


def _of_the_plots(layers, size):
    prisms, homes = _own(layers), layers["homes"]
    phases = set(zip(prisms["building"].tolist(), prisms["phase"].tolist(), strict=True))
    if len(phases) != len(dict(phases)):
        yield "a building is split"
    if not set(zip(homes["building"].tolist(), homes["phase"].tolist(), strict=True)) <= phases:
        yield "a home is not in its building's phase"
    for plot, phase in zip(layers["plots"]["plot"], layers["plots"]["phase"], strict=True):
        own = prisms["plot"] == plot
        is_large = np.isin(homes["building"], prisms["building"][own]).sum() > size * 4 / 3
        if len(set(prisms["phase"][own].tolist())) > 1 and not is_large:
            yield f"plot {plot} is split"
        if own.any() and phase != prisms["phase"][own].min():
            yield f"plot {plot} does not start with its first building"


def _of_the_streets(layers, phase):
    streets, graph = layers["streets"], nx.Graph()
    if not len(streets["geometry"]):
        return
    driven = ~np.isin(streets["class"], _ON_FOOT)
    ends = [[tuple(np.round(line.coords[at], 1)) for at in (0, -1)] for line in streets["geometry"]]
    graph.add_node("outside")
    for row in np.flatnonzero(driven & (streets["phase"] <= phase)):
        graph.add_edge(*ends[row])
        for end in ends[row]:
            if streets["existing"][row] or shapely.dwithin(layers["entries"]["geometry"], shapely.Point(end), 1).any():
                graph.add_edge(end, "outside")
    joined = nx.node_connected_component(graph, "outside")
    is_open = np.array([start in joined for start, _ in ends]) & driven & (streets["phase"] <= phase)
    if (driven & (streets["phase"] == phase) & ~is_open).any():
        yield f"phase {phase} builds a street that joins nothing"
    prisms = _own(layers)
    for building in set(prisms["building"][prisms["phase"] == phase].tolist()):
        gaps = shapely.distance(layers["entrances"]["geometry"][building], streets["geometry"]) - streets["width"] / 2
        if gaps[is_open].min(initial=np.inf) > gaps[driven].min() + 0.01:
            yield f"building {building} cannot be reached in phase {phase}"


def _of_the_school(layers, school_by):
    prisms = _own(layers)
    phases = prisms["phase"][prisms["use"] == "school"]
    if school_by and len(phases) and (layers["homes"]["phase"] < phases.min()).sum() >= school_by:
        yield "the school is late"
