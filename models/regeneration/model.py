"""The regeneration model, fitted to a site: all the work that does not depend on a genome."""

from collections.abc import Collection
from typing import Any

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.frame import Frame
from townsmith.core.site import SERVICE_KINDS, Site
from townsmith.models.model import Baseline, Model, StudyContext, StudyTable
from townsmith.models.regeneration.deprivation import survey_deprivation
from townsmith.models.regeneration.design_layers import design_layers, styles_for
from townsmith.models.regeneration.drawn.styles import PLAIN
from townsmith.models.regeneration.estate import lay_out_estate
from townsmith.models.regeneration.evaluator import WeightedWalks
from townsmith.models.regeneration.fitting import fitted
from townsmith.models.regeneration.given import LOTS, given_layout
from townsmith.models.regeneration.lots import LEAST_FRONTAGE
from townsmith.models.regeneration.notes import facts_of, layout_notes, programme_notes, ragged_note
from townsmith.models.regeneration.priorities import Siting
from townsmith.models.regeneration.programme import completed, requirements_of
from townsmith.models.regeneration.refusals import MOST_LOTS, require_land, require_sense, why_not_packed
from townsmith.models.regeneration.settings import RegenerationSettings
from townsmith.models.regeneration.stages import PlaceProgramme
from townsmith.models.subdivision import seeded_ratios

_SHALLOWEST = 15
_PAPERS = {"keep_given": False, "service_sites": "grown", "gardens": False, "leftover": "vacant"}


class Regeneration(Model):
    """Homes and services are placed where they best answer deprivation (Yusuf, Georgakis and Nwagboso 2011)."""

    schema = RegenerationSettings
    inputs = (
        *("boundary", "obstacles", "buildings", "deprivation", "centres", "roads", "network", "services"),
        *("streets", "parcels", LOTS),
    )
    former_defaults = dict.fromkeys((1, 2, 3), _PAPERS)
    styles, quick = PLAIN, True

    def __init__(self, site: Site, settings: RegenerationSettings, study: StudyContext) -> None:
        frame = Frame.along(site.boundary)
        land = shapely.make_valid(frame.shapes_in(site.boundary - shapely.union_all(site.shapes("obstacles"))))
        if not land.area:
            raise InputError("site.obstacles cover the whole site. Check that it is the right layer.")
        given = given_layout(site, frame, land, settings.street_width) if settings.keep_given else None
        lot_areas = np.empty(0) if given is None else shapely.area(given.lots[given.free])
        filled = _on_given_lots(settings, lot_areas) if len(lot_areas) else _on_new_lots(settings, land)
        required = requirements_of(filled.programme)
        largest = float(np.median(lot_areas)) if len(lot_areas) else filled.max_lot_area or 0
        require_sense(filled, required, len(lot_areas) or land.area / largest, site)
        if not len(lot_areas):
            require_land(required, land.area)

        deprivation, fields, notes = survey_deprivation(site, frame, filled)
        kinds = site.column("services", "use").astype(object)
        existing = {use: frame.points_in(site.points("services")[kinds == use]) for use in SERVICE_KINDS}
        # Enough places for a gene to name nearly every lot.
        extent = np.ptp(np.reshape(land.bounds, (2, 2)), axis=0).max()
        bits = int(np.clip(np.ceil(np.log2(2 * extent / np.sqrt(largest))), 2, 10))
        estate = lay_out_estate(land, deprivation, filled, seeded_ratios(filled.seed or 0), bits, given)
        papers = filled.programme
        if given is not None or settings.service_sites == "compact":
            filled = filled.model_copy(update={"programme": fitted(settings.programme, papers, estate)})
            required = requirements_of(filled.programme)
            require_sense(filled, required, 0, site)
        sitings: tuple[Siting, ...] = (
            ("compact", "ragged", "grown") if settings.service_sites == "compact" else ("grown",)
        )
        for siting in sitings:
            place = PlaceProgramme(filled, land, deprivation, existing, bits, given, estate, siting)
            if place.packed is not None:
                break
        else:
            raise InputError(why_not_packed(required, estate, given, settings.max_lot_area is not None))

        notes += layout_notes(site, estate, settings, required)
        notes += programme_notes(settings, requirements_of(papers), required)
        if siting != sitings[0]:
            notes.append(ragged_note(required, estate))
        self.settings, self.assumptions = filled, [*notes, *place.setup.waived]
        self.facts = facts_of(estate, required, place.setup.weights.use, deprivation)

        self.stages = [place, *design_layers(site, frame, fields, place)]
        self.styles = styles_for(filled, site)
        self.evaluators = [WeightedWalks(filled.objective)]
        self.baseline = Baseline("an even spread", place.even_spread)

    @classmethod
    def default_search(cls, site_keys: Collection[str], table: StudyTable) -> dict[str, Any]:
        """The paper's."""
        return {"kind": "ga", "population": 30, "generations": 100}


def _on_new_lots(settings: RegenerationSettings, land: shapely.Geometry) -> RegenerationSettings:
    """With the paper's programme, and the sizes of lot and block that suit its homes."""
    programme = completed(settings.programme, land.buffer(-settings.street_width).area)
    homes = requirements_of(programme).housing
    least, most = homes.least_area, homes.most_area
    largest = settings.max_lot_area or max(0.95 * most, (least + most) / 2)
    depth = float(_block_depth(settings, min(max(least, 0.4 * largest), largest), largest))
    return settings.model_copy(update={"programme": programme, "max_lot_area": largest, "block_depth": depth})


def _on_given_lots(settings: RegenerationSettings, areas: Floats) -> RegenerationSettings:
    if len(areas) > MOST_LOTS:
        raise InputError(f"There are {len(areas):,} given lots, and the most is {MOST_LOTS:,}. Take a smaller site.")
    return settings.model_copy(update={"programme": completed(settings.programme, areas.sum()), "subdivision": "fixed"})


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
