"""Fits a brief to a site before any search: its skeletons of streets, its default mix, and whether it can be met."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice, takewhile

import numpy as np
import shapely
from scipy.cluster.vq import kmeans2

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.plan import Plan, extended
from townsmith.core.site import LocalSite
from townsmith.core.stage import Stage
from townsmith.models.masterplan.blocks import CutBlocks
from townsmith.models.masterplan.buildings import BUILDINGS, Buildings, RaiseBuildings
from townsmith.models.masterplan.genes import STEERING, Steer, Steering
from townsmith.models.masterplan.greenways import LeaveGreenways
from townsmith.models.masterplan.houses import room_for_houses
from townsmith.models.masterplan.land import FRONTAGE_STEP, Land
from townsmith.models.masterplan.programme import Programme, programme_of
from townsmith.models.masterplan.rings import EdgeTreatment, rings_of
from townsmith.models.masterplan.routes import Router
from townsmith.models.masterplan.rows import TERRACE
from townsmith.models.masterplan.rules import unmet_by, ways_in
from townsmith.models.masterplan.settings import MasterplanSettings
from townsmith.models.masterplan.skeleton import Skeleton, skeleton_of
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.streets import STREETS, LayStreets
from townsmith.models.masterplan.ways_in import gates_of

_TRIALS, _SPARE, _FRONTAGE_FOR_A_WAY_IN = 10, 1.07, 110.0
_FEWEST_MET = 3
_MORE_HOUSES = (1.7, 1.35, 1.0, 0.92, 0.82, 0.7, 0.55, 0.35, 0.0)
_SERVED, _SERVED_SHARE = 45.0, 0.8
"""Drawn streets are the whole pattern if this share of the land is within so many metres of a street."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The stages for one programme."""

    programme: Programme
    steer: Steer
    stages: tuple[Stage, ...]
    """Those that follow it."""
    two_ways_in: bool

    def plan_of(self, steering: Steering, *more: Stage) -> Plan:
        """Its arrays, with those of any further stages."""
        plan = Plan({STEERING: steering})
        for stage in (*self.stages, *more):
            layers = stage.develop(plan, None, 0)
            plan = extended(plan, layers, layers.copy)  # type: ignore[attr-defined]
        return plan

    def unmet(self, steering: Steering) -> list[str]:
        """What a genome's plan would miss."""
        return unmet_by(self.plan_of(steering), self.programme, self.two_ways_in)

    def plain(self, **choices: float) -> list[Steering]:
        """For each treatment of the edges: straight streets, level fields, and no more height than is needed."""
        return [self.steer.even(edge=edge, storeys=0.0, bend=0.0, mews=0.0, **choices) for edge in (0.0, 0.4, 0.6, 0.9)]

    def trials(self) -> list[Steering]:
        """Plain genomes, and then random ones."""
        return [*self.plain(), *map(self.steer.trial, range(_TRIALS))]

    def sample(self) -> Iterator[Buildings]:
        """What the random trials build."""
        return (self.plan_of(self.steer.trial(number))[BUILDINGS] for number in range(_TRIALS))

    @cached_property
    def can_be_met(self) -> bool:
        """Whether any of the trials misses nothing."""
        return not all(map(self.unmet, self.trials()))

    @cached_property
    def is_within_reach(self) -> bool:
        """Whether enough of the random trials miss nothing for a search to start among such plans."""
        met = (number for number in range(_TRIALS) if not self.unmet(self.steer.trial(number)))
        return len(list(islice(met, _FEWEST_MET))) == _FEWEST_MET


