"""Completes the programme with its defaults, and refuses one that some choice of parks could not hold."""

import math

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.models.massing.allocation import FloorProgramme
from townsmith.models.massing.settings import LEAST_RESIDENTIAL_AREA, MassingSettings
from townsmith.models.massing.typology_settings import in_use

_PARCELS_TO_A_PARK = 27
_FEWEST_PARCELS_FOR_A_PARK = 4
_DEFAULT_RATIOS = {"residential_area": 2.5, "commercial_area": 0.6}
_MOST_LAND_IN_PARKS = 0.4
_DEFAULT_MINIMUM = 0.4


def complete_programme(
    settings: MassingSettings, areas: Floats, capacity: Floats | None, has_parks: bool
) -> tuple[FloorProgramme, list[str]]:
    """The programme for some parcels, and a sentence for each thing that was assumed to complete it.

    Args:
        areas: (parcels,), in m².
        capacity: (parcels,) the plot ratio that each can hold, or None if there is no limit.
        has_parks: Whether the site has fixed ones.

    Raises:
        InputError: If the programme would not fit, for some choice of parks.
    """
    assumptions = []
    parks = settings.parks
    if parks is None and has_parks:
        parks = 0
        assumptions.append("model.parks is 0: the site has fixed ones.")
    if parks is None:
        parks = max(round(len(areas) / _PARCELS_TO_A_PARK), int(len(areas) >= _FEWEST_PARCELS_FOR_A_PARK))
        reason = f"about one parcel in {_PARCELS_TO_A_PARK}, on sites of four or more"
        while np.sort(areas)[len(areas) - parks :].sum() > _MOST_LAND_IN_PARKS * areas.sum():
            parks, reason = parks - 1, "any parcel may become a park, and more could take too much of the site"
        assumptions.append(f"model.parks is {parks}: {reason}.")
    if parks >= len(areas):
        raise InputError(
            f"model.parks is {parks}, but the site has {_parcels(len(areas))} and one must be built on. "
            f"Lower it to {len(areas) - 1} or fewer."
        )

    # Any parcel may become a park, so the programme must suit both the least and the most land that can be left.
    built, ascending = len(areas) - parks, np.sort(areas)
    least, most = float(ascending[:built].sum()), float(ascending[parks:].sum())
    low, high = settings.min_plot_ratio, settings.max_plot_ratio
    if low is not None and low > high:
        raise InputError(f"model.min_plot_ratio ({low:g}) is above model.max_plot_ratio ({high:g}). Lower it.")

    if high * least < LEAST_RESIDENTIAL_AREA:
        raise InputError(
            f"model.max_plot_ratio is {high:g}, at which {_parcels(built)} can hold {math.floor(high * least):,} m² "
            f"of homes, and a design needs {LEAST_RESIDENTIAL_AREA} m². Raise it."
        )

    def after_parks(ratios: Floats) -> float:
        return float(np.sort(ratios * areas)[:built].sum())

    thinning = (
        1.0 if capacity is None else min(0.7 * after_parks(capacity) / (sum(_DEFAULT_RATIOS.values()) * least), 1)
    )
    required = {}
    for key, ratio in _DEFAULT_RATIOS.items():
        required[key] = getattr(settings, key)
        if required[key] is None:
            wanted = min(max(ratio * thinning * least, (low or 0) * most * 1.1), high * least * 0.9)
            required[key] = min(max(float(f"{wanted:.2g}"), (low or 0) * most), high * least)
            if key == "residential_area":
                required[key] = max(required[key], LEAST_RESIDENTIAL_AREA)
            mean = required[key] / (areas.mean() * built)
            assumptions.append(f"model.{key} is {required[key]:,.0f} m², a mean plot ratio of about {mean:.1f}.")
    if low is None:
        thinnest = min(area for area in required.values() if area > 0) / most
        low = _DEFAULT_MINIMUM if thinnest >= _DEFAULT_MINIMUM else math.floor(thinnest * 50) / 100
        if low != _DEFAULT_MINIMUM:
            assumptions.append(
                f"model.min_plot_ratio is {low:g}, for both uses: the programme is too small for {_DEFAULT_MINIMUM}."
            )

    for key, area in required.items():
        if area > high * least * (1 + 1e-12):
            message = (
                f"model.{key} is {round(area, 0):,.15g} m², but {_parcels(built)} at plot ratio {high:g} can "
                f"hold at most {math.floor(high * least + 1e-6):,} m². Lower it, or raise model.max_plot_ratio."
            )
            if least < most - 1:
                message += " The largest parcels may become parks, so lowering model.parks also helps."
            raise InputError(message)
        if 0 < area < low * most * (1 - 1e-12):
            raise InputError(
                f"model.{key} is {area:,.0f} m², but {_parcels(built)} at plot ratio {low:g} must hold at least "
                f"{math.ceil(low * most - 1e-6):,} m². Raise it, or lower model.min_plot_ratio."
            )
    bands = tuple(each.from_ratio for each in in_use(settings.typologies).values())[1:]
    programme = FloorProgramme(
        float(required["residential_area"]), float(required["commercial_area"]), low, high, parks, bands
    )
    if capacity is not None:
        floor_areas = programme.residential_area, programme.commercial_area
        fits = min(
            after_parks(ratios) / area
            for ratios, area in zip(programme.shares(capacity), floor_areas, strict=True)
            if area
        )
        if fits < 1 - 1e-12:
            residential, commercial = (math.floor(fits * area) for area in floor_areas)
            raise InputError(
                f"The programme has {sum(floor_areas):,.0f} m², but under the site's rules only "
                f"{residential + commercial:,} m² would fit: {residential:,} residential and {commercial:,} "
                "commercial, in its proportions. Lower model.residential_area, ease the height limits or setbacks, "
                "or have fewer parks."
            )
    return programme, assumptions


def _parcels(count: int) -> str:
    return "1 parcel" if count == 1 else f"{count:,} parcels"
