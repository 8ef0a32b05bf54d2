"""A list for each of many things, packed for kernels."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Ints
from townsmith.core.compiled import inlined


class Lists(NamedTuple):
    """Owner n has the `items` from `first[n]` up to `first[n + 1]`."""

    first: Ints
    items: Ints


def lists_of(owners: Ints, items: Ints, count: int) -> Lists:
    """Each of `count` owners' items, in the order given."""
    first = np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=count))])
    return Lists(first.astype(np.uint32), items[np.argsort(owners, kind="stable")].astype(np.uint32))


def mutual_lists(pairs: Ints, count: int) -> Lists:
    """Each pair (n, 2) is listed both ways, in rising order whatever the order of the pairs."""
    keys = np.concatenate([pairs[:, 0].astype(np.int64) * count + pairs[:, 1], pairs[:, 1].astype(np.int64) * count])
    keys[len(pairs) :] += pairs[:, 0]
    keys.sort()
    return Lists(
        np.searchsorted(keys, np.arange(count + 1) * count).astype(np.uint32), (keys % count).astype(np.uint32)
    )


@inlined
def listed(lists: Lists, owner: int) -> Ints:
    """One owner's items, without copying them."""
    return lists.items[lists.first[owner] : lists.first[owner + 1]]
