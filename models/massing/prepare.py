"""Fits the massing model to a site: all the work that does not depend on a genome."""

from collections.abc import Collection, Iterator
from functools import partial
from itertools import product

import numpy as np

from townsmith.core.cppn import CppnSpace
from townsmith.core.errors import InputError
from townsmith.core.ranges import VectorSpace
from townsmith.evaluators.solar import TROPIC
from townsmith.models.massing.catalogue import capacity_of, pack
from townsmith.models.massing.code import FIELDS
from townsmith.models.massing.context import Context
from townsmith.models.massing.drawing import draw
from townsmith.models.massing.drawn_scheme import score_scheme
from townsmith.models.massing.land import Land, divide
from townsmith.models.massing.problem import District, MassingProblem
from townsmith.models.massing.programme import settle
from townsmith.models.massing.regulation import regulate
from townsmith.models.massing.scoring import OPTIONAL, Surroundings
from townsmith.models.massing.settings import MassingSettings
from townsmith.models.massing.typology_settings import FORMS, in_use
from townsmith.models.model import Baseline, Files, Prepared
from townsmith.models.site import Site


def wanting(settings: MassingSettings, metrics: Collection[str]) -> MassingSettings:
    """With the measures switched on that these metrics need."""
    return settings.model_copy(update={key: True for key, names in OPTIONAL.items() if set(names) & set(metrics)})


def load_forms(site: Site, settings: MassingSettings, files: Files) -> MassingSettings:
    own = {name: each.form for name, each in in_use(settings.typologies).items() if each.form not in FORMS}
    settings = settings.model_copy()
    settings._own_forms = {form: files.function(f"model.typologies.{name}.form", form) for name, form in own.items()}
    return settings


def prepare(site: Site, settings: MassingSettings) -> Prepared:
    if not in_use(settings.typologies):
        raise InputError("model.typologies has none in use. Keep at least one.")
    sun, notes = settings.sun, []
    if site.latitude is None:
        notes.append("The site has no latitude, so sun is left out of the score. Set site.latitude to include it.")
    elif sun is None:
        sun, zone = ("avoid", "in") if abs(site.latitude) <= TROPIC else ("seek", "outside")
        notes.append(f'model.sun is "{sun}": the site lies {zone} the tropics.')
    context = Context.of(site, settings.model_copy(update={"sun": sun}))
    layouts = list(_layouts(context))

    # The defaults are those of the layout with least land, and a layout that cannot hold the programme is dropped.
    programme, assumed, refusal = None, [], None
    fitting = []
    for land, district in sorted(layouts, key=lambda layout: layout[1].parcels.areas.sum()):
        given = settings if programme is None else settings.model_copy(update=programme.settings)
        try:
            programme, found = settle(given, district.parcels.areas, district.capacity, bool(len(site.parks)))
        except InputError as error:
            refusal = error
        else:
            assumed += found
            fitting.append(id(land))
    if programme is None:
        raise refusal or InputError("The site has no layout.")
    if dropped := len(layouts) - len(fitting):
        notes.append(f"Street layouts that cannot hold the programme are left out: {dropped} of {len(layouts)}.")
    lands, districts = zip(*(layout for layout in layouts if id(layout[0]) in fitting), strict=True)

    around, extra = context.surroundings(), 2 * (len(layouts) > 1)
    size = len(FIELDS) * max(len(land.fits) for land in lands) + extra
    space = CppnSpace(2, len(FIELDS) + extra) if settings.encoding == "cppn" else VectorSpace.unit(size)
    problem = MassingProblem(
        districts, programme, list(in_use(settings.typologies)), around, settings.storey_height, space
    )
    notes += _criteria_left_out(
        around, programme.parks + len(site.parks), any(len(each.parcels.road_edges) for each in districts)
    )
    return Prepared(
        problem,
        context.settings.model_copy(update=programme.settings),
        partial(draw, context, lands, problem),
        _facts(problem, lands),
        [*lands[0].assumptions, *assumed, *notes],
        Baseline("an even spread", problem.even_spread),
        score=partial(score_scheme, context),
        regulate=partial(regulate, context, lands, problem),
    )


