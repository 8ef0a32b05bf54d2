"""The regeneration model, fitted to a site: all the work that does not depend on a genome."""

from collections.abc import Collection
from typing import Any

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError, suggest
from townsmith.core.frame import Frame
from townsmith.core.site import SERVICE_KINDS, Site
from townsmith.models.model import Baseline, Model, StudyContext, StudyTable
from townsmith.models.regeneration.deprivation import survey_deprivation
from townsmith.models.regeneration.design_layers import STYLES, design_layers
from townsmith.models.regeneration.evaluator import WeightedWalks
from townsmith.models.regeneration.lots import LEAST_FRONTAGE
from townsmith.models.regeneration.programme import Requirements, completed, requirements_of
from townsmith.models.regeneration.scoring import METRICS
from townsmith.models.regeneration.settings import RegenerationSettings
from townsmith.models.regeneration.stages import PlaceProgramme

_MOST_LOTS, _MOST_SERVICES = 60_000, 1000
_SHALLOWEST = 15


class Regeneration(Model):
    """Homes and services are placed where they best answer deprivation (Yusuf, Georgakis and Nwagboso 2011)."""

    schema = RegenerationSettings
    inputs = ("boundary", "obstacles", "buildings", "deprivation", "centres", "roads", "network", "services")
    styles, quick = STYLES, True

    def __init__(self, site: Site, settings: RegenerationSettings, study: StudyContext) -> None:
        frame = Frame.along(site.boundary)
        land = shapely.make_valid(
            frame.shapes_in(site.boundary - shapely.union_all([shapely.Polygon(), *site.shapes("obstacles")]))
        )
        if not land.area:
            raise InputError("site.obstacles cover the whole site. Check that it is the right layer.")
        programme = completed(settings.programme, land.buffer(-settings.street_width).area)
        required = requirements_of(programme)
        least, most = required.housing.least_area, required.housing.most_area
        largest = settings.max_lot_area or max(0.95 * most, (least + most) / 2)
        depth = float(_block_depth(settings, min(max(least, 0.4 * largest), largest), largest))
        filled = settings.model_copy(update={"programme": programme, "max_lot_area": largest, "block_depth": depth})
        _require_sense(filled, required, land.area / largest, site)
        _require_land(required, land.area)

        deprivation, fields, notes = survey_deprivation(site, frame, filled)
        kinds = site.column("services", "use").astype(object)
        existing = {use: frame.points_in(site.points("services")[kinds == use]) for use in SERVICE_KINDS}
        # Enough places for a gene to name nearly every lot.
        extent = np.ptp(np.reshape(land.bounds, (2, 2)), axis=0).max()
        bits = int(np.clip(np.ceil(np.log2(2 * extent / np.sqrt(largest))), 2, 10))
        place = PlaceProgramme(filled, land, deprivation, existing, bits)
        lot_table = place.setup.estate.lot_table
        needed = sum(row.number * row.least_area for row in required.by_use.values())
        if place.packed is None:
            raise InputError(_too_large(required, lot_table.area, settings.max_lot_area is not None))

        order = dict.fromkeys(SERVICE_KINDS[use] for use in place.setup.weights.use)
        counts = ", ".join(f"{row.number:,} {use}" for use, row in required.by_use.items() if row.number)
        facts = [
            f"Lots: {len(lot_table.area):,} of {lot_table.area.min():,.0f} to {lot_table.area.max():,.0f} m², in "
            f"{len(lot_table.block_middle):,} blocks.",
            f"Programme: {counts}. It needs at least {needed / 1e4:,.1f} of their "
            f"{lot_table.area.sum() / 1e4:,.1f} ha.",
            f"Order of placing: {', '.join(order)}, homes.",
            *([f"Nearest areas: {', '.join(each.code for each in deprivation.neighbours)}."] if deprivation else []),
        ]
        lines = place.setup.estate.network.lines()
        if links := int((~shapely.contains(land, lines)).sum()):
            notes.append(f"Straight links that cross an obstacle or leave the site, to join its pieces: {links}.")
        if not settings.programme.model_fields_set:
            notes.append("There is no model.programme, so it is the paper's, made smaller on a site under 20 ha.")
        notes += place.setup.waived
        self.settings, self.facts, self.assumptions = filled, facts, notes

        self.stages = [place, *design_layers(site, frame, fields, filled.street_width)]
        self.evaluators = [WeightedWalks(filled.objective)]
        self.baseline = Baseline("an even spread", place.even_spread)

    @classmethod
    def default_search(cls, site_keys: Collection[str], table: StudyTable) -> dict[str, Any]:
        """The paper's."""
        return {"kind": "ga", "population": 30, "generations": 100}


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


def _require_sense(settings: RegenerationSettings, required: Requirements, lots: float, site: Site) -> None:
    services = sum(row.number for row in required.services.values())
    if not 1 <= services <= _MOST_SERVICES:
        raise InputError(f"model.programme has {services:,} services. Give from 1 to {_MOST_SERVICES:,}.")
    if lots > _MOST_LOTS:
        raise InputError(
            f"The site would have over {_MOST_LOTS:,} lots. Check its CRS, or raise model.max_lot_area, which by "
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


def _require_land(required: Requirements, area: float) -> None:
    for use, row in required.by_use.items():
        if row.number * row.least_area > area:
            raise InputError(
                f"model.programme does not fit. Its {use} needs {row.number:,} × {row.least_area:,g} m², and the whole "
                f"site has {area:,.0f} m². Lower model.programme.{use}.count or model.programme.{use}.area."
            )


def _too_large(required: Requirements, areas: Floats, lot_size_given: bool) -> str:
    homes, services = required.housing, sum(row.number * row.least_area for row in required.services.values())
    usable = ((areas >= homes.least_area) & (areas <= homes.most_area)).sum()
    left = max(
        0, int(usable * (1 - services / areas.sum())) - 2 * sum(row.number for row in required.services.values())
    )
    return (
        f"model.programme does not fit. Its services need {services:,.0f} m² of the {areas.sum():,.0f} m² in lots. "
        f"Its {homes.number:,} homes need a lot each, of {homes.least_area:,.0f} to {homes.most_area:,.0f} m², "
        f"and about {left:,} would be left. Ask for less, or give the areas wider ranges."
    ) + (" Lots are cut to model.max_lot_area, which should be within a home's range." if lot_size_given else "")
