"""Fits a brief to a site before any search: its pattern and skeletons, its default mix, and whether it can be met."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice, takewhile

import numpy as np
import shapely

from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.plan import Plan, extended, spec_of, specs_in
from townsmith.core.site import LocalSite, Site
from townsmith.core.stage import Stage
from townsmith.models.building_rows import TERRACE
from townsmith.models.masterplan.buildings import BUILDINGS, Buildings
from townsmith.models.masterplan.districts import District
from townsmith.models.masterplan.drawn.floors import FloorPlanner
from townsmith.models.masterplan.genes import Steer
from townsmith.models.masterplan.houses import room_for_houses
from townsmith.models.masterplan.infill.edges import EDGES, edges_of
from townsmith.models.masterplan.infill.placing import BuildOnThePlot
from townsmith.models.masterplan.infill.wings import ShapeWings, sides_of
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.locking.pins import pins_of
from townsmith.models.masterplan.locking.remainder import rest_of, whole_of
from townsmith.models.masterplan.outlooks import TakeStock
from townsmith.models.masterplan.programme import Programme, flats_to_find, programme_of, usual_mix
from townsmith.models.masterplan.rules import Rules, ways_in
from townsmith.models.masterplan.settings import MasterplanSettings
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.streets import STREETS
from townsmith.models.masterplan.zones import Zones

INFILL = "infill"
_TRIALS, _SPARE, _FEWEST_MET, _SHED = 10, 1.07, 3, 30.0
_MORE_HOUSES = (1.7, 1.35, 1.0, 0.92, 0.82, 0.7, 0.55, 0.35, 0.0)
_LARGEST_PLOT, _THINNEST_FLATS, _DENSEST = 8000.0, 70.0, 1500.0
"""m², and two numbers of homes a hectare."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The stages for one brief."""

    programme: Programme
    """What they are to add to anything that is locked."""
    steer: Steer | ShapeWings
    stages: tuple[Stage, ...]
    """Those that follow it."""
    rules: Rules

    def plan_of(self, genes: object, *more: Stage) -> Plan:
        """The arrays of a genome, as `steer` reads it, with those of any further stages."""
        plan = Plan({self.steer.adds[0]: genes})
        for stage in (*self.stages, *more):
            layers = stage.develop(plan, None, 0)
            plan = extended(plan, layers, layers.copy)  # type: ignore[attr-defined]
        return plan

    def unmet(self, genes: object) -> list[str]:
        """What a genome's plan would miss."""
        return self.rules.unmet_by(self.plan_of(genes))

    def trials(self) -> list[object]:
        """Plain genomes, and then random ones."""
        return [*self.steer.plain(), *map(self.steer.trial, range(_TRIALS))]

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
    """Holds what depends on the site alone, so that several numbers of homes can be tried on it."""

    def __init__(self, local: LocalSite, standards: Standards, settings: MasterplanSettings) -> None:
        self.standards, self.is_network = standards, settings.encoding == "cppn"
        self.planner = FloorPlanner(standards, flats_to_find(settings.mix, standards))
        limits = local.site.column("height_limits", "max_height").astype(float)
        self.zones = Zones(settings.max_height or math.inf, local.shapes("height_limits"), limits)
        self.pins = pins = pins_of(local, settings, self.planner, self.zones)
        self.edges = (
            edges_of(local, settings.setbacks, standards.corridor_depth + 2)
            if _is_infill(local, settings, standards)
            else None
        )
        self.district: District | None = None
        if self.edges is None:
            self.land = Land(local, standards, pins.streets, pins.held, pins.vacant.shapes, pins.footprints)
            self.district = District(local, self.land, standards, settings.pattern)
        else:
            held = pins.held[: len(pins.held) - len(pins.vacant)]
            self.land = Land(
                local, standards, pins.streets, held, held[:0], pins.footprints, self.edges.assumed_streets
            )
        self.pattern = INFILL if self.district is None else self.district.pattern
        self.area = self.land.buildable.area + float(shapely.area(self.land.vacant).sum())
        """m² for the search to fill."""

    def attempt(self, settings: MasterplanSettings) -> Fit:
        """In a default mix, houses give way to flats until most genomes fit. It may be that none does."""
        return self._for_the_most(settings) if settings.homes == "max" else self._with_defaults(settings)

    def _for_the_most(self, settings: MasterplanSettings) -> Fit:
        """By default they are flats. A district's streets are laid for the number that most genomes hold."""
        mix = settings.mix or usual_mix(_DENSEST, 1000, 0.0)
        houses = sum(
            share for name, share in mix.items() if name in self.standards.homes and self.standards.homes[name].house
        )
        parking = round(0.3 + 0.8 * houses / sum(mix.values()), 2) if settings.parking is None else settings.parking
        settings = settings.model_copy(update={"mix": mix, "parking": parking})
        likely = (
            self._most_that_fit(settings, self._locked_homes + round(_DENSEST * self.area / 1e4))
            if self.district
            else 1000
        )
        return self._fit(settings, 0.0, max(likely - self._locked_homes, 100 * (self.district is None), 1))

    @property
    def _locked_homes(self) -> int:
        return 0 if self.pins.parts is None else len(self.pins.parts.stock.building)

    def _with_defaults(self, settings: MasterplanSettings) -> Fit:
        fit = self._with_the_best_mix(settings)
        if settings.parking is None and (fit.programme.houses.total or not fit.is_within_reach):
            spaces = sorted(each.parking.total for each in fit.sample())[0]
            if spaces < fit.programme.parking:
                whole = fit.rules.programme
                rate = math.floor(20 * (spaces / _SPARE + whole.parking - fit.programme.parking) / whole.homes) / 20
                fit = self._fit(whole.settings.model_copy(update={"parking": max(rate, 0.0)}), 1.0)
        return fit

    def _with_the_best_mix(self, settings: MasterplanSettings) -> Fit:
        """The most houses that leave the flats low or, failing that, the most that fit."""
        fitting: list[Fit] = []
        for more_houses in _MORE_HOUSES if self.district else (0.0,):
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

    def _programmes(self, settings: MasterplanSettings, more_houses: float, likely: int) -> tuple[Programme, Programme]:
        """What is left to add, and the whole."""
        locked, parks = self.pins.parts, self.land.kept_parks.area
        complete = partial(
            programme_of, standards=self.standards, land=self.area, homes=likely, is_plot=self.district is None
        )
        if locked is None:
            return (whole := complete(settings, kept_parks=parks, more_houses=more_houses)), whole
        parks += float(shapely.area(locked.land.greens).sum())
        rest = complete(rest_of(settings, locked), kept_parks=parks, more_houses=more_houses)
        whole = complete(whole_of(settings, rest, locked), kept_parks=parks)
        owed = (whole.settings.parking or 0) * self._locked_homes - (locked.stock.parking or 0)
        types, tenures = (Counter(locked.layers["homes"][column].tolist()) for column in ("type", "tenure"))
        return replace(rest, owed_parking=math.ceil(owed) + 1, locked_types=types, locked_tenures=tenures), whole

    def _fit(self, settings: MasterplanSettings, more_houses: float, likely: int = 0) -> Fit:
        (programme, whole), land, locked = self._programmes(settings, more_houses, likely), self.land, self.pins.parts
        stock = TakeStock(None if locked is None else (locked.stock, locked.land))
        rules = Rules(whole, kept_parks=land.kept_parks.area)
        if locked is not None and self.district is not None:
            rules = replace(rules, locked_doors=locked.stock.doors[locked.stock.footprints > _SHED])
        if self.district is None:
            assert self.edges is not None
            sides, standards = sides_of(land.boundary, self.edges), self.standards
            tallest = standards.court_storeys
            if settings.max_height:
                tallest = min(
                    int(settings.max_height / standards.storey_height + 1e-9), max(standards.tower_storeys, tallest)
                )
            stages = (BuildOnThePlot(land, self.edges, sides, programme, self.zones, tallest), stock)
            steer = ShapeWings(sides, standards, tallest, self.is_network, programme.is_open)
            return Fit(programme, steer, stages, replace(rules, plot_area=land.boundary.area))
        district = self.district
        fit = Fit(
            programme,
            district.steer(programme, self.is_network),
            (*district.stages(programme, self.zones), stock),
            rules,
        )
        if not (district.offers_two_ways_in and whole.homes > self.standards.two_ways_in_above):
            return fit
        # A second way in that no street can be laid to is no reason to refuse a brief.
        laid = map(replace(fit, stages=fit.stages[:1]).plan_of, fit.trials())
        return replace(fit, rules=replace(rules, two_ways_in=any(ways_in(plan[STREETS]) > 1 for plan in laid)))

    def _most_that_fit(self, settings: MasterplanSettings, too_many: int) -> int:
        """A number of homes that a search could start from, by trying fewer. It is 0 if none is."""
        low, high = self._locked_homes, too_many
        while high - low > max(0.03 * high, 1):
            middle = _rounded((low + high) // 2)
            if not low < middle < high:
                break
            fit = self._with_defaults(settings.model_copy(update={"homes": middle}))
            low, high = (middle, high) if (fit.is_within_reach if self.district else fit.can_be_met) else (low, middle)
        return low * (low > self._locked_homes)

    def refusal(self, settings: MasterplanSettings, fit: Fit) -> str:
        """Why a brief cannot be met, and how many homes could be."""
        most = 0 if settings.homes == "max" else self._most_that_fit(settings, settings.homes)
        reasons, hectares = min(map(fit.unmet, fit.trials()), key=len), self.area / 1e4
        if not most:
            cure = "if streets are the trouble, give site.entries or another model.pattern"
            cure = cure if self.district else "reduce model.setbacks, as a wing needs about 10 by 12 m"
            cure += ", or lock less of site.plan" * bool(len(self.pins.held))
            return (
                f"the brief cannot be met on the site's {hectares:,.2f} ha of land, with any number of homes. "
                f"The nearest plan misses this. {'; '.join(reasons)}. Reduce model.uses, model.open_space or "
                f"model.parking; or, {cure}."
            )
        cures = ["lower model.homes"]
        cures += ["put more flats in model.mix"] if settings.mix and fit.programme.houses.total else []
        cures += ["raise model.max_height"] if settings.max_height else []
        cures += ["reduce model.parking"] if any(line.startswith("parking") for line in reasons) else []
        cures += ["give less land to model.uses and model.open_space"] if fit.programme.claims else []
        cures += ["lock less of site.plan"] if len(self.pins.held) else []
        cures += ['ask for "max"']
        return (
            f"model.homes is {settings.homes:,}, but about {most:,} would fit with this brief on the site's "
            f"{hectares:,.{1 if hectares > 2 else 2}f} ha of land. {', or '.join(cures).capitalize()}."
        )


def fitted(
    local: LocalSite, standards: Standards, settings: MasterplanSettings
) -> tuple[Fitter, Fit, MasterplanSettings]:
    """Also gives the settings that a run should store. Raises `InputError` if the brief cannot be met.

    With `site.plan`, defaults are those of the site without it, so that one round can be compared with the next. If
    the locks rule those out, they are found for what is left, and a run finds them again.
    """
    if "plan" in local.site and None in (settings.mix, settings.parking, settings.open_space):
        bare = LocalSite(with_layer(local.site, "plan", None))
        free = settings.model_copy(update={"pattern": None}) if settings.pattern == "given" else settings
        if (unlocked := Fitter(bare, standards, free).attempt(free)).can_be_met:
            whole = unlocked.programme.settings.model_copy(update={"pattern": settings.pattern})
            fitter = Fitter(local, standards, whole)
            if (fit := fitter.attempt(whole)).can_be_met and _keeps_the_mix(fit):
                return fitter, fit, whole
    fitter = Fitter(local, standards, settings)
    if not (fit := fitter.attempt(settings)).can_be_met:
        raise InputError(fitter.refusal(settings, fit))
    is_whole = fitter.pins.parts is None
    return fitter, fit, fit.programme.settings if is_whole else settings.model_copy(update={"standards": standards})


def with_layer(site: Site, name: str, layer: Layer | None) -> Site:
    """The same site with one layer replaced, or without it."""
    layers = {spec: site[spec] for spec in specs_in(site) if spec.name != name}
    return Site(
        site.boundary, layers | ({} if layer is None else {spec_of(name): layer}), site.latitude, site.north, site.crs
    )


def _keeps_the_mix(fit: Fit) -> bool:
    """Whether no type has more locked homes than its share allows."""
    whole, mix = fit.rules.programme, fit.rules.programme.settings.mix or {}
    return whole.is_open or all(
        count <= (mix.get(name, 0) + 0.015) * whole.homes for name, count in fit.programme.locked_types.items()
    )


def _is_infill(local: LocalSite, settings: MasterplanSettings, standards: Standards) -> bool:
    """Raises `InputError` if it is asked for with a brief that it cannot hold."""
    has_houses = any(
        share and standards.homes[name].house for name, share in (settings.mix or {}).items() if name in standards.homes
    )
    with_land = [use.name for use in settings.uses if use.land]
    if settings.pattern == INFILL and (has_houses or with_land):
        what = "model.mix has houses" if has_houses else f'model.uses gives "{with_land[0]}" land of its own'
        raise InputError(f'model.pattern is "{INFILL}", which is flats over other uses, but {what}. Leave one out.')
    if settings.pattern is not None or has_houses or with_land or len(local.site.shapes("streets")):
        return settings.pattern == INFILL
    is_dense = settings.homes == "max" or settings.homes > _THINNEST_FLATS * local.boundary.area / 1e4
    has_edges = EDGES.name in local.site and len(local.site[EDGES.name]) > 0
    return has_edges or (local.boundary.area <= _LARGEST_PLOT and (is_dense or settings.mix is not None))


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
