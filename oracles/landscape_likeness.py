"""The likeness of two maps of codes, cell by cell and with scipy's distances, with no help from townsmith."""

from collections import Counter

import numpy as np
from scipy.stats import wasserstein_distance

from oracles.landscape_criteria import patches_of


def _seen(codes):
    """For each code, counts of its windows, depths and pairs. Code 0 is outside."""
    padded, seen = np.pad(codes, 8), {}
    for y, x in np.argwhere(padded):
        windows, depths, pairs = seen.setdefault(padded[y, x], (Counter(), Counter(), Counter()))
        window = padded[y - 1 : y + 2, x - 1 : x + 2] == padded[y, x]
        windows[min(np.rot90(each, turn).tobytes() for each in (window, window.T) for turn in range(4))] += 1
        outside = np.argwhere(padded[y - 3 : y + 4, x - 3 : x + 4] == 0)
        depths[np.abs(outside - 3).sum(axis=1).min(initial=4)] += 1
        for lag in (1, 2, 4, 8):
            pairs.update(
                (lag, padded[y + down, x + across]) for down, across in ((lag, 0), (-lag, 0), (0, lag), (0, -lag))
            )
    return seen


def _hellinger(one, other):
    return np.sqrt(
        sum(((one[k] / one.total()) ** 0.5 - (other[k] / other.total()) ** 0.5) ** 2 for k in one | other) / 2
    )


def likeness(codes, example, growth=None):
    """From 0 to 1, as the manual defines it. `growth` is how many times as wide patches are, by code less 1."""
    own, wanted = _seen(codes), _seen(example)
    rings, their_rings = (sum((depths for _, depths, _ in each.values()), Counter()) for each in (own, wanted))
    total = 0
    for code in own.keys() & wanted.keys():
        windows, depths, pairs = wanted[code]
        depths = Counter({depth: count * rings[depth] / their_rings[depth] for depth, count in depths.items()})
        # Wider patches add cells that have only their own kind around them.
        inner = 0 if growth is None else (growth[code - 1] - 1) * windows.total()
        windows = windows + Counter({np.ones(9, bool).tobytes(): inner})
        pairs = pairs + Counter({(lag, code): 4 * inner for lag in (1, 2, 4, 8)})
        total += sum(1 - _hellinger(*both) for both in zip(own[code], (windows, depths, pairs), strict=True))
        patches = [patches_of(each, code) for each in (codes, example)]
        areas = [[patch.area for patch in each] for each in patches]
        shapes = [np.log([(p.perimeter / p.area**0.5, p.aspect, p.fill) for p in each]).T for each in patches]
        total += np.exp(-sum(wasserstein_distance(one, other, *areas) for one, other in zip(*shapes, strict=True)))
    return total / 4 / len(own.keys() | wanted.keys())
