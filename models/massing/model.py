"""The massing model, fitted to a site: all the work that does not depend on a genome."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from townsmith.core.cppn import CppnSpace
from townsmith.core.errors import InputError
from townsmith.core.evaluator import Evaluator
from townsmith.core.layers import Layer
from townsmith.core.phrases import span
from townsmith.core.plan import Plan
from townsmith.core.ranges import VectorSpace
from townsmith.core.site import Site
from townsmith.evaluators.daylight.homes import Daylight
from townsmith.evaluators.daylight.neighbours import NeighboursDaylight
from townsmith.evaluators.daylight.parks import ParkSun
from townsmith.evaluators.plan_layers import neighbour_segments
from townsmith.evaluators.views.evaluator import Views, ViewSettings, usual_sun
from townsmith.models.abilities import FormBasedCode, Scheme
from townsmith.models.massing.allocation import FIELDS, FloorProgramme
from townsmith.models.massing.design_layers import design_layers
from townsmith.models.massing.drawn_scheme import read_scheme
from townsmith.models.massing.height_zones import zone_notes
from townsmith.models.massing.land import Land, divide
from townsmith.models.massing.packing import capacity_of, pack
from townsmith.models.massing.party_walls import has_party_walls
from townsmith.models.massing.programme import complete_programme
from townsmith.models.massing.quantities import FindRoutes, Layouts, Quantify
from townsmith.models.massing.regulation import form_based_code
from townsmith.models.massing.scoring import BulkFigures, Choices, DwellingScores, Location
from townsmith.models.massing.settings import MassingSettings
from townsmith.models.massing.shared_layers import STYLES
from townsmith.models.massing.site import MassingSite
from townsmith.models.massing.stages import Allocate, District, FindHomes, PickParkPoints, RaiseBlocks, identity_of
from townsmith.models.massing.typology_settings import FORMS, in_use
from townsmith.models.model import Baseline, Model, StudyContext, StudyTable

_SWITCHES: dict[str, type[Evaluator]] = {"daylight": Daylight, "neighbours": NeighboursDaylight, "park_sun": ParkSun}
"""The keys of `[model]` that each turn on the evaluator of the same name."""
_FORMER_BLOCKS = {"cores_to_ground": False, "party_walls": False}


class Massing(Model):
    """Fields over the site share a programme among parcels, and each parcel is built as a typology (Janssen 2017)."""

    schema = MassingSettings
    inputs = (
        *("boundary", "parcels", "buildings", "roads", "landmarks"),
        *("obstacles", "height_limits", "parks", "elevation"),
    )
    former_defaults = {1: {"typologies": {"T": False}, **_FORMER_BLOCKS}, 2: _FORMER_BLOCKS, 3: _FORMER_BLOCKS}  # noqa: RUF012
    styles, quick = STYLES, True
    identity_of = staticmethod(identity_of)

    def __init__(self, site: Site, settings: MassingSettings, study: StudyContext) -> None:
        settings, notes = _completed(settings, site, study)
        typologies = in_use(settings.typologies)
        forms = {
            each.form: study.function(f"model.typologies.{name}.form", each.form)
            for name, each in typologies.items()
            if each.form not in FORMS
        }
        self.local = local = MassingSite(site, settings, forms)
        layouts = list(_layouts(local))
        self.lands, districts, programme, assumed = _fitting(layouts, local)
        if dropped := len(layouts) - len(districts):
            notes.append(f"Street layouts that cannot hold the programme are left out: {dropped} of {len(layouts)}.")

        allocate = Allocate(districts, programme, _space(settings, self.lands, len(layouts) > 1))
        streets = Layouts(local, [each.parcels for each in self.lands], [each.leftovers for each in self.lands])
        self.stages = [
            allocate,
            RaiseBlocks(settings.cores_to_ground),
            FindHomes(settings.storey_height, neighbour_segments(local), has_party_walls(settings)),
            PickParkPoints(),
            *design_layers(local, self.lands),
            Quantify(local, streets, settings.storey_height),
            FindRoutes(streets, is_evolved=True),
        ]
        self.baseline = Baseline("an even spread", allocate.even_spread)

        has_roads = any(len(each.parcels.road_edges) for each in districts)
        views, location = (
            Views(site, ViewSettings(sun=settings.sun)),
            Location(local, bool(programme.parks or has_roads)),
        )
        self.evaluators = [
            DwellingScores(views, location),
            BulkFigures(),
            Choices(list(typologies), list(districts[0].grid)),
            *(name for name in _SWITCHES if getattr(settings, name)),
            views,
            location,
        ]
        self.measures = {
            name: settings.model_dump(include=set(kind.schema.model_fields)) for name, kind in _SWITCHES.items()
        }

        parks = programme.parks + len(site.shapes("parks"))
        if settings.park_sun and not (parks and site.latitude is not None):
            raise InputError(
                "Sun on parks needs a park and a latitude. Set model.parks or site.parks, and site.latitude."
            )
        self.settings = self._programme = settings.model_copy(update=programme.settings)
        self.facts = _facts(districts, programme, self.lands)
        notes += zone_notes(local, (land.parcels for land in self.lands))
        notes += _criteria_left_out(views, location, parks, has_roads)
        self.assumptions = [*self.lands[0].assumptions, *assumed, *notes]

    @classmethod
    def default_search(cls, site_keys: Collection[str], table: StudyTable) -> dict[str, Any]:
        """`bumps` for a network, and `ga` for a direct genome."""
        return {"kind": "ga" if table.get("encoding") == "direct" else "bumps"}

    def read_scheme(self, layers: Mapping[str, Layer]) -> Scheme:
        """A scheme is measured as a design is, with daylight on."""
        return read_scheme(self.local, self.lands, self._programme, layers)

    def form_based_code(self, plan: Plan, variations: int) -> FormBasedCode:
        """Plot ratios, a typology, a height and an orientation for each parcel."""
        return form_based_code(self.local, self.lands, plan, variations)


def _completed(settings: MassingSettings, site: Site, study: StudyContext) -> tuple[MassingSettings, list[str]]:
    """With the sun decided, and the measures switched on that the study's metrics need."""
    if not in_use(settings.typologies):
        raise InputError("model.typologies has none in use. Keep at least one.")
    sun, notes = settings.sun, []
    if site.latitude is None:
        notes.append("The site has no latitude, so sun is left out of the score. Set site.latitude to include it.")
    elif sun is None:
        sun = usual_sun(site.latitude)
        notes.append(f'model.sun is "{sun}": the site lies {"in" if sun == "avoid" else "outside"} the tropics.')
    switched = {key: True for key, kind in _SWITCHES.items() if any(map(kind.gives, study.wanted))}
    return settings.model_copy(update={"sun": sun, **switched}), notes


