"""The `neighbours` evaluator: the daylight that a design takes from the windows around it."""

import numpy as np
from pydantic import Field

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.evaluator import Details, Evaluator
from townsmith.core.layers import Layer
from townsmith.core.metrics import SHARE, Metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import MetricValues
from townsmith.core.settings import Settings
from townsmith.core.site import LocalSite, Site, buildings_of
from townsmith.core.style import NOT_DRAWN
from townsmith.evaluators.daylight.homes import GOOD_VSC, SCREENING
from townsmith.evaluators.daylight.skylight import vertical_sky_components
from townsmith.evaluators.plan_layers import (
    WALLS,
    neighbour_segments,
    placed,
    segments_on_ground,
    smallest_scene,
    viewpoints,
    windows_along,
)
from townsmith.evaluators.scene import Stacks, Walls, stack_rows, stacks_of_rows, unstack, walls_of_segments

NOTICEABLE = 0.8
"""By BRE's guide: a window that keeps less than this share of its VSC, and is then below 27%, is harmed."""
PARTY_WALL_GAP = 1.5
"""Metres from the boundary within which a wall stands on it."""
_STOREY, _LOWEST_WINDOW = 3.0, 1.6
_LEAST_VSC = 5.0


class NeighbourSettings(Settings):
    """Which windows are assessed."""

    neighbour_reach: float = Field(100.0, gt=0, le=1000)
    """Metres from the site within which neighbours are assessed."""
    party_walls: bool = False
    """Whether a wall on the site's boundary is taken to have no windows. On an infill plot it is by default."""


class NeighboursDaylight(Evaluator):
    """Compares the VSC of each window that faces the site with what it has today."""

    schema = NeighbourSettings
    inputs = ("buildings", "elevation")
    needs = (WALLS,)
    metrics = (
        Metric(
            "harmed_facades",
            "Neighbours' facades harmed",
            "",
            "Windows left with a VSC below 27%, and below 0.8 of what they have today.",
            "min",
            priority=4,
        ),
        Metric("harmed_share", "Share of neighbours' facades harmed", SHARE, "Of those that face the site.", "min"),
        Metric(
            "neighbour_vsc_loss", "Neighbours' average loss of VSC", "points", "At those that face the site.", "min"
        ),
    )
    adds = ("neighbour_facades",)
    styles = {"neighbour_facades": NOT_DRAWN}  # noqa: RUF012
    assumptions = (SCREENING,)

    def __init__(self, site: Site, settings: NeighbourSettings) -> None:
        local, cleared = LocalSite(site), buildings_of(site, kept=False)
        self._frame, self._datum = local.frame, local.datum
        today = np.vstack([neighbour_segments(local), segments_on_ground(local, cleared.shapes, cleared["height"])])
        walls = walls_of_segments(today)
        self._windows, self._owners, self._grounds = _windows(local, settings, walls)
        self._before = vertical_sky_components(self._windows, walls)
        self.facts = [f"Neighbours' facades that face the site: {len(self._before):,}."]

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """With no neighbours, each metric is 0."""
        after, count = plan.remembered(self._after), max(len(self._before), 1)
        harmed, lost = int(_are_harmed(self._before, after).sum()), float((self._before - after).sum(dtype=float))
        return {"harmed_facades": harmed, "harmed_share": harmed / count, "neighbour_vsc_loss": lost / count}

    def details(self, plan: Plan) -> Details:
        """A point for each window, with its building, and its VSC before and after."""
        (points, normals), after = viewpoints(self._windows), plan.remembered(self._after)
        normal_x, normal_y = self._frame.vectors_out(normals).T
        columns = {"normal_x": normal_x, "normal_y": normal_y, "vsc_before": self._before.astype(float)}
        columns |= {"vsc": after.astype(float), "harmed": _are_harmed(self._before, after)}
        stack = unstack(np.diff(self._windows.first))[0]
        kept = np.divide(after, self._before, out=np.ones(len(after)), where=self._before > 0, dtype=float)
        columns |= {"vsc_kept": kept, "neighbour": self._owners[stack]}
        columns["height"] = (points[:, 2] - self._grounds[stack]).round(2)
        return {"neighbour_facades": Layer(placed(self._frame, self._datum, points), columns, "Point Z")}

    def warm_up(self) -> None:
        """Measures an empty site."""
        vertical_sky_components(self._windows, smallest_scene()[1])

    def _after(self, plan: Plan) -> Floats:
        return vertical_sky_components(self._windows, plan[WALLS])


def _are_harmed(before: Floats, after: Floats) -> Bools:
    return (after < GOOD_VSC) & (after < NOTICEABLE * before)


def _windows(local: LocalSite, settings: NeighbourSettings, walls: Walls) -> tuple[Stacks, Ints, Floats]:
    """One on each storey, every few metres along the walls that have the site in front of them.

    With each stack come its building, as a row of the neighbours, and the level of that one's ground.
    """
    import shapely

    footprints = local.frame.shapes_in(local.neighbours.shapes)
    levels, reach = local.levels(footprints), settings.neighbour_reach
    tops, near = levels + local.neighbours["height"], np.flatnonzero(shapely.dwithin(local.boundary, footprints, reach))
    points, normals, owner = windows_along(footprints[near])
    owner = near[owner]
    # A party wall has windows only above the roof beside it.
    roofs, lowest = np.zeros(len(points)), levels[owner] + _LOWEST_WINDOW
    window, beside = shapely.STRtree(footprints).query(shapely.points(points + 0.3 * normals), "intersects")
    np.maximum.at(roofs, window, tops[beside])
    lowest += np.ceil(np.maximum(roofs - lowest, 0) / _STOREY) * _STOREY
    storeys = np.ceil((tops[owner] - 1 - lowest) / _STOREY)
    hull = shapely.get_coordinates(local.boundary.convex_hull.simplify(1))
    faces = (normals @ hull.T).max(1) > (normals * points).sum(1) + 1
    kept = (storeys > 0) & faces & shapely.dwithin(local.boundary, shapely.points(points), reach)
    if settings.party_walls:
        kept &= ~shapely.contains_xy(local.boundary, *(points + PARTY_WALL_GAP * normals).T)
    rows = stack_rows(points, normals, lowest, storeys)[kept]
    stacks = stacks_of_rows(rows, _STOREY)
    # A wall that is dark from top to bottom is a crack between two outlines.
    lit = vertical_sky_components(stacks, walls)[stacks.first[1:] - 1] >= _LEAST_VSC
    return stacks_of_rows(rows[lit], _STOREY), owner[kept][lit], levels[owner[kept][lit]]
