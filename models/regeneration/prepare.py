"""Fits the regeneration model to a site: all the work that does not depend on a genome."""

from functools import partial
from typing import Any

import numpy as np
import shapely

from townsmith.core.errors import InputError, suggest
from townsmith.core.frame import Frame
from townsmith.models.model import Baseline, Prepared
from townsmith.models.regeneration.context import survey
from townsmith.models.regeneration.drawing import draw
from townsmith.models.regeneration.lots import LEAST_FRONTAGE
from townsmith.models.regeneration.problem import RegenerationProblem
from townsmith.models.regeneration.programme import completed
from townsmith.models.regeneration.scoring import METRICS
from townsmith.models.regeneration.settings import RegenerationSettings
from townsmith.models.site import SERVICE_KINDS, Site

_MOST_LOTS, _MOST_SERVICES = 60_000, 1000
_SHALLOWEST = 15


def prepare(site: Site, settings: RegenerationSettings) -> Prepared:
    frame = Frame.along(site.boundary)
    land = shapely.make_valid(frame.shapes_in(site.boundary - shapely.union_all([shapely.Polygon(), *site.obstacles])))
    if not land.area:
        raise InputError("site.obstacles cover the whole site. Check that it is the right layer.")
    programme = completed(settings.programme, land.buffer(-settings.street_width).area)
    rows: dict[str, Any] = dict(programme)
    least, most = rows["residential"].area
    largest = settings.max_lot_area or max(0.95 * most, (least + most) / 2)
    depth = float(_block_depth(settings, min(max(least, 0.4 * largest), largest), largest))
    filled = settings.model_copy(update={"programme": programme, "max_lot_area": largest, "block_depth": depth})
    _require_sense(filled, rows, land.area / largest, site)

    context, fields, notes = survey(site, frame, filled)
    kinds = np.array(site.service_kinds, object)
    existing = {use: frame.points_in(site.services[kinds == use]) for use in SERVICE_KINDS}
    # Enough places for a gene to name nearly every lot.
    extent = np.ptp(np.reshape(land.bounds, (2, 2)), axis=0).max()
    bits = int(np.clip(np.ceil(np.log2(2 * extent / np.sqrt(largest))), 2, 10))
    problem = RegenerationProblem(filled, land, context, existing, bits)
    ground, needed = problem.stage.estate.ground, sum(row.count * row.area[0] for row in rows.values())
    if problem.packed is None:
        raise InputError(_too_large(rows, ground.area))

    counts = ", ".join(f"{row.count:,} {use}" for use, row in rows.items() if row.count)
    facts = [
        f"Lots: {len(ground.area):,} of {ground.area.min():,.0f} to {ground.area.max():,.0f} m², in "
        f"{len(ground.block_middle):,} blocks.",
        f"Programme: {counts}. It needs at least {needed / 1e4:,.1f} of their {ground.area.sum() / 1e4:,.1f} ha.",
        f"Order of placing: {', '.join(dict.fromkeys(SERVICE_KINDS[use] for use in problem.stage.worth.use))}, homes.",
        *([f"Nearest areas: {', '.join(each.code for each in context.neighbours)}."] if context else []),
    ]
    lines = problem.stage.estate.network.lines()
    if links := int((~shapely.contains(land, lines)).sum()):
        notes.append(f"Straight links that cross an obstacle or leave the site, to join its pieces: {links}.")
    if not settings.programme.model_fields_set:
        notes.append("There is no model.programme, so it is the paper's, made smaller on a site under 20 ha.")
    notes += problem.stage.waived
    baseline = Baseline("an even spread", problem.even_spread)
    return Prepared(problem, filled, partial(draw, site, frame, fields), facts, notes, baseline)


def _block_depth(settings: RegenerationSettings, smallest: float, largest: float) -> float:
    """Two rows of lots, each with a usable frontage."""
    deepest = settings.street_width + 2 * smallest / LEAST_FRONTAGE
    if min(settings.block_depth or 0, settings.block_length) > max(deepest, _SHALLOWEST):
        raise InputError(
            f"model.block_depth is {settings.block_depth:g} m, so lots of {smallest:,.0f} m² would be under "
            f"{LEAST_FRONTAGE:g} m wide. Lower it to {deepest:.0f} or less, or raise the area of a home."
        )
    usual = settings.street_width + 2 * min(1.8 * largest**0.5, smallest / 4)
    return settings.block_depth or min(max(round(usual), _SHALLOWEST), 1000)


def _require_sense(settings: RegenerationSettings, rows: dict[str, Any], lots: float, site: Site) -> None:
    services = sum(rows[use].count for use in SERVICE_KINDS)
    if not 1 <= services <= _MOST_SERVICES:
        raise InputError(f"model.programme has {services:,} services. Give from 1 to {_MOST_SERVICES:,}.")
    if lots > _MOST_LOTS:
        raise InputError(f"The site would have over {_MOST_LOTS:,} lots. Check its CRS, or raise model.max_lot_area.")
    absent = [use for use in SERVICE_KINDS if not rows[use].count] + ["neighbour_walk"] * (site.deprivation is None)
    objectives = ["paper", *(name for name in METRICS if not name.endswith(tuple(absent)))]
    if settings.objective not in objectives:
        raise InputError(
            f'model.objective is "{settings.objective}", which this study does not measure. '
            f"{suggest(settings.objective, objectives)}"
        )


def _too_large(rows: dict[str, Any], areas: np.ndarray) -> str:
    homes, services = rows["residential"], sum(rows[use].count * rows[use].area[0] for use in SERVICE_KINDS)
    usable = ((areas >= homes.area[0]) & (areas <= homes.area[1])).sum()
    left = max(0, int(usable * (1 - services / areas.sum())) - 2 * sum(rows[use].count for use in SERVICE_KINDS))
    return (
        f"model.programme does not fit. Its services need {services:,.0f} m² of the {areas.sum():,.0f} m² in lots. "
        f"Its {homes.count:,} homes need a lot each, of {homes.area[0]:,.0f} to {homes.area[1]:,.0f} m², and about "
        f"{left:,} would be left. Ask for less, or give the areas wider ranges."
    )
