"""The masterplan model, fitted to a site: all the work that does not depend on a genome."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from operator import itemgetter
from typing import Any

from townsmith.core.errors import InputError, about
from townsmith.core.evaluator import Evaluator
from townsmith.core.protocols import Evaluation
from townsmith.core.site import LocalSite, Site
from townsmith.core.stage import Stage
from townsmith.evaluators.daylight.homes import Daylight
from townsmith.evaluators.daylight.parks import ParkSun
from townsmith.evaluators.plan_layers import neighbour_segments
from townsmith.evaluators.views.evaluator import Views, ViewSettings, usual_sun
from townsmith.models.masterplan.design_layers import design_layers, styles_for
from townsmith.models.masterplan.fitting import Fit, Fitter
from townsmith.models.masterplan.genes import STEERING, Steering
from townsmith.models.masterplan.land import FRONTAGE_STEP
from townsmith.models.masterplan.outlooks import FindParkPoints, FindWindows
from townsmith.models.masterplan.programme import PARK, SCHOOL, SHOP
from townsmith.models.masterplan.scoring import HomeQuality, PlanFigures
from townsmith.models.masterplan.settings import MasterplanSettings
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.walking import Walker
from townsmith.models.model import Baseline, Model, StudyContext, StudyTable

_NETWORK_SEARCHES = ("neat", "bumps")


class Masterplan(Model):
    """Streets, blocks, buildings and homes for a brief, each made from the one before."""

    schema = MasterplanSettings
    inputs = (
        *("boundary", "network", "entries", "streets", "buildings", "obstacles", "parks", "water"),
        *("height_limits", "elevation", "services", "landmarks"),
    )
    quick = True

    def __init__(self, site: Site, settings: MasterplanSettings, study: StudyContext) -> None:
        local, standards = LocalSite(site), _standards(settings, study)
        fitter = Fitter(local, standards, settings.pattern, settings.encoding == "cppn")
        fit, land = fitter.fit(settings), fitter.land
        programme = fit.programme
        outlooks = FindWindows(neighbour_segments(local), standards.storey_height), FindParkPoints(local, programme)
        self.stages = [fit.steer, *fit.stages, *outlooks, *design_layers(local, land, fit)]
        sun = settings.sun or (None if site.latitude is None else usual_sun(site.latitude))
        daylight, views = Daylight(site, settings), Views(site, ViewSettings(sun=sun))
        walker = Walker(local, land, programme)
        of_quality = [
            PlanFigures(programme, site.boundary.area, land.kept_parks.area, fit.two_ways_in),
            ParkSun(site, settings),
            HomeQuality(daylight, views, walker, sun == "seek"),
        ]
        self.evaluators = [*of_quality, daylight, views]
        self.baseline = Baseline("an even plan", cache(lambda: {STEERING: _even(fit, outlooks, of_quality)}))
        self.settings = programme.settings.model_copy(update={"sun": sun, "pattern": fitter.pattern})
        self.styles, self.facts = styles_for(programme), _facts(fitter, fit)
        self.assumptions = [*land.notes, *_assumptions(settings, fit, walker)]

    @classmethod
    def default_search(cls, site_keys: Collection[str], table: StudyTable) -> dict[str, Any]:
        """3,000 designs, by when a front has mostly settled. Mutating several genes keeps its layouts varied."""
        rate = {} if table.get("encoding") == "cppn" else {"mutation_rate": 0.15}
        return {"kind": "nsga2", "population": 60, "generations": 50} | rate

    @classmethod
    def default_objectives(cls, site_keys: Collection[str]) -> Mapping[str, str]:
        """Good homes, against open space and street; and against harm, where there are neighbours."""
        harm = {"harmed_facades": "min"} if {"buildings", "osm"} & set(site_keys) else {}
        return {"quality": "max", "open_space": "max", "street_per_home": "min"} | harm

    @classmethod
    def settings_for(cls, search: StudyTable) -> StudyTable:
        """A search that breeds only networks gets one."""
        return {"encoding": "cppn" if search.get("kind") in _NETWORK_SEARCHES else "direct"}


def _standards(settings: MasterplanSettings, study: StudyContext) -> Standards:
    if isinstance(standards := settings.standards, str):
        with about(f'model.standards "{standards}"'):
            standards = study.validated(Standards, study.table(standards))
    if not standards.main_width >= standards.street_width >= standards.mews_width:
        raise InputError(
            "model.standards has a main_width, street_width and mews_width that do not fall. Put them in order."
        )
    return standards


def _even(fit: Fit, outlooks: Sequence[Stage], evaluators: Sequence[Evaluator]) -> Steering:
    """The best of eight plain genomes, as a designer would try a few. If none meets the brief, a trial that does."""
    met = []
    for steering in (*fit.plain(), *fit.plain(through_flats=1.0)):
        plan, found = fit.plan_of(steering, *outlooks), Evaluation({})
        for evaluator in evaluators:
            found = found.merged(evaluator.measure(plan, found.metrics))
        met += [(found.metrics["quality"], steering)] if found.feasible else []
    return max(met, key=itemgetter(0))[1] if met else next(each for each in fit.trials() if not fit.unmet(each))


def _facts(fitter: Fitter, fit: Fit) -> list[str]:
    land, programme = fitter.land, fit.programme
    frontage, homes = FRONTAGE_STEP * len(land.frontage), programme.homes
    facts = [
        f"Land to build on: {land.buildable.area / 1e4:,.2f} ha. Its edges along streets: {frontage:,.0f} m. "
        f"Other ways in: {len(fitter.gates)}. Pattern of streets: {fitter.pattern}.",
        f"Homes: {homes:,}, or {homes / land.boundary.area * 1e4:,.0f} a hectare of the site. "
        f"Houses: {programme.houses.total:,}. Flats: {programme.flats.total:,}. Parking spaces: {programme.parking:,}.",
    ]
    if claims := programme.claims:
        facts.append(f"With land of their own, in m²: {', '.join(f'{each.name} {each.area:,.0f}' for each in claims)}.")
    if uses := programme.ground_floors:
        facts.append(f"In ground floors, in m²: {', '.join(f'{each.name} {each.floor_area:,.0f}' for each in uses)}.")
    return facts


def _assumptions(given: MasterplanSettings, fit: Fit, walker: Walker) -> list[str]:
    brief, notes = fit.programme.settings, []
    if given.mix is None:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in (brief.mix or {}).items())
        notes.append(f"model.mix suits the density: {shares}.")
    if not fit.is_within_reach:
        notes.append(
            "The brief is close to the most that the site holds, so few designs will meet it. The baseline does."
        )
    if given.parking is None:
        notes.append(f"model.parking is {brief.parking:g} spaces a home.")
    if given.open_space is None:
        notes.append(f"model.open_space is {brief.open_space:,.0f} m².")
    if lacking := [purpose for purpose in (PARK, SCHOOL, SHOP) if purpose not in walker.purposes]:
        notes.append(
            f"No walk is measured to a {' or a '.join(lacking)}. Add one to model.uses, or give site.services."
        )
    if walker.assumes_a_stop:
        notes.append("A bus stop is assumed at the centre, on the main street. For real ones, give site.services.")
    if brief.homes > fit.programme.standards.two_ways_in_above and not fit.two_ways_in:
        notes.append(
            "So many homes need two ways in, but the site offers one. The schedule will say so. See site.entries."
        )
    return notes
