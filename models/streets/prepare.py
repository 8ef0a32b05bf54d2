"""Fits the streets model to a site: all the work that does not depend on a seed."""

from functools import partial

import numpy as np

from townsmith.core.errors import InputError
from townsmith.models.model import Baseline, Prepared
from townsmith.models.site import Site
from townsmith.models.streets.drawing import draw
from townsmith.models.streets.neighbourhoods import Neighbourhood, divide_site
from townsmith.models.streets.problem import StreetsProblem
from townsmith.models.streets.rules import LayoutRules, rules_of
from townsmith.models.streets.settings import StreetsSettings
from townsmith.models.streets.survey import survey_site

_CYCLES_A_LOT = 7
_FEWEST_CYCLES, _MOST_CYCLES = 500, 10_000


def prepare(site: Site, settings: StreetsSettings) -> Prepared:
    """Survey and divide a site, fill in the settings' defaults, and build the problem that workers evaluate.

    Raises:
        InputError: If the site cannot be laid out with these settings.
    """
    rules, diagonals = rules_of(settings), settings.mode == "45"
    survey = survey_site(site, rules, settings.street_angle)
    neighbourhoods, stranded, notes = divide_site(survey, rules, diagonals, site.roads)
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
    problem = StreetsProblem(filled, rules, survey.land, neighbourhoods)

    facts = [
        f"Land to lay out: {area / 1e4:,.1f} ha. Entries: {sum(each.lattice.entry.sum() for each in neighbourhoods)}. "
        f"Streets run at {np.degrees(survey.frame.angle):.1f}° to the x axis, in steps of {45 if diagonals else 90}°.",
        f"Lots: aiming at {rules.lot_area:,g} m², and at least {rules.min_lot_area:,g} m² with "
        f"{rules.min_frontage:g} m "
        "of frontage.",
    ]
    baseline = Baseline("the best regular grid", problem.baseline)
    return Prepared(
        problem,
        filled,
        partial(draw, site, survey, stranded, rules.road_width),
        facts,
        [*survey.assumptions, *notes],
        baseline,
    )


def _require_room_for_uses(largest: Neighbourhood, rules: LayoutRules, settings: StreetsSettings) -> None:
    if (taken := sum(use.area for use in settings.uses)) > largest.land.area / 2:
        raise InputError(
            f"model.uses take {taken:,.0f} m², over half of the {largest.land.area:,.0f} m² to be laid out. "
            "Lower their areas."
        )
    for use in settings.uses:
        if largest.land.buffer(-(np.sqrt(use.area / 2) + rules.road_width) / 2).is_empty:
            raise InputError(f'model.uses: the site is nowhere wide enough for "{use.name}". Lower its area.')
