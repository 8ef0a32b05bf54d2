"""The masterplan model, fitted to a site: all the work that does not depend on a genome."""

from collections.abc import Collection, Iterable, Mapping
from functools import cache
from operator import itemgetter
from typing import Any

import numpy as np
import shapely

from townsmith.core.errors import InputError, about
from townsmith.core.evaluator import Evaluator
from townsmith.core.layers import Layer
from townsmith.core.plan import Plan
from townsmith.core.protocols import Evaluation
from townsmith.core.site import LocalSite, Site
from townsmith.evaluators.daylight.homes import Daylight
from townsmith.evaluators.daylight.neighbours import NeighboursDaylight, NeighbourSettings
from townsmith.evaluators.daylight.parks import ParkSun
from townsmith.evaluators.plan_layers import WALLS
from townsmith.evaluators.scene import walls_of_segments
from townsmith.evaluators.views.evaluator import Views, ViewSettings, usual_sun
from townsmith.models.abilities import Scheme
from townsmith.models.masterplan.design_layers import evolved_layers
from townsmith.models.masterplan.drawn.breaches import breaches_of, in_words
from townsmith.models.masterplan.enclosure import Surveyor
from townsmith.models.masterplan.fitting import fitted, with_layer
from townsmith.models.masterplan.infill.edges import EDGES
from townsmith.models.masterplan.land import FRONTAGE_STEP
from townsmith.models.masterplan.outlooks import FindParkPoints, FindWindows
from townsmith.models.masterplan.phases.stages import phase_stages
from townsmith.models.masterplan.programme import PARK, SCHOOL, SHOP
from townsmith.models.masterplan.quantities import FindRoutes, Quantify
from townsmith.models.masterplan.rules import Rules
from townsmith.models.masterplan.schemes import drawn_plan
from townsmith.models.masterplan.scoring import HomeQuality, PlanFigures
from townsmith.models.masterplan.settings import MasterplanSettings
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.styles import styles_for
from townsmith.models.masterplan.walking import Walker
from townsmith.models.model import Baseline, Model, StudyContext, StudyTable

_NETWORK_SEARCHES = ("neat", "bumps")
_SHADOW = 100.0


