"""The deprivation in and around a site: all that does not depend on how the site is divided."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.errors import InputError
from townsmith.core.frame import Frame
from townsmith.core.layers import Field
from townsmith.core.shapes import lines_in
from townsmith.core.site import DOMAINS, Site
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.deprivation import NEIGHBOURS, ranks_by_anfis, ranks_by_distance
from townsmith.models.regeneration.settings import RegenerationSettings

_ROAD_STEP, _BESIDE = 20.0, 40.0
"""Metres between the places where a road may be left, and within which one is beside the site."""
_ROADS_REACH, _FARTHEST_ROAD = 3000.0, 250.0
_FEWEST_TO_LEARN = 30
_MOST_CELLS = 400


class NeighbouringArea(NamedTuple):
    """One of the published areas nearest the site, and how its people reach it."""

    code: str
    ranks: Floats
    """By domain."""
    arrivals: Floats
    """(n, 2): where its people leave the roads for the site."""
    walked: Floats
    """(n,): the metres that they have come to each."""


class _Approach(NamedTuple):
    """As the fields of `NeighbouringArea`."""

    arrivals: Floats
    walked: Floats


class SiteDeprivation(NamedTuple):
    """Ranks on a site and around it, in metres in the site's frame. Rank 1 is the most deprived."""

    neighbours: list[NeighbouringArea]
    cells: Floats
    """(n, 2): the centres of a grid over the site."""
    ranks: Floats
    """(n, domains): as predicted there."""


def survey_deprivation(
    site: Site, frame: Frame, settings: RegenerationSettings
) -> tuple[SiteDeprivation | None, list[Field], list[str]]:
    """Predict the ranks across a site, and find the walks to it from the nearest areas.

    Returns them, or None if the site has no deprivation layer; the predicted ranks as fields to draw; and sentences on
    what was assumed.

    Raises:
        InputError: If ANFIS is asked for with too few areas to learn from.
    """
    if "deprivation" not in site:
        return None, [], ["There is no site.deprivation, so every lot is equally suitable and only walks count."]
    areas, boundary = site["deprivation"], frame.shapes_in(site.boundary)
    published = np.column_stack([areas[f"{domain}_rank"] for domain in DOMAINS])
    centres, notes = frame.points_in(site.points("centres")), []
    if settings.predictor == "anfis" and len(centres) < _FEWEST_TO_LEARN:
        raise InputError(
            f'model.predictor "anfis" needs {_FEWEST_TO_LEARN} areas to learn from, and site.deprivation has '
            f'{len(centres)}. Give more, or use "distance".'
        )
    low, high = np.reshape(boundary.bounds, (2, 2))
    step = max(settings.cell_size, (high - low).max() / _MOST_CELLS)
    x, y = np.meshgrid(
        *(np.arange(start + step / 2, end + step / 2, step) for start, end in zip(low, high, strict=True))
    )
    cells = np.column_stack([x.ravel(), y.ravel()])
    predict = ranks_by_anfis if settings.predictor == "anfis" else ranks_by_distance
    ranks = np.column_stack([predict(centres, column, cells) for column in published.T])
    east, north = frame.points_out(cells).T.reshape(2, *x.shape)
    fields = [Field(f"{name} rank", east, north, ranks[:, at].reshape(x.shape)) for at, name in enumerate(DOMAINS)]

    remoteness = shapely.distance(boundary, shapely.points(centres))
    nearest = np.argsort(np.where(remoteness > 0, remoteness, np.inf), kind="stable")[:NEIGHBOURS]
    roads = lines_in(
        shapely.intersection(frame.shapes_in(site.shapes("network")), boundary.envelope.buffer(_ROADS_REACH))
    )
    approaches = _by_road(centres[nearest], roads, boundary) if len(roads) else []
    if not approaches:
        approaches = [_straight_from(centre) for centre in centres[nearest]]
        lacking = (
            "The roads do not lead to the site" if len(site.shapes("network")) else "There are no site.roads as lines"
        )
        notes.append(f"{lacking}, so distances outside the site are straight lines.")
    neighbours = [
        NeighbouringArea(areas["code"][at], published[at], *each) for at, each in zip(nearest, approaches, strict=True)
    ]
    on_site = shapely.dwithin(boundary, shapely.points(cells), step / 2)
    return SiteDeprivation(neighbours, cells[on_site], ranks[on_site]), fields, notes


def _straight_from(centre: Floats) -> _Approach:
    return _Approach(centre[None], np.zeros(1))


def _by_road(centres: Floats, roads: Shapes, boundary: shapely.Geometry) -> list[_Approach]:
    """People join the largest connected piece of the roads where it is nearest, and leave it beside the site."""
    network = StreetNetwork.from_lines(
        shapely.segmentize(lines_in(shapely.union_all(roads, grid_size=0.1)), _ROAD_STEP)
    )
    points, piece = network.points, network.pieces()
    main = np.flatnonzero(piece == np.argmax(np.bincount(piece)))
    remoteness = shapely.distance(boundary, shapely.points(points[main]))
    if remoteness.min() > _FARTHEST_ROAD:
        return []
    beside = main[remoteness <= remoteness.min() + _BESIDE]
    to_road, start = KDTree(points[main]).query(centres)
    distances = network.distances(main[start])[:, beside] + to_road[:, None]
    # Where the roads given are farther off than the site itself, they cannot be all the roads.
    direct = to_road > shapely.distance(boundary, shapely.points(centres))
    return [
        _straight_from(centre) if straight else _Approach(points[beside], row)
        for centre, straight, row in zip(centres, direct, distances, strict=True)
    ]
