"""The windows and doors of drawn buildings: those of the file, or else where the model would put them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.layers import Layer
from townsmith.core.segments import nearest_segments
from townsmith.core.shapes import outline_segments
from townsmith.core.site import LocalSite
from townsmith.evaluators.plan_layers import neighbour_segments
from townsmith.evaluators.privacy import facing_distances
from townsmith.evaluators.scene import STAND_OFF, prism_segments, stack_rows, stacks_of_rows, unstack, walls_of_segments
from townsmith.models.geometry import first_hits, leftward, unit
from townsmith.models.masterplan.drawn.homes import Homes, rows_in
from townsmith.models.masterplan.drawn.prisms import Prisms
from townsmith.models.masterplan.flats import GAP

_SHORTEST_WALL, _PAST_A_GALLERY, _LEAST_OUTLOOK = 1.5, 2.2, 2.0


class Windows(NamedTuple):
    """One for each wall in which a home has windows, home by home."""

    home: Ints
    points: Floats
    """(n, 3), in local coordinates."""
    normals: Floats

    def where(self, rows: Bools | Ints) -> "Windows":
        """Some of them."""
        return Windows._make(each[rows] for each in self)

    @property
    def rows(self) -> Floats:
        """For `stacks_of_rows`."""
        return stack_rows(self.points[:, :2], self.normals, self.points[:, 2], 1)


def doors_of(local: LocalSite, prisms: Prisms, given: Layer | None, streets: Floats) -> tuple[Floats, Bools]:
    """(buildings, 2), and whether each was given. The rest are amid the wall nearest to some segments (n, 4)."""
    count = len(prisms.first)
    doors, is_given = np.zeros((count, 2)), np.zeros(count, bool)
    on_ground = np.flatnonzero(prisms.lowest == prisms.lowest[prisms.first][prisms.building])
    walls, owner = outline_segments(prisms.shapes[on_ground])
    middles, lengths = (walls[:, :2] + walls[:, 2:]) / 2, np.hypot(*(walls[:, 2:] - walls[:, :2]).T)
    costs = nearest_segments(middles, streets)[2] + 50 * (lengths < 3) if len(streets) else -lengths
    order = np.argsort(-costs, kind="stable")
    doors[prisms.building[on_ground[owner[order]]]] = middles[order]
    points, row, prism = rows_in(local, given, prisms, 0.5)
    doors[prisms.building[prism[::-1]]] = shapely.get_coordinates(shapely.centroid(points[row[::-1]]))
    is_given[prisms.building[prism]] = True
    return doors, is_given


def windows_of(
    local: LocalSite,
    prisms: Prisms,
    homes: Homes,
    layers: Mapping[str, Layer],
    doors: Floats,
    has_door: Bools,
    storey_height: float,
) -> Windows:
    """None is against a wall. A house has them front and back, and a flat in a gable only with room before it."""
    floors, above = prisms.floor_heights[homes.prism], homes.storey - prisms.lowest[homes.prism]
    heights = prisms.base[homes.prism] + (above + 1) * floors - np.minimum(floors, storey_height) / 2
    given = _given(local, prisms, homes, layers, heights)
    found = _possible(prisms, homes, np.setdiff1d(np.arange(len(heights)), given.home), heights)
    walls = walls_of_segments(np.vstack([neighbour_segments(local), prism_segments(prisms.shapes, prisms.top)]))
    ahead = facing_distances(stacks_of_rows(found.rows, 3.0), walls) * ~_are_buried(local, prisms, found)
    found, ahead = found.where(ahead >= _LEAST_OUTLOOK), ahead[ahead >= _LEAST_OUTLOOK]

    building = prisms.building[homes.prism[found.home]]
    to_door = np.abs(((doors[building] - found.points[:, :2]) * found.normals).sum(1))
    is_parallel = np.zeros(len(ahead), bool)
    for home in np.unique(found.home[homes.is_house[found.home]]):
        own = np.flatnonzero(found.home == home)
        alike = np.abs(found.normals[own] @ found.normals[own].T) > 0.7
        front = to_door[own].argmin() if has_door[building[own[0]]] else (alike @ ahead[own]).argmax()
        is_parallel[own] = alike[front]
    best = np.zeros(len(heights))
    np.maximum.at(best, found.home, ahead)
    is_kept = np.where(homes.is_house[found.home], is_parallel, (ahead >= 0.8 * GAP) | (ahead == best[found.home]))
    given = given.where(~_are_buried(local, prisms, given))
    both = Windows._make(np.concatenate(pair) for pair in zip(given, found.where(is_kept), strict=True))
    return both.where(np.argsort(both.home, kind="stable"))


def _given(local: LocalSite, prisms: Prisms, homes: Homes, layers: Mapping[str, Layer], heights: Floats) -> Windows:
    """Those of the file, for each home that it has or that repeats one, if they are still on its walls."""
    if "facades" not in layers or "homes" not in layers:
        return Windows(np.empty(0, np.int64), np.empty((0, 3)), np.empty((0, 2)))
    facades = layers["facades"].where(np.argsort(layers["facades"]["unit"], kind="stable"))
    numbers = np.where(homes.like >= 0, layers["homes"]["home"][homes.like], np.nan)
    first, last = (np.searchsorted(facades["unit"], numbers, side) for side in ("left", "right"))
    home, nth = unstack((last - first) * ~np.isnan(numbers))
    facades = facades.where(first[home] + nth)
    points = local.frame.points_in(shapely.get_coordinates(facades.shapes))
    normals = unit(local.frame.vectors_in(np.column_stack([facades["normal_x"], facades["normal_y"]])))
    is_astray = ~shapely.dwithin(shapely.boundary(prisms.shapes)[homes.prism[home]], shapely.points(points), 0.1)
    is_astray |= ~shapely.dwithin(homes.outlines[home], shapely.points(points), 3 * _PAST_A_GALLERY) | np.isnan(
        normals
    ).any(1)
    return Windows(home, np.column_stack([points, heights[home]]), normals).where(~np.isin(home, home[is_astray]))


def _possible(prisms: Prisms, homes: Homes, chosen: Ints, heights: Floats) -> Windows:
    """For each way that a chosen home faces, one before the longest of its sides that has the outside just beyond."""
    sides, owner = outline_segments(shapely.simplify(homes.outlines[chosen], 0.1))
    home, steps = chosen[owner], sides[:, 2:] - sides[:, :2]
    lengths, normals = np.hypot(*steps.T), -leftward(unit(steps))
    starts, ahead = (sides[:, :2] + sides[:, 2:]) / 2 - 0.2 * normals, np.full(len(sides), np.inf)
    for prism in np.unique(homes.prism[home]):
        own = homes.prism[home] == prism
        whole = prisms.building == prisms.building[prism] if homes.is_house[home[own]].any() else [prism]
        ahead[own] = first_hits(
            starts[own], normals[own], outline_segments([shapely.union_all(prisms.shapes[whole])])[0]
        )
    order = np.lexsort((-lengths, home))
    longest = order[np.searchsorted(home[order], home)]
    turns = np.arctan2((leftward(normals[longest]) * normals).sum(1), (normals[longest] * normals).sum(1))
    ways = 4 * home + np.round(turns / (np.pi / 2)).astype(int) % 4
    order = order[((ahead < _PAST_A_GALLERY) & (lengths >= _SHORTEST_WALL))[order]]
    own = order[np.unique(ways[order], return_index=True)[1]]
    points = starts[own] + (ahead[own, None] + STAND_OFF) * normals[own]
    return Windows(home[own], np.column_stack([points, heights[home[own]]]), normals[own])


def _are_buried(local: LocalSite, prisms: Prisms, windows: Windows) -> Bools:
    """Whether another building stands right against each."""
    standing = local.frame.shapes_in(local.neighbours.shapes)
    tops = np.append(prisms.top, local.levels(standing) + local.neighbours["height"])
    before = shapely.points(windows.points[:, :2] + 0.3 * windows.normals)
    window, other = shapely.STRtree(np.append(prisms.shapes, standing)).query(before, "within")
    return np.isin(np.arange(len(before)), window[windows.points[window, 2] < tops[other]])