def _layouts(context: Context) -> Iterator[tuple[Land, District]]:
    settings, refusal = context.settings, None
    ranges = {
        name: value for name in ("grid_angle", "parcel_size") if isinstance(value := getattr(settings, name), tuple)
    }
    if ranges and len(context.site.parcels):
        raise InputError(f"model.{next(iter(ranges))} is a range, but site.parcels fixes the streets. Leave one out.")
    if "grid_angle" in ranges and settings.subdivision == "map":
        raise InputError('model.grid_angle is a range, but subdivision = "map" has no grid. Leave one out.')
    steps, count = np.arange(settings.street_steps), 0
    for picks in product(steps, repeat=len(ranges)):
        places = dict(zip(ranges, picks, strict=True))
        grid = {name: float(np.interp(places[name], steps[[0, -1]], ends)) for name, ends in ranges.items()}
        try:
            land = divide(context, settings.model_copy(update=grid))
        except InputError as error:
            refusal = error
            continue
        parcels, catalogue = context.parcels(land.parcels, land.main_roads), pack(land.fits, land.storeys, land.levels)
        angle, size = (
            (places[name] + 0.5) / len(steps) if name in places else 0.5 for name in ("grid_angle", "parcel_size")
        )
        capacity = capacity_of(catalogue, parcels.areas, 2 * settings.max_plot_ratio)
        count += 1
        yield land, District(parcels, catalogue, capacity, (angle, size), grid)
    if refusal and not count:
        raise refusal


def _facts(problem: MassingProblem, lands: tuple[Land, ...]) -> list[str]:
    def span(values: list[float], form: str = ",.0f") -> str:
        return " to ".join(dict.fromkeys(format(end, form) for end in (min(values), max(values))))

    areas, programme, windows = (
        [each.parcels.areas for each in problem.districts],
        problem.programme,
        problem.surroundings.windows,
    )
    facts = [
        f"Parcels: {span([len(each) for each in areas])} of {span(np.concatenate(areas).tolist())} m², "
        f"{span([each.sum() / 1e4 for each in areas], ',.1f')} ha in all. Parks among them: {programme.parks}.",
        f"Programme: {programme.residential_area:,.0f} m² residential and {programme.commercial_area:,.0f} m² "
        f"commercial, each at plot ratios of {programme.min_plot_ratio:g} to {programme.max_plot_ratio:g}.",
    ]
    if limits := [limit for land in lands for limit in land.height_limits.tolist() if np.isfinite(limit)]:
        facts.append(f"Height limits: {span(limits, 'g')} m. A parcel takes the lowest that it could build in.")
    facts += [f"Street layouts to choose from: {len(lands)}."] * (len(lands) > 1)
    return facts + ([f"Neighbours' facades that face the site: {len(windows.before):,}."] if windows else [])


def _criteria_left_out(around: Surroundings, parks: int, has_roads: bool) -> list[str]:
    missing = {
        "no desirable or undesirable landmarks, so the scenic view": not (
            len(around.desirable) + len(around.undesirable)
        ),
        "no stations, so the distance to one": not len(around.stations),
        "no main roads near the site, so the distance to one": not has_roads,
        "no parks, so the distance to one": not parks,
    }
    notes = [f"There are {what} is left out of the score." for what, absent in missing.items() if absent]
    only_bad = {
        "The only landmarks are undesirable": len(around.undesirable) and not len(around.desirable),
        "There are main roads but no park or station": has_roads and not (parks or len(around.stations)),
    }
    notes += [f"{why}, so no unit scores above 0, which is acceptable." for why, so in only_bad.items() if so]
    if around.park_sun and not (parks and around.day):
        raise InputError("Sun on parks needs a park and a latitude. Set model.parks or site.parks, and site.latitude.")
    if around.daylight or around.windows:
        notes.append("Daylight and sun are screening figures at the middle of facades, not an assessment of rooms.")
    return notes + ["The sun stays below model.min_sun_altitude all that day."] * bool(
        around.day and not len(around.day.suns)
    )
