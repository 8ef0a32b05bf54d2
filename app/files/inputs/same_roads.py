"""Finds the stretches of one layer of roads that another layer shows too."""

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes

_STEP, _ON_THE_LINE, _BESIDE = 10.0, 2.5, 12.0
_PARALLEL, _AS_BUSY = np.cos(np.radians(25)), 0.25


def unshown(lines: Shapes, flows: Floats, others: Shapes, their_flows: Floats) -> tuple[Shapes, Ints]:
    """The stretches of some lines that others do not show, and the line of each. Flows are vehicles a day.

    Two maps draw one road a few metres apart. But a much quieter line that runs beside a road is a lane of its own.
    """
    own, line = _steps(lines)
    is_shown = _beside(own, flows[line], others, their_flows)
    whole = np.setdiff1d(np.arange(len(lines)), line[is_shown])
    rest = ~is_shown & ~np.isin(line, whole)
    return np.append(lines[whole], shapely.linestrings(own[rest])), np.append(whole, line[rest])


def overlapping(lines: Shapes) -> int:
    """How many lie on an earlier one from end to end."""
    later, earlier = shapely.STRtree(shapely.buffer(lines, 0.1)).query(lines, "within")
    return len(np.unique(later[later > earlier]))


def _steps(lines: Shapes) -> tuple[Floats, Ints]:
    """(n, 2, 2) short segments, and the line of each."""
    points, line = shapely.get_coordinates(shapely.segmentize(lines, _STEP), return_index=True)
    is_real = (line[:-1] == line[1:]) & (points[:-1] != points[1:]).any(1)
    return np.stack([points[:-1], points[1:]], 1)[is_real], line[:-1][is_real]


def _beside(own: Floats, flows: Floats, others: Shapes, their_flows: Floats) -> Bools:
    theirs, line = _steps(others)
    middles, segments = shapely.points(own.mean(1)), shapely.linestrings(theirs)
    step, other = shapely.STRtree(segments).query(middles, "dwithin", distance=_BESIDE)
    along, beside = (each[:, 1] - each[:, 0] for each in (own[step], theirs[other]))
    is_parallel = np.abs((along * beside).sum(1)) >= _PARALLEL * np.hypot(*along.T) * np.hypot(*beside.T)
    # Past the end of a line, a road is near it but not beside it.
    is_level = np.abs(((own[step].mean(1) - theirs[other].mean(1)) * beside).sum(1)) <= 0.7 * (beside**2).sum(1)
    is_same = shapely.dwithin(middles[step], segments[other], _ON_THE_LINE)
    is_same |= their_flows[line[other]] >= _AS_BUSY * flows[step]
    return np.isin(np.arange(len(own)), step[is_parallel & is_level & is_same])
