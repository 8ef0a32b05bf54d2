"""Refuses a programme that makes no sense or does not fit, and says what to change."""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError, suggest
from townsmith.core.phrases import span
from townsmith.core.site import Site
from townsmith.core.street_network import connected_pieces
from townsmith.models.regeneration.estate import Estate
from townsmith.models.regeneration.given import GivenLayout
from townsmith.models.regeneration.programme import Requirements
from townsmith.models.regeneration.scoring import METRICS
from townsmith.models.regeneration.settings import RegenerationSettings

MOST_LOTS, _MOST_SERVICES = 60_000, 1000


def require_sense(settings: RegenerationSettings, required: Requirements, lots: float, site: Site) -> None:
    """Check the numbers of services and of `lots` to be expected, and that the objective is measured."""
    services = sum(row.number for row in required.services.values())
    if not 1 <= services <= _MOST_SERVICES:
        raise InputError(f"model.programme has {services:,} services. Give from 1 to {_MOST_SERVICES:,}.")
    if lots > MOST_LOTS:
        raise InputError(
            f"The site would have over {MOST_LOTS:,} lots. Check its CRS, or raise model.max_lot_area, which by "
            "default follows model.programme.residential.area."
        )
    absent = [use for use, row in required.services.items() if not row.number]
    if "deprivation" not in site:
        absent.append("neighbour_walk")
    objectives = ["paper", *(name for name in METRICS if not name.endswith(tuple(absent)))]
    if settings.objective not in objectives:
        raise InputError(
            f'model.objective is "{settings.objective}", which this study does not measure. '
            f"{suggest(settings.objective, objectives)}"
        )


def require_land(required: Requirements, area: float) -> None:
    """Check that no one use needs more than the whole `area`, in m²."""
    for use, row in required.by_use.items():
        if row.number * row.least_area > area:
            raise InputError(
                f"model.programme does not fit. Its {use} needs {row.number:,} × {row.least_area:,g} m², and the whole "
                f"site has {area:,.0f} m². Lower model.programme.{use}.count or model.programme.{use}.area."
            )


def why_not_packed(required: Requirements, estate: Estate, given: GivenLayout | None, lot_size_given: bool) -> str:
    """The message for a programme that cannot be packed into the lots."""
    areas, homes = estate.lot_table.area[estate.lots.fronted], required.housing
    if given is None:
        return _too_large(required, areas, lot_size_given)
    afresh = "or set model.keep_given = false to divide the site afresh."
    if len(given.lots) and len(areas) == 1:
        return (
            "Only one given lot is free and fronts a street, and a home and a service need one each. Give the centre "
            f"lines of more streets as site.streets, leave out the lots to have new ones cut, {afresh}"
        )
    largest = np.bincount(connected_pieces(estate.lots.pairs, len(estate.entrances)), estate.lot_table.area).max()
    for use, row in required.services.items():
        if row.number and row.least_area > largest:
            return (
                f"model.programme does not fit. Its {use} needs {row.least_area:,.0f} m², and the most land in one "
                f"piece between the streets that are kept is {largest:,.0f} m². Lower model.programme.{use}.area, "
                f"leave it out to have it fitted, {afresh}"
            )
    suitable = int(((areas >= homes.least_area) & (areas <= homes.most_area)).sum())
    if len(given.lots) and suitable < min(homes.number, 0.9 * len(areas)):
        return (
            f"model.programme does not fit. Its {homes.number:,} homes need a lot each, of "
            f"{span([homes.least_area, homes.most_area])} m², and only {suitable:,} of the given lots are. They are of "
            f"{span(areas)} m². Leave out model.programme.residential.area to use them as "
            f"they are, {afresh}"
        )
    return f"{_too_large(required, areas, False)} Or leave out counts and areas to have them fitted, {afresh}"


def _too_large(required: Requirements, areas: Floats, lot_size_given: bool) -> str:
    homes, services = required.housing, sum(row.number * row.least_area for row in required.services.values())
    usable = ((areas >= homes.least_area) & (areas <= homes.most_area)).sum()
    left = max(
        0, int(usable * (1 - services / areas.sum())) - 2 * sum(row.number for row in required.services.values())
    )
    return (
        f"model.programme does not fit. Its services need {services:,.0f} m² of the {areas.sum():,.0f} m² in lots. "
        f"Its {homes.number:,} homes need a lot each, of {span([homes.least_area, homes.most_area])} m², "
        f"and about {left:,} would be left. Ask for less, or give the areas wider ranges."
    ) + (" Lots are cut to model.max_lot_area, which should be within a home's range." if lot_size_given else "")
