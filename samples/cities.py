"""Cities for the tests and benchmarks, and the measures of the paper's findings."""

from functools import cache

import numpy as np
from scipy import ndimage

from samples.plans import NO_GENOME, first_stage
from townsmith.core.grid import Grid
from townsmith.core.land_uses import ROADS
from townsmith.engine.opening import open_study
from townsmith.models.growth.city import City, StartMap
from townsmith.models.growth.map_metrics import cluster_sizes, power_law_exponent
from townsmith.models.growth.uses import IS_BUILT


@cache
def bundled():
    """The stage that simulates the bundled study `city`."""
    return first_stage(open_study("city", {}))


def settings_with(**changes):
    """The bundled city's settings, with changes that are not validated."""
    return bundled().settings.model_copy(update=changes)


def start_map_of(uses, cell=(100.0, 100.0), **layers):
    """A `StartMap` of `uses` (rows, columns), with cells of this width and height in metres."""
    return StartMap(Grid(uses.shape, (cell[0], 0, 0, 0, -cell[1], 0), cell), uses.astype(np.uint8), **layers)


def grown(seed, scenario=None, until=lambda city: city.year == 25, **changes):
    """The bundled city's first and last maps."""
    _, schedule = bundled().decided(NO_GENOME, scenario)
    city = City(bundled().start_map, settings_with(**changes), schedule, seed)
    first = city.uses.copy()
    while not until(city):
        city.step()
    return first, city.uses


def road_following(first, last):
    """The built share of cells within 500 m of a main road, over that of others as far from the middle."""
    near = ndimage.distance_transform_edt(first != ROADS) <= 5
    ring = (np.hypot(*np.mgrid[-49.5:50, -49.5:50]) // 2).astype(int)
    open_land, built = first == 0, IS_BUILT[last]
    rings = [(open_land & (ring == each)) for each in range(5, 25)]
    shares = np.array([[built[cells & side].mean() for side in (near, ~near)] for cells in rings])
    return shares[:, 0].sum() / shares[:, 1].sum()


def secondary_roads(first, last):
    """Their cells, and how many of those are joined side to side to a main road."""
    labels, _ = ndimage.label(last == ROADS)
    new = (last == ROADS) & (first != ROADS)
    return int(new.sum()), int(np.isin(labels[new], labels[first == ROADS]).sum())


def shuffled(uses, seed):
    """The same cells, dealt out at random over the built area."""
    dealt, built = uses.copy(), IS_BUILT[uses] & (uses != ROADS)
    dealt[built] = np.random.default_rng(seed).permutation(uses[built])
    return dealt


def sizes_of(uses, *codes):
    """The cells in each cluster of these uses alone."""
    return cluster_sizes(np.where(np.isin(uses, codes), uses, 0).astype(np.uint8))


def tail_advantage(sizes):
    """The mean log-likelihood of a power law, less that of a geometric distribution. Both are fitted."""
    from scipy import stats

    return (stats.zipf.logpmf(sizes, power_law_exponent(sizes)) - stats.geom.logpmf(sizes, 1 / sizes.mean())).mean()
