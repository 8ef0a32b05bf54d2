"""The streets model, fitted to a site: all the work that does not depend on a seed."""

from collections.abc import Collection
from typing import Any

import numpy as np

from townsmith.core.errors import InputError
from townsmith.core.ranges import RangeSpace
from townsmith.core.site import Site
from townsmith.models.model import Baseline, Model, StudyContext, StudyTable
from townsmith.models.streets.design_layers import design_layers, styles_for
from townsmith.models.streets.neighbourhoods import LandPiece, divide_site
from townsmith.models.streets.rules import LayoutRules, rules_of
from townsmith.models.streets.scoring import DwellingCount, LayoutFigures
from townsmith.models.streets.settings import StreetsSettings
from townsmith.models.streets.stages import GrowStreets, ListAddresses
from townsmith.models.streets.survey import survey_site

_CYCLES_A_LOT = 7
_FEWEST_CYCLES, _MOST_CYCLES = 500, 10_000


class Streets(Model):
    """Streets and lots grow together from a site's entries, as cells do (Sun and Taplin 2018)."""

    schema = StreetsSettings
    inputs = ("boundary", "entries", "obstacles", "buildings", "streets", "roads")

    def __init__(self, site: Site, settings: StreetsSettings, study: StudyContext) -> None:
        rules, diagonals = rules_of(settings), settings.mode == "45"
        survey = survey_site(site, rules, settings.street_angle)
        neighbourhoods, stranded, notes = divide_site(survey, rules, diagonals, site.shapes("roads"))
        if not neighbourhoods:
            raise InputError(
                f"The site, of {survey.land.area:,.0f} m², is too small or narrow for one cell"
                f"{' at its entries' if survey.entries_given else ''}: a street {rules.section_length:g} m long and "
                f"{rules.road_width:g} m wide, with lots of {rules.lot_area:,g} m². Check the boundary and its CRS, or "
                "lower model.lot_area."
            )
        _require_room_for_uses(neighbourhoods[0], rules, settings)
        area = sum(each.land.area for each in neighbourhoods)
        cycles = int(np.clip(round(_CYCLES_A_LOT * area / rules.lot_area, -2), _FEWEST_CYCLES, _MOST_CYCLES))
        filled = settings.model_copy(update={**rules._asdict(), "cycles": settings.cycles or cycles})

        self.facts = [
            f"Land to lay out: {area / 1e4:,.1f} ha. "
            f"Entries: {sum(each.lattice.entry.sum() for each in neighbourhoods)}. "
            f"Streets run at {np.degrees(survey.frame.angle):.1f}° to the x axis, "
            f"in steps of {45 if diagonals else 90}°.",
            f"Lots: aiming at {rules.lot_area:,g} m², and at least {rules.min_lot_area:,g} m² with "
            f"{rules.min_frontage:g} m "
            "of frontage.",
        ]
        self.settings, self.assumptions = filled, [*survey.assumptions, *notes]

        grow = GrowStreets(filled, rules, survey.land, neighbourhoods, RangeSpace.of(filled))
        self.stages = [grow, ListAddresses(survey.frame), *design_layers(site, survey, stranded, rules.road_width)]
        self.evaluators = [DwellingCount(), "straightness", LayoutFigures()]
        self.baseline = Baseline("the best regular grid", grow.best_grid)
        uses = list(dict.fromkeys(use.name for use in settings.uses))
        self.measures, self.styles = {"walks": {"uses": uses}}, styles_for(uses)

    @classmethod
    def default_search(cls, site_keys: Collection[str], table: StudyTable) -> dict[str, Any]:
        """Independent starts."""
        return {"kind": "random", "population": 32, "generations": 1}


def _require_room_for_uses(largest: LandPiece, rules: LayoutRules, settings: StreetsSettings) -> None:
    if (taken := sum(use.area for use in settings.uses)) > largest.land.area / 2:
        raise InputError(
            f"model.uses take {taken:,.0f} m², over half of the {largest.land.area:,.0f} m² to be laid out. "
            "Lower their areas."
        )
    for use in settings.uses:
        if largest.land.buffer(-(np.sqrt(use.area / 2) + rules.road_width) / 2).is_empty:
            raise InputError(f'model.uses: the site is nowhere wide enough for "{use.name}". Lower its area.')
