"""Deprivation ranks between the published ones, and the suitability index of Yusuf, Georgakis and Nwagboso (2011)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from townsmith.core.arrays import Floats
from townsmith.evaluators.anfis import fit_anfis

NEIGHBOURS = 5
_RIDGE = 1.0


def suitability(outer_rank: ArrayLike, to_outer: ArrayLike, inner_rank: ArrayLike, to_inner: ArrayLike) -> Floats:
    """The suitability index, equation 5: (outer rank × walk from there) ÷ (inner rank × walk from there).

    Below 1 a place serves the most deprived neighbour better, and above 1 the site's own worst spot. The arguments
    broadcast against each other.

    Args:
        outer_rank: The lowest rank among the areas around the site. Rank 1 is the most deprived.
        to_outer: The metres from that area to each place.
        inner_rank: The lowest rank on the site.
        to_inner: The metres from that spot to each place. It must be above 0.
    """
    return np.multiply(outer_rank, to_outer) / np.multiply(inner_rank, to_inner)


def ranks_by_distance(centres: Floats, ranks: Floats, places: Floats) -> Floats:
    """(places,): the mean rank of the five nearest areas, weighted by inverse distance.

    Args:
        centres: (areas, 2), in metres.
        ranks: (areas,) in one domain.
        places: (places, 2), in metres.
    """
    return _weighted(*_nearest(centres, ranks, places, 0))


def ranks_by_anfis(centres: Floats, ranks: Floats, places: Floats) -> Floats:
    """(places,): ranks predicted by ANFIS, within the range of those known. It needs a few dozen areas.

    It learns each area's rank from its neighbours' ranks and distances, and applies that to the places.

    Args:
        centres: (areas, 2), in metres.
        ranks: (areas,) in one domain.
        places: (places, 2), in metres.
    """
    known = _features(*_nearest(centres, ranks, centres, 1))
    wanted = np.clip(_features(*_nearest(centres, ranks, places, 0)), known.min(axis=0), known.max(axis=0))
    return np.clip(fit_anfis(known, ranks, ridge=_RIDGE).predict(wanted), ranks.min(), ranks.max())


def _nearest(centres: Floats, ranks: Floats, places: Floats, skip: int) -> tuple[Floats, Floats]:
    order = list(range(1 + skip, min(NEIGHBOURS + skip, len(centres)) + 1))
    distances, found = KDTree(centres).query(places, order)
    return ranks[found], np.maximum(distances, 1.0)


def _weighted(ranks: Floats, distances: Floats) -> Floats:
    return np.average(ranks, axis=1, weights=1 / distances)


def _features(ranks: Floats, distances: Floats) -> Floats:
    return np.column_stack([ranks[:, 0], _weighted(ranks[:, 1:], distances[:, 1:]), distances[:, 0]])