class Fitter:
    """Holds what depends on the site alone, so that several briefs can be tried on it."""

    def __init__(self, local: LocalSite, standards: Standards, pattern: str | None, is_network: bool) -> None:
        self.local, self.standards, self.is_network = local, standards, is_network
        self.land = land = Land(local, standards)
        self.gates = gates_of(land, local.frame.points_in(local.site.points("entries")))
        self.router = Router(land.ground, land.buildable, standards.street_width)
        if pattern == "given" and not land.streets.drawn.any():
            raise InputError(
                'model.pattern is "given", but there are no site.streets on the site. Add them, or leave it out.'
            )
        served = self.router.distances_to(land.streets.segments[land.fronted]) < _SERVED
        is_drawn = land.streets.drawn.any() and (not len(served) or served.mean() >= _SERVED_SHARE)
        self.pattern = pattern or ("given" if is_drawn else "grid")
        self._skeletons: dict[tuple[float, float], list[Skeleton]] = {}

    def fit(self, settings: MasterplanSettings) -> Fit:
        """In a default mix, houses give way to flats until most genomes fit. Raises `InputError` if none does."""
        if not (fit := self._with_defaults(settings)).can_be_met:
            raise InputError(self._refusal(settings, fit))
        return fit

    def _with_defaults(self, settings: MasterplanSettings) -> Fit:
        fit = self._with_the_best_mix(settings)
        if settings.parking is None and (fit.programme.houses.total or not fit.is_within_reach):
            spaces = sorted(each.parking.total for each in fit.sample())[0]
            if spaces < fit.programme.parking:
                rate = math.floor(20 * spaces / _SPARE / settings.homes) / 20
                fit = self._fit(fit.programme.settings.model_copy(update={"parking": rate}), 1.0)
        return fit

    def _with_the_best_mix(self, settings: MasterplanSettings) -> Fit:
        """The most houses that leave the flats low or, failing that, the most that fit."""
        fitting: list[Fit] = []
        for more_houses in _MORE_HOUSES:
            fit = self._fit(settings, more_houses)
            if settings.mix is not None or not fit.programme.houses.total:
                break
            tallest = [each.storeys.max() for each in takewhile(partial(_has_room, fit.programme), fit.sample())]
            if len(tallest) == _TRIALS:
                fitting.append(fit)
                if np.percentile(tallest, 70) <= max(self.standards.walk_up_storeys + 1, 1.7 * fit.programme.storeys):
                    return fit
                if len(fitting) == 4:
                    break
        return fitting[-1] if fitting else fit

    def _fit(self, settings: MasterplanSettings, more_houses: float) -> Fit:
        land, site = self.land, self.local.site
        programme = programme_of(settings, self.standards, land.buildable.area, land.kept_parks.area, more_houses)
        reach = 0.45 * math.sqrt(land.buildable.area / max(len(programme.claims), 1))
        steer = Steer(land.buildable.bounds, self._anchors(len(programme.claims)), reach, self.is_network)
        skeletons = self._skeletons_for(programme)
        zones, limits = self.local.shapes("height_limits"), site.column("height_limits", "max_height").astype(float)
        stages = (
            LayStreets(land, programme, skeletons, self.pattern),
            CutBlocks(land, programme),
            RaiseBuildings(programme, land.ground.height, zones, limits),
            LeaveGreenways(),
        )
        fit = Fit(programme, steer, stages, two_ways_in=False)
        offered = len(self.gates) + FRONTAGE_STEP * len(land.frontage) // _FRONTAGE_FOR_A_WAY_IN > 1
        if not (offered and programme.homes > self.standards.two_ways_in_above):
            return fit
        # A second way in that no street can be laid to is no reason to refuse a brief.
        laid = map(replace(fit, stages=stages[:1]).plan_of, fit.trials())
        return replace(fit, two_ways_in=any(ways_in(plan[STREETS]) > 1 for plan in laid))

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

    def _refusal(self, settings: MasterplanSettings, fit: Fit) -> str:
        """Says how many homes a search could fit, by trying fewer."""
        low, high = 0, settings.homes
        while high - low > max(0.03 * high, 1):
            middle = _rounded((low + high) // 2)
            if not low < middle < high:
                break
            fewer = settings.model_copy(update={"homes": middle})
            low, high = (middle, high) if self._with_defaults(fewer).is_within_reach else (low, middle)
        reasons = min(map(fit.unmet, fit.trials()), key=len)
        hectares = self.land.buildable.area / 1e4
        if not low:
            return (
                f"the brief cannot be met on the site's {hectares:,.2f} ha of land, with any number of homes. "
                f"The nearest plan misses this. {'; '.join(reasons)}. Reduce model.uses, model.open_space or "
                "model.parking; or, if streets are the trouble, give site.entries or another model.pattern."
            )
        cures = ["lower model.homes"]
        cures += ["put more flats in model.mix"] if settings.mix and fit.programme.houses.total else []
        cures += ["raise model.max_height"] if settings.max_height else []
        cures += ["reduce model.parking"] if any(line.startswith("parking") for line in reasons) else []
        cures += ["give less land to model.uses and model.open_space"] if fit.programme.claims else []
        return (
            f"model.homes is {settings.homes:,}, but about {low:,} would fit with this brief on the site's "
            f"{hectares:,.1f} ha of land. {', or '.join(cures).capitalize()}."
        )


def _has_room(programme: Programme, built: Buildings) -> bool:
    """With no flats to give way, houses need some to spare, or the next genome may not hold them."""
    room = room_for_houses(built.rows[built.rows["form"] == TERRACE], programme.standards).sum()
    return bool(
        built.residents.sum() == programme.homes
        and (programme.flats.total > 0.05 * programme.homes or room >= _SPARE * programme.homes)
    )


def _rounded(homes: int) -> int:
    """Down, to two figures or three."""
    return homes - homes % 10 ** max(len(str(homes)) - 3, homes >= 200)