class Masterplan(Model):
    """Streets, blocks, buildings and homes for a brief, each made from the one before."""

    schema = MasterplanSettings
    inputs = (
        *("boundary", "network", "entries", "streets", "buildings", "obstacles", "parks", "water"),
        *("height_limits", "elevation", "services", "landmarks", "plan", EDGES),
    )
    quick = True

    def __init__(self, site: Site, settings: MasterplanSettings, study: StudyContext) -> None:
        self._local, standards = local, standards = LocalSite(site), _standards(settings, study)
        self._fitter, self._fit, stored = fitter, fit, _ = fitted(local, standards, settings)
        brief, locked = fit.rules.programme, fitter.pins.parts
        self._outlooks = FindWindows(local, standards.storey_height), FindParkPoints(local)
        self.stages = [fit.steer, *fit.stages, *self._outlooks, *evolved_layers(local, fitter, fit)]
        self.stages += [Quantify(local, standards, locked, is_evolved=True), FindRoutes(local)]
        self.stages += phase_stages(settings.phases, [use.name for use in settings.uses])
        sun = settings.sun or (None if site.latitude is None else usual_sun(site.latitude))
        self.settings = stored.model_copy(update={"sun": sun, "pattern": fitter.pattern})
        self.measures = {"neighbours": {"party_walls": fitter.district is None}}
        self._light = Daylight(site, settings), Views(site, ViewSettings(sun=sun))
        self._surveyor, self._park_sun = (
            Surveyor(fitter.land, standards.main_width),
            ParkSun(_with_near_parks(site), settings),
        )
        self._uses = [*brief.use_names, *fit.programme.use_names]
        self._uses += (
            [] if locked is None else [*locked.stock.uses, *locked.land.uses, *[PARK] * len(locked.land.greens)]
        )
        self._of_quality, walker = self._evaluators(fit.rules, self._uses, 0 if brief.is_open else brief.homes)
        self.evaluators = [*self._of_quality, *self._light]
        name = "the fullest plain plan" + " of least harm" * bool(len(local.neighbours))
        name = name if brief.is_open else "an even plan" if fitter.district else "a plain block"
        self.baseline = Baseline(name, cache(lambda: {fit.steer.adds[0]: self._plain()}))
        self.styles, self.facts = styles_for(self._uses), [*self._facts(), *fitter.pins.facts]
        self.assumptions = [*fitter.land.notes, *fitter.pins.notes, *self._assumptions(settings, walker)]

    @classmethod
    def default_search(cls, site_keys: Collection[str], table: StudyTable) -> dict[str, Any]:
        """3,000 designs, by when a front has mostly settled. Mutating several genes keeps its layouts varied.

        The most homes are found by a small population that takes long steps, since few designs meet the constraints.
        """
        if table.get("encoding") == "cppn":
            return {"kind": "nsga2", "population": 60, "generations": 50}
        if _asks_for_the_most(table):
            return {
                "kind": "nsga2",
                "population": 24,
                "generations": 125,
                "mutation_rate": 0.08,
                "distribution_index": 2.0,
            }
        return {"kind": "nsga2", "population": 60, "generations": 50, "mutation_rate": 0.15}

    @classmethod
    def objectives_for(cls, site_keys: Collection[str], table: StudyTable) -> Mapping[str, str]:
        """Good homes against open space and street, or else the most homes; and harm, where there are neighbours."""
        harm = {"harmed_facades": "min"} if {"buildings", "osm"} & set(site_keys) else {}
        if _asks_for_the_most(table):
            return {"homes": "max"} | (harm or {"quality": "max"})
        return {"quality": "max", "open_space": "max", "street_per_home": "min"} | harm

    @classmethod
    def settings_for(cls, search: StudyTable) -> StudyTable:
        """A search that breeds only networks gets one."""
        return {"encoding": "cppn" if search.get("kind") in _NETWORK_SEARCHES else "direct"}

    def read_scheme(self, layers: Mapping[str, Layer]) -> Scheme:
        """It is held to the same brief, but loses no quality for having fewer homes."""
        drawn = drawn_plan(self._local, self._fitter, self._fit, layers)
        evaluators = self._evaluators(
            drawn.rules, [*drawn.uses, *(use for use in self._uses if use == PARK)], 0, drawn.has_streets
        )[0]
        harm = ["neighbours"] if len(self._local.neighbours) else []
        return Scheme(
            [*drawn.stages, *phase_stages(self.settings.phases)],
            [*evaluators, *self._light, *harm],
            drawn.notes,
            drawn.violations,
            styles_for([*self._uses, *drawn.uses]),
        )

    def _evaluators(
        self, rules: Rules, uses: Iterable[str], homes: int, has_streets: bool = True
    ) -> tuple[list[Evaluator], Walker]:
        """Those that `quality` needs, and their walker."""
        walker = Walker(self._local, self._fitter.land, self._surveyor, uses)
        return [
            PlanFigures(rules, self._surveyor, self._local.boundary.area, has_streets),
            self._park_sun,
            HomeQuality(*self._light, walker, rules, self.settings.sun == "seek", homes),
        ], walker

    def _neighbours(self) -> NeighboursDaylight:
        return NeighboursDaylight(self._local.site, NeighbourSettings(**self.measures["neighbours"]))

    def _plain(self) -> object:
        """The best of some plain genomes, as a designer would try a few. If none meets the brief, a trial that does."""
        fit, met = self._fit, []
        harm = [self._neighbours()] if fit.programme.is_open else []
        for genes in fit.steer.plain(every=True):
            plan, found = fit.plan_of(genes, *self._outlooks), Evaluation({})
            for evaluator in (*self._of_quality, *harm):
                found = found.merged(evaluator.measure(plan, found.metrics))
            merit = (-(found.metrics.get("harmed_facades") or 0), found.metrics["homes"], found.metrics["quality"])
            met += [(merit, genes)] if found.feasible else []
        return max(met, key=itemgetter(0))[1] if met else next(each for each in fit.trials() if not fit.unmet(each))

    def _facts(self) -> list[str]:
        fitter, programme, brief = self._fitter, self._fit.programme, self._fit.rules.programme
        land, homes = fitter.land, brief.homes
        if fitter.district is None:
            assert fitter.edges is not None
            facts = [f"An infill plot, with {fitter.area:,.0f} m² to build on. {fitter.edges.fact}"]
        else:
            facts = [
                f"Land to build on: {fitter.area / 1e4:,.2f} ha. Its edges along streets: "
                f"{FRONTAGE_STEP * len(land.frontage):,.0f} m. Other ways in: {len(fitter.district.gates)}. "
                f"Pattern of streets: {fitter.pattern}."
            ]
        facts.append(
            "Homes: the most that fit."
            if brief.is_open
            else f"Homes: {homes:,}, or {homes / land.boundary.area * 1e4:,.0f} a hectare of the site. "
            f"Houses: {brief.houses.total:,}. Flats: {brief.flats.total:,}. Parking spaces: {brief.parking:,}."
        )
        if claims := programme.claims:
            facts.append(
                f"With land of their own, in m²: {', '.join(f'{each.name} {each.area:,.0f}' for each in claims)}."
            )
        if uses := programme.ground_floors:
            facts.append(
                f"In ground floors, in m²: {', '.join(f'{each.name} {each.floor_area:,.0f}' for each in uses)}."
            )
        return facts

    def _assumptions(self, given: MasterplanSettings, walker: Walker) -> list[str]:
        fit, fitter, site = self._fit, self._fitter, self._local.site
        brief, is_plot = fit.rules.programme.settings, fitter.district is None
        notes = [] if fitter.edges is None else [*fitter.edges.notes]
        if (locked := fitter.pins.parts) is not None:
            breaches = breaches_of(self._local, fitter.land, locked, None, fitter.zones, fitter.standards, fitter.edges)
            notes += [
                f"These locked buildings stay, though they break a rule: {line}." for line in in_words(breaches, locked)
            ]
            walls = walls_of_segments(np.vstack([self._outlooks[0].neighbours, locked.stock.walls]))
            if harmed := self._neighbours().measure(Plan({WALLS: walls}), {})["harmed_facades"]:
                notes.append(f"The locked buildings alone harm {harmed:,} of the neighbours' windows.")
        if given.mix is None:
            shares = ", ".join(f"{name} {share:.0%}" for name, share in (brief.mix or {}).items())
            notes.append(f"model.mix suits the density: {shares}.")
        if not fit.is_within_reach:
            notes.append(
                "The brief is close to the most that the site holds, so few designs will meet it. The baseline does."
            )
        if given.parking is None:
            notes.append(f"model.parking is {brief.parking:g} spaces a home.")
        if given.open_space is None and not is_plot:
            notes.append(f"model.open_space is {brief.open_space:,.0f} m².")
        if given.max_height is None and is_plot:
            notes.append(f"With no model.max_height, no wing has more than {fitter.standards.court_storeys} storeys.")
        if not is_plot and ("setbacks" in given.model_fields_set or (EDGES.name in site and len(site[EDGES.name]))):
            notes.append('model.setbacks and site.edges are used only with model.pattern = "infill".')
        if lacking := [purpose for purpose in (PARK, SCHOOL, SHOP) if purpose not in walker.purposes]:
            notes.append(
                f"No walk is measured to a {' or a '.join(lacking)}. Add one to model.uses, or give site.services."
            )
        if walker.assumes_a_stop:
            notes.append("A bus stop is assumed at the centre, on the main street. For real ones, give site.services.")
        if not (is_plot or fit.rules.two_ways_in) and fit.rules.programme.homes > fitter.standards.two_ways_in_above:
            notes.append(
                "So many homes need two ways in, but the site offers one. The schedule will say so. See site.entries."
            )
        return notes


def _asks_for_the_most(table: StudyTable) -> bool:
    return str(table.get("homes")).strip().lower() == "max"


def _with_near_parks(site: Site) -> Site:
    """A city's map has many parks that no new building could shade, which would only dilute the measure."""
    if "parks" not in site:
        return site
    return with_layer(site, "parks", site["parks"].where(shapely.dwithin(site.boundary, site.shapes("parks"), _SHADOW)))


def _standards(settings: MasterplanSettings, study: StudyContext) -> Standards:
    if isinstance(standards := settings.standards, str):
        with about(f'model.standards "{standards}"'):
            standards = study.validated(Standards, study.table(standards))
    if not standards.main_width >= standards.street_width >= standards.mews_width:
        raise InputError(
            "model.standards has a main_width, street_width and mews_width that do not fall. Put them in order."
        )
    return standards
