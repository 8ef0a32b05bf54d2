"""Scores dwellings among their surroundings, whether they were evolved or drawn by hand. It holds arrays alone."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.evaluators.location import PARK_REACH, ROAD_REACH, STATION_REACH, location_scores, proximity
from townsmith.evaluators.scene import Stacks, Walls
from townsmith.evaluators.skylight import vertical_sky_components
from townsmith.evaluators.solar import Day
from townsmith.evaluators.sunlight import ground_sun_hours, sun_hours
from townsmith.evaluators.units import mean_and_worst_quarter, unit_scores, unit_vistas
from townsmith.evaluators.view import view_scores
from townsmith.evaluators.vista import scenic_scores, sun_scores
from townsmith.models.massing.blocks import Homes
from townsmith.models.massing.walking import Footways, nearness_on_foot

GOOD_VSC, NOTICEABLE, PARK_HOURS = 27.0, 0.8, 2.0
"""BRE's guide (Littlefair 2022): the percentage, the share of its former value, and the hours."""
_SUN_LEVELS = {"share_sun_90min": 1.5, "share_sun_3h": 3.0, "share_sun_4h": 4.0}
"""EN 17037's minimum, medium and high."""
OPTIONAL = {
    "daylight": ("share_vsc_27", "mean_vsc", "worst_vsc", *_SUN_LEVELS, "mean_sun_hours"),
    "neighbours": ("harmed_facades", "harmed_share", "neighbour_vsc_loss"),
    "park_sun": ("park_sun_share", "park_sun_hours"),
}
"""The metrics that each setting adds."""


class Windows(NamedTuple):
    """The neighbours' facades that face the site."""

    stacks: Stacks
    before: Floats
    """Each one's VSC with the site as it is."""


class Surroundings(NamedTuple):
    """What every design is scored against. An empty array, or None, leaves its criterion out."""

    neighbours: Floats
    """Rows for `walls_of_segments`."""
    desirable: Floats
    undesirable: Floats
    suns: Floats
    sun_wanted: bool
    stations: Floats
    """(n, 4): segments of no length."""
    park_edges: Floats
    park_points: Floats
    """Of the fixed parks. A point is x, y, z and the area that it stands for."""
    daylight: bool
    day: Day | None
    windows: Windows | None
    park_sun: bool


class Parcels(NamedTuple):
    uv: Floats
    """(parcels, 2): each centre, from 0 to 1 across the site."""
    areas: Floats
    edges: Floats
    """(n, 4): the outlines, to measure from when a parcel is a park."""
    parcel_of_edge: Ints
    points: Floats
    """(n, 4), likewise for its sun."""
    parcel_of_point: Ints
    road_edges: Floats
    footways: Footways | None


class Built(NamedTuple):
    parcels: Parcels
    park: Bools
    homes: Homes
    walls: Walls
    stacks: Stacks


class Scores(NamedTuple):
    """Three arrays by facade, then three by unit. A criterion that the site has no data for is None."""

    view: Floats
    scenic: Floats | None
    sun: Floats | None
    vista: Floats
    location: Floats | None
    score: Floats


class Light(NamedTuple):
    """None where it is not asked for."""

    vsc: Floats | None
    sun_hours: Floats | None
    """Both by facade."""
    neighbours_vsc: Floats | None
    park_points: Floats
    park_hours: Floats | None


def score(built: Built, around: Surroundings) -> Scores:
    stacks, walls = built.stacks, built.walls
    view = view_scores(stacks, walls)
    has_landmarks = len(around.desirable) or len(around.undesirable)
    scenic = scenic_scores(stacks, walls, around.desirable, around.undesirable) if has_landmarks else None
    sun = sun_scores(stacks, walls, around.suns, around.sun_wanted) if len(around.suns) else None
    vista = best_facades(built, reduce(np.minimum, [scores for scores in (view, scenic, sun) if scores is not None]))
    location = _locations(built, around)
    return Scores(view, scenic, sun, vista, location, unit_scores(vista, location))


