"""The uses bid for the year's new land, so that each builds beside its own kind.

A learned suitability says where building is likely, and not what is built. Without this, a crowded works that looks
across a whole region would take the best site in a suburb.
"""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.models.growth.drivers import Neighbourhoods
from townsmith.models.growth.economy import INCOME_PER_HEAD, SPENDING_PER_CELL, SPENDING_PER_HEAD
from townsmith.models.growth.land import CityLand, UseTraits
from townsmith.models.growth.uses import IS_BUILT

_WINDOWS = (3, 9, 27)
"""Cells a side."""


def bid_for(sites: Ints, land: CityLand, traits: UseTraits, rates: Floats) -> None:
    """Move those who have just settled on `sites` (n,) among them, with their heads and fitness.

    The use whose cell makes most profit at this year's `rates` chooses first. It takes the sites where it has the
    greatest share of the built land around.
    """
    sites = sites[IS_BUILT[land.use[sites]]]
    bidders = np.unique(land.use[sites])
    if len(bidders) < 2:
        return
    margin = rates[INCOME_PER_HEAD, bidders] - rates[SPENDING_PER_HEAD, bidders]
    profit = margin * traits.usual_heads[bidders] - rates[SPENDING_PER_CELL, bidders]
    uses, settled = land.use.reshape(land.rows, land.columns), IS_BUILT[land.use]
    settled[sites] = False
    around = Neighbourhoods(settled.reshape(uses.shape))
    comes_from, free = np.empty(len(sites), np.int64), np.arange(len(sites))
    for use in bidders[np.argsort(-profit, kind="stable")]:
        movers = sites[land.use[sites] == use]
        if len(movers) < len(free):
            share = np.sum([mean.ravel()[sites[free]] for mean in around.means(uses == use, _WINDOWS)], axis=0)
            free = free[np.argsort(-share, kind="stable")]
        comes_from[free[: len(movers)]], free = movers, free[len(movers) :]
    for state in (land.use, land.heads, land.fitness):
        state[sites] = state[comes_from]