def _space(settings: MassingSettings, lands: Sequence[Land], streets_evolve: bool) -> CppnSpace | VectorSpace:
    for_streets = 2 if streets_evolve else 0
    if settings.encoding == "cppn":
        return CppnSpace(2, len(FIELDS) + for_streets)
    return VectorSpace.unit(len(FIELDS) * max(len(land.fits) for land in lands) + for_streets)


def _fitting(
    layouts: Sequence[tuple[Land, District]], local: MassingSite
) -> tuple[Sequence[Land], Sequence[District], FloorProgramme, list[str]]:
    """The layouts that can hold the programme, whose defaults are those of the one with least land."""
    programme, assumed, refusal, fitting = None, [], None, []
    settings, has_parks = local.settings, bool(len(local.site.shapes("parks")))
    for place in sorted(range(len(layouts)), key=lambda place: layouts[place][1].parcels.areas.sum()):
        given, district = (
            settings if programme is None else settings.model_copy(update=programme.settings),
            layouts[place][1],
        )
        try:
            programme, found = complete_programme(given, district.parcels.areas, district.capacity, has_parks)
        except InputError as error:
            refusal = error
        else:
            assumed += found
            fitting.append(place)
    if programme is None:
        raise refusal or InputError("The site has no layout.")
    lands, districts = zip(*(layouts[place] for place in sorted(fitting)), strict=True)
    return lands, districts, programme, assumed


def _layouts(local: MassingSite) -> Iterator[tuple[Land, District]]:
    settings, refusal = local.settings, None
    ranges = {
        name: value for name in ("grid_angle", "parcel_size") if isinstance(value := getattr(settings, name), tuple)
    }
    if ranges and len(local.site.shapes("parcels")):
        raise InputError(f"model.{next(iter(ranges))} is a range, but site.parcels fixes the streets. Leave one out.")
    if "grid_angle" in ranges and settings.subdivision == "map":
        raise InputError('model.grid_angle is a range, but subdivision = "map" has no grid. Leave one out.')
    steps, count = np.arange(settings.street_steps), 0
    for picks in product(steps, repeat=len(ranges)):
        places = dict(zip(ranges, picks, strict=True))
        grid = {name: float(np.interp(places[name], steps[[0, -1]], ends)) for name, ends in ranges.items()}
        try:
            land = divide(local, *(grid.get(name, getattr(settings, name)) for name in ("grid_angle", "parcel_size")))
        except InputError as error:
            refusal = error
            continue
        parcels, catalogue = local.parcels(land.parcels, land.main_roads), pack(land.fits, land.storeys, land.levels)
        angle, size = (
            (places[name] + 0.5) / len(steps) if name in places else 0.5 for name in ("grid_angle", "parcel_size")
        )
        capacity = capacity_of(catalogue, parcels.areas, 2 * settings.max_plot_ratio)
        count += 1
        yield land, District(parcels, catalogue, capacity, (angle, size), grid)
    if refusal and not count:
        raise refusal


def _facts(districts: Sequence[District], programme: FloorProgramme, lands: Sequence[Land]) -> list[str]:
    areas = [each.parcels.areas for each in districts]
    facts = [
        f"Parcels: {span([len(each) for each in areas])} of {span(np.concatenate(areas))} m², "
        f"{span([each.sum() / 1e4 for each in areas], ',.1f')} ha in all. Parks among them: {programme.parks}.",
        f"Programme: {programme.residential_area:,.0f} m² residential and {programme.commercial_area:,.0f} m² "
        f"commercial, each at plot ratios of {programme.min_plot_ratio:g} to {programme.max_plot_ratio:g}.",
    ]
    if limits := [limit for land in lands for limit in land.height_limits.tolist() if np.isfinite(limit)]:
        facts.append(f"Height limits: {span(limits, 'g')} m. A parcel takes the lowest that it could build in.")
    if len(lands) > 1:
        facts.append(f"Street layouts to choose from: {len(lands)}.")
    return facts


def _criteria_left_out(views: Views, location: Location, parks: int, has_roads: bool) -> list[str]:
    good, bad, stations = len(views.desirable), len(views.undesirable), len(location.stations)
    missing = {
        "no desirable or undesirable landmarks, so the scenic view": not (good or bad),
        "no stations, so the distance to one": not stations,
        "no main roads near the site, so the distance to one": not has_roads,
        "no parks, so the distance to one": not parks,
    }
    only_bad = {
        "The only landmarks are undesirable": bad and not good,
        "There are main roads but no park or station": has_roads and not (parks or stations),
    }
    notes = [f"There are {what} is left out of the score." for what, absent in missing.items() if absent]
    return notes + [f"{why}, so no unit scores above 0, which is acceptable." for why, so in only_bad.items() if so]
