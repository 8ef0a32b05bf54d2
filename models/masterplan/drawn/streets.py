"""The streets of a user's own scheme, joined to one another and to the real ones as evolved streets are."""

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.layers import Layer
from townsmith.core.segments import nearest_segments
from townsmith.core.shapes import lines_in
from townsmith.core.site import LocalSite
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.from_shapes import network_of
from townsmith.models.geometry import gradients_of
from townsmith.models.masterplan.drawn.prisms import plain
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.streets import (
    AT_A_NODE,
    CLASSES,
    PATH_WIDTH,
    REAL,
    STEPS,
    Streets,
    class_by_width,
    real_streets,
)

_ON_A_STREET, _NEARLY_MEETS, _AT_THE_BOUNDARY = 0.05, 6.0, 5.0
_WORDS = dict.fromkeys(("footway", "footpath", "cycleway", "pedestrian"), "path") | {"primary": "main"}


def lie_along(lines: Shapes, others: Shapes) -> Bools:
    """Whether each line is all on some others."""
    near = others[np.unique(shapely.STRtree(lines).query(others, "dwithin", distance=_ON_A_STREET)[0])]
    return np.asarray(shapely.covers(shapely.union_all(shapely.buffer(near, _ON_A_STREET, quad_segs=2)), lines), bool)


def classes_and_widths(layer: Layer, standards: Standards) -> tuple[Ints, Floats]:
    """Each row's place in `CLASSES`, and its width. Either is found from the other if it is missing."""
    usual = np.array([standards.main_width, standards.street_width, standards.mews_width, PATH_WIDTH, PATH_WIDTH])
    words = [_WORDS.get(plain(word), plain(word)) for word in layer["class"]]
    ranks = np.array([CLASSES.index(word) if word in CLASSES[:REAL] else -1 for word in words], np.int64)
    widths = np.where(
        (layer["width"] >= 1) & (layer["width"] <= 80),
        layer["width"],
        np.where(ranks < 0, standards.street_width, usual[ranks]),
    )
    return np.where(ranks < 0, class_by_width(widths, standards), ranks), widths


def reaching(lines: Shapes, others: Shapes) -> Shapes:
    """A link for each end of some lines that stops just short of another, or of one of the others."""
    every = np.concatenate([lines, others])
    ends, tree, links = (
        np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)]),
        shapely.STRtree(every),
        [],
    )
    for place, end in enumerate(ends):
        near = tree.query(end, "dwithin", distance=_NEARLY_MEETS)
        near = near[near != place % len(lines)]
        if len(near) and (gaps := shapely.distance(every[near], end)).min() > _ON_A_STREET:
            apart = ~shapely.intersects(every[near], lines[place % len(lines)])
            links += [shapely.shortest_line(end, every[near[apart][gaps[apart].argmin()]])] if apart.any() else []
    return np.array(links, object)


def streets_of(
    local: LocalSite, land: Land, standards: Standards, layer: Layer | None, entries: Layer | None
) -> Streets:
    """Lines join where they cross or nearly meet. Those that the site has already are left out."""
    real = land.streets
    if layer is not None:
        lines, row = shapely.get_parts(local.frame.shapes_in(shapely.force_2d(layer.shapes)), return_index=True)
        is_new = (shapely.get_dimensions(lines) == 1) & (shapely.length(lines) > 0)
        is_new &= ~lie_along(lines, real.network.lines()) & ~(layer["existing"][row] & (len(real.widths) > 0))
        lines, layer = lines[is_new], layer.where(row[is_new])
    if layer is None or not len(lines):
        return real_streets(land)
    ranks, widths = classes_and_widths(layer, standards)
    new = network_of(
        lines_in(shapely.set_precision(np.append(lines, reaching(lines, real.network.lines())), 1e-4, mode="pointwise"))
    )
    old, met = real.network, np.empty(0, np.int64)
    if len(real.widths):
        crossings = shapely.get_coordinates(
            shapely.intersection(shapely.multilinestrings(new.lines()), shapely.multilinestrings(old.lines()))
        )
        crossings = crossings[np.linalg.norm(crossings[:, None] - new.points, axis=2).min(1) > AT_A_NODE]
        new = new.divided_at(new.locate(crossings))[0] if len(crossings) else new
        met = np.flatnonzero((nearest_segments(new.points, real.segments)[2] < _ON_A_STREET) & (new.degrees > 0))
    source: Ints = np.arange(len(real.widths))
    number = len(old.points) + np.arange(len(new.points))
    if len(met):
        old, joins = old.divided_at(old.locate(new.points[met]))
        source = nearest_segments(old.points[old.streets].mean(1), real.segments)[0]
        number = len(old.points) + np.arange(len(new.points))
        number[met] = joins
    is_a_way_in = np.isin(np.arange(len(new.points)), met)
    if not len(met) or real.drawn.all():
        is_a_way_in |= (new.degrees == 1) & ~shapely.contains_xy(
            local.boundary.buffer(-_AT_THE_BOUNDARY), *new.points.T
        )
    if entries is not None:
        gates = shapely.multipoints(local.frame.points_in(shapely.get_coordinates(entries.shapes)))
        is_a_way_in |= shapely.dwithin(gates, shapely.points(new.points), _ON_A_STREET) & (new.degrees > 0)
    ends = new.points[new.streets]
    row = shapely.STRtree(lines).query_nearest(shapely.points(ends.mean(1)), all_matches=False)[1]
    return Streets(
        StreetNetwork(np.concatenate([old.points, new.points]), np.concatenate([number[new.streets], old.streets])),
        np.append(ranks[row], np.full(len(source), REAL)),
        np.append(widths[row], real.widths[source]),
        np.append(ranks[row] != STEPS, land.fronted[source]),
        np.append(np.zeros(len(row), bool), real.drawn[source]),
        np.unique(number[is_a_way_in]),
        np.append(gradients_of(land.ground.height, ends.reshape(-1, 4)), np.zeros(len(source))),
    )