def light_of(built: Built, around: Surroundings) -> Light:
    stacks, walls, day, points = built.stacks, built.walls, around.day, around.park_points
    if around.park_sun:
        points = np.concatenate([points, built.parcels.points[built.park[built.parcels.parcel_of_point]]])
    return Light(
        vertical_sky_components(stacks, walls) if around.daylight else None,
        sun_hours(stacks, walls, day) if around.daylight and day else None,
        vertical_sky_components(around.windows.stacks, walls) if around.windows else None,
        points,
        ground_sun_hours(points[:, :3], walls, day) if around.park_sun and day and len(points) else None,
    )


def best_facades(built: Built, values: Floats) -> Floats:
    return unit_vistas(
        values.astype(np.float32, copy=False), built.stacks.first, built.homes.first_unit, int(built.homes.units.sum())
    )


def are_harmed(before: Floats, after: Floats) -> Bools:
    return (after < GOOD_VSC) & (after < NOTICEABLE * before)


def metric_names(around: Surroundings, has_location: bool) -> tuple[str, ...]:
    """Those that `summarise` gives, after the first few."""
    has = {"view": True, "scenic": len(around.desirable) + len(around.undesirable), "sun": len(around.suns)}
    has |= {"vista": True, "location": has_location}
    asked = {"daylight": around.daylight, "neighbours": around.windows is not None, "park_sun": around.park_sun}
    return (
        *(name for key, names in OPTIONAL.items() if asked[key] for name in names if around.day or "sun" not in name),
        *(f"{summary}_{name}" for name in has if has[name] for summary in ("mean", "worst")),
    )


def summarise(built: Built, around: Surroundings, bulk: dict[str, float]) -> dict[str, float]:
    if not len(built.homes.units):
        raise ValueError("The design has no dwellings to score. Raise model.residential_area.")
    scores, light = score(built, around), light_of(built, around)
    mean, worst = mean_and_worst_quarter(scores.score)
    metrics = {"fitness": worst, "mean_score": mean, "units": len(scores.score), "facades": len(scores.view), **bulk}
    if light.vsc is not None:
        best = best_facades(built, light.vsc)
        metrics["share_vsc_27"] = float((best >= GOOD_VSC).mean())
        metrics["mean_vsc"], metrics["worst_vsc"] = (64 * each for each in mean_and_worst_quarter(best / 64))
    if light.sun_hours is not None:
        best = best_facades(built, light.sun_hours)
        metrics |= {name: float((best >= hours).mean()) for name, hours in _SUN_LEVELS.items()}
        metrics["mean_sun_hours"] = 32 * mean_and_worst_quarter(best / 32)[0]
    if around.windows is not None and light.neighbours_vsc is not None:
        before, count = around.windows.before, max(len(around.windows.before), 1)
        harmed, lost = (
            int(are_harmed(before, light.neighbours_vsc).sum()),
            (before - light.neighbours_vsc).sum(dtype=float),
        )
        metrics |= {"harmed_facades": harmed, "harmed_share": harmed / count, "neighbour_vsc_loss": float(lost) / count}
    if light.park_hours is not None:
        for name, values in (("park_sun_share", light.park_hours >= PARK_HOURS), ("park_sun_hours", light.park_hours)):
            metrics[name] = float(np.average(values, weights=light.park_points[:, 3]))
    for name, own in zip(Scores._fields[:-1], scores, strict=False):
        if own is not None:
            metrics[f"mean_{name}"], metrics[f"worst_{name}"] = mean_and_worst_quarter(own)
    return metrics


def _locations(built: Built, around: Surroundings) -> Floats | None:
    (x, y, _, parcel), parcels = built.homes[:4], built.parcels
    park_edges = np.concatenate([around.park_edges, parcels.edges[built.park[parcels.parcel_of_edge]]])
    if not (len(park_edges) or len(around.stations) or len(parcels.road_edges)):
        return None
    if (ways := parcels.footways) is None:
        park, station = proximity(x, y, park_edges, PARK_REACH), proximity(x, y, around.stations, STATION_REACH)
    else:
        to_parks = np.minimum(ways.to_fixed_parks, ways.to_parks[built.park].min(0, initial=np.inf))
        park = nearness_on_foot(x, y, parcel, ways, to_parks, PARK_REACH)
        station = nearness_on_foot(x, y, parcel, ways, ways.to_stations, STATION_REACH)
    scores = location_scores(park, station, proximity(x, y, parcels.road_edges, ROAD_REACH))
    return np.repeat(scores.astype(np.float32), built.homes.units)
