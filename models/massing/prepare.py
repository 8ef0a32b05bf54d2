"""Fits the massing model to a site: all the work that does not depend on a genome."""

from functools import partial

import numpy as np
import shapely

from townsmith.core.cppn import CppnSpace
from townsmith.core.ranges import VectorSpace
from townsmith.evaluators.location import ROAD_REACH
from townsmith.evaluators.scene import outline_segments, prism_segments
from townsmith.evaluators.solar import TROPIC, solstice_suns
from townsmith.models.massing.catalogue import pack
from townsmith.models.massing.code import FIELDS
from townsmith.models.massing.drawing import draw
from townsmith.models.massing.land import Land, divide
from townsmith.models.massing.problem import MassingProblem, Parcels, Surroundings
from townsmith.models.massing.programme import settle
from townsmith.models.massing.settings import MassingSettings
from townsmith.models.model import Prepared
from townsmith.models.site import Site, polygons_in


def prepare(site: Site, settings: MassingSettings) -> Prepared:
    land = divide(site, settings)
    parcels = _parcel_arrays(land)
    programme, assumed = settle(settings, parcels.areas)
    assumptions = [*land.assumptions, *assumed]

    sun = settings.sun
    if site.latitude is None:
        assumptions.append(
            "The site has no latitude, so sun is left out of the score. Set site.latitude to include it."
        )
    elif sun is None:
        sun, zone = ("avoid", "in") if abs(site.latitude) <= TROPIC else ("seek", "outside")
        assumptions.append(f'model.sun is "{sun}": the site lies {zone} the tropics.')
    surroundings = _surroundings(site, land, sun == "seek")
    assumptions += _criteria_left_out(surroundings, programme.parks)

    catalogue, bay_shapes = pack(land.fits)
    space = CppnSpace(2, len(FIELDS)) if settings.encoding == "cppn" else VectorSpace.unit(len(FIELDS) * len(land.fits))
    problem = MassingProblem(parcels, catalogue, programme, surroundings, settings.storey_height, space)
    sizes = dict.fromkeys(f"{area:,.0f}" for area in (parcels.areas.min(), parcels.areas.max()))
    facts = [
        f"Parcels: {len(parcels.areas):,} of {' to '.join(sizes)} m², "
        f"{parcels.areas.sum() / 1e4:,.1f} ha in all. Parks among them: {programme.parks}.",
        f"Programme: {programme.residential_area:,.0f} m² residential and {programme.commercial_area:,.0f} m² "
        f"commercial, each at plot ratios of {programme.min_plot_ratio:g} to {programme.max_plot_ratio:g}.",
    ]
    filled = settings.model_copy(update={**programme._asdict(), "sun": sun})
    return Prepared(problem, filled, partial(draw, site, land, bay_shapes, problem), facts, assumptions)


def _parcel_arrays(land: Land) -> Parcels:
    low, high = np.reshape(land.boundary.bounds, (2, 2))
    centres = shapely.get_coordinates(shapely.centroid(land.parcels))
    return Parcels((centres - low) / (high - low), shapely.area(land.parcels), *outline_segments(land.parcels))


def _surroundings(site: Site, land: Land, sun_wanted: bool) -> Surroundings:
    frame = land.frame
    stations = frame.points_in(site.landmarks_of("station"))[:, :2]
    within_reach = land.boundary.buffer(ROAD_REACH + 1)
    roads = polygons_in(shapely.intersection(land.main_roads, within_reach))
    roads = roads[shapely.dwithin(roads, land.boundary, ROAD_REACH)]
    north = site.north + float(np.degrees(frame.angle))
    return Surroundings(
        neighbours=prism_segments(frame.shapes_in(site.buildings), site.building_heights),
        desirable=frame.points_in(site.landmarks_of("desirable")),
        undesirable=frame.points_in(site.landmarks_of("undesirable")),
        suns=np.empty((0, 3)) if site.latitude is None else solstice_suns(site.latitude, north),
        sun_wanted=sun_wanted,
        stations=np.hstack([stations, stations]),
        road_edges=outline_segments(roads)[0],
    )


def _criteria_left_out(around: Surroundings, parks: int) -> list[str]:
    missing = {
        "no desirable or undesirable landmarks, so the scenic view": not (
            len(around.desirable) + len(around.undesirable)
        ),
        "no stations, so the distance to one": not len(around.stations),
        "no main roads near the site, so the distance to one": not len(around.road_edges),
        "no parks, so the distance to one": not parks,
    }
    notes = [f"There are {what} is left out of the score." for what, absent in missing.items() if absent]
    only_bad = {
        "The only landmarks are undesirable": len(around.undesirable) and not len(around.desirable),
        "There are main roads but no park or station": len(around.road_edges) and not (parks or len(around.stations)),
    }
    return notes + [f"{why}, so no unit scores above 0, which is acceptable." for why, so in only_bad.items() if so]
