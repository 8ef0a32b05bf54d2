"""A site that is large enough for new streets: its ways in, its skeletons, and the stages that fill them."""

import math

import numpy as np
import shapely
from scipy.cluster.vq import kmeans2

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.site import LocalSite
from townsmith.core.stage import Stage
from townsmith.models.masterplan.blocks import CutBlocks
from townsmith.models.masterplan.buildings import RaiseBuildings
from townsmith.models.masterplan.flats import floor_plans
from townsmith.models.masterplan.genes import Steer
from townsmith.models.masterplan.greenways import LeaveGreenways
from townsmith.models.masterplan.land import FRONTAGE_STEP, Land
from townsmith.models.masterplan.programme import Programme
from townsmith.models.masterplan.rings import EdgeTreatment, rings_of
from townsmith.models.masterplan.routes import Router
from townsmith.models.masterplan.skeleton import Skeleton, skeleton_of
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.streets import LayStreets
from townsmith.models.masterplan.ways_in import gates_of
from townsmith.models.masterplan.zones import Zones

_FRONTAGE_FOR_A_WAY_IN = 110.0
_SERVED, _SERVED_SHARE = 45.0, 0.8
"""Drawn streets are the whole pattern if this share of the land is within so many metres of a street."""


class District:
    """Found once for a site."""

    def __init__(self, local: LocalSite, land: Land, standards: Standards, pattern: str | None) -> None:
        self.land, self.standards = land, standards
        self.gates = gates_of(land, local.frame.points_in(local.site.points("entries")))
        self.offers_two_ways_in = len(self.gates) + FRONTAGE_STEP * len(land.frontage) // _FRONTAGE_FOR_A_WAY_IN > 1
        self.router = Router(land.ground, land.buildable, standards.street_width)
        if pattern == "given" and not land.streets.drawn.any():
            raise InputError(
                'model.pattern is "given", but there are no site.streets on the site. Add them, or leave it out.'
            )
        served = self.router.distances_to(land.streets.segments[land.fronted]) < _SERVED
        is_drawn = land.streets.drawn.any() and (not len(served) or served.mean() >= _SERVED_SHARE)
        self.pattern = pattern or ("given" if is_drawn else "grid")
        self._skeletons: dict[tuple[float, float], list[Skeleton]] = {}

    def steer(self, programme: Programme, is_network: bool) -> Steer:
        """The stage that reads a genome."""
        land, claims = self.land.buildable, len(programme.claims)
        reach = 0.45 * math.sqrt(land.area / max(claims, 1))
        return Steer(land.bounds, self._anchors(claims), reach, is_network, programme.is_open)

    def stages(self, programme: Programme, zones: Zones) -> tuple[Stage, ...]:
        """Those that follow it."""
        return (
            LayStreets(self.land, programme, self._skeletons_for(programme), self.pattern),
            CutBlocks(self.land, programme),
            RaiseBuildings(programme, self.land.ground.height, zones, floor_plans(programme.flats)),
            LeaveGreenways(),
        )

    def _skeletons_for(self, programme: Programme) -> list[Skeleton]:
        """From plots that back on to every edge, to a street that faces most of them across a green."""
        depth, behind = key = programme.block_depths[0], programme.row_depth + self.standards.main_width / 2 + 1
        if key not in self._skeletons:
            if self.pattern == "grid":
                edges = [EdgeTreatment(behind, *each) for each in ((0, 6), (0, 22), (0.3, 12), (0.6, 9))]
                loops, reach = [rings_of(self.land, self.router.passable, each, depth) for each in edges], behind + 18
            else:
                loops, reach = [[]], math.inf if self.pattern == "given" else 2.5 * depth
            self._skeletons[key] = [skeleton_of(self.land, self.router, rings, self.gates, reach) for rings in loops]
        return self._skeletons[key]

    def _anchors(self, claims: int) -> Floats:
        """The middle of the land, and the middles of so many parts of it, from the roomiest."""
        points, room = self.router.points, self.router.room
        if len(points) <= claims:
            return np.tile(shapely.get_coordinates(self.land.buildable.point_on_surface()), (claims + 1, 1))
        middles = points.mean(0)[None]
        if claims:
            starts = points[np.linspace(0, len(points) - 1, 2 * claims + 1).astype(int)[1::2]]
            parts = kmeans2(points, starts, 12, minit="matrix", check_finite=False)[0]
            middles = np.vstack([middles, parts[np.argsort(np.hypot(*(parts - middles).T), kind="stable")]])
        inland = np.linalg.norm(points[:, None] - middles, axis=2) - 2 * np.minimum(room, 60)[:, None]
        return points[inland.argmin(0)]
