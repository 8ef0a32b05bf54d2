"""Marks each home for what buyers pay more for. A mark of 1 earns the whole of a premium."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.plan import Plan
from townsmith.core.site import LocalSite, Site
from townsmith.evaluators.daylight.homes import facade_vsc
from townsmith.evaluators.fabric.records import FABRIC
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS
from townsmith.evaluators.sightlines import point_targets, targets_seen
from townsmith.evaluators.views.evaluator import facade_views

SEES_WATER = 0.25
"""The least mark that counts as a view of it."""
_WATER_POINTS, _WIDE_VIEW, _WATER_REACHES, _LEAST_WATER = 48, 0.25, (150.0, 300.0), 20_000.0
_DARK, _BRIGHT, _QUIET, _LOUD = 15.0, 35.0, 50.0, 70.0


class Outlook:
    """What there is to see from a site: points spread over the nearest water, and its desirable landmarks."""

    def __init__(self, site: Site) -> None:
        local = LocalSite(site)
        (self.water, area), self.landmarks = _over_the_water(local), local.landmarks("desirable")
        self._most = min(area / _LEAST_WATER, 1)

    def water_marks(self, plan: Plan) -> Floats:
        """(homes,): 1 if the best facade sees a quarter of the points. A pond earns less, by its size."""
        return np.minimum(_share_seen(plan, self.water) / _WIDE_VIEW, 1) * self._most

    def marks(self, plan: Plan, premium: str, loudest: Floats | None) -> Floats:
        """(homes,), for one key of the rates' premiums. With no roads, every home is quiet."""
        outlooks = plan[OUTLOOKS]
        match premium:
            case "floor":
                return plan[FABRIC].homes.storey.astype(float)
            case "view":
                return (outlooks.best(plan.remembered(facade_views)).astype(float) + 1) / 2
            case "water":
                return plan.remembered(self.water_marks)
            case "landmark":
                return _share_seen(plan, self.landmarks)
            case "daylight":
                return np.interp(outlooks.best(plan.remembered(facade_vsc)), (_DARK, _BRIGHT), (0, 1))
        return np.ones(outlooks.units) if loudest is None else np.interp(loudest, (_QUIET, _LOUD), (1, 0))


def _share_seen(plan: Plan, points: Floats) -> Floats:
    outlooks = plan[OUTLOOKS]
    if not len(points):
        return np.zeros(outlooks.units)
    seen = outlooks.best(targets_seen(outlooks.stacks, plan[WALLS], point_targets(points)).astype(np.float32))
    return np.maximum(seen, 0).astype(float) / len(points)


def _over_the_water(local: LocalSite) -> tuple[Floats, float]:
    """Points (n, 3), and its m². Water farther off counts only if there is little beside the site."""
    water = shapely.union_all(shapely.make_valid(local.shapes("water")))
    for reach in _WATER_REACHES:
        if (near := water & local.boundary.buffer(reach)).area > _LEAST_WATER:
            break
    if near.area < 1:
        return np.empty((0, 3)), 0.0
    west, south, east, north = near.bounds
    step = max(np.sqrt(near.area / _WATER_POINTS), np.sqrt(near.envelope.area) / 1000)
    points = np.mgrid[west + step / 2 : east : step, south + step / 2 : north : step].reshape(2, -1).T
    points = points[shapely.contains_xy(near, points)]
    points = points if len(points) else shapely.get_coordinates(near.point_on_surface())
    return np.column_stack([points, local.ground_at(points) + 0.1]), near.area
