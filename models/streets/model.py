"""The streets model, fitted to a site: all the work that does not depend on a seed."""

from collections.abc import Collection
from typing import Any

import numpy as np
import shapely

from townsmith.core.errors import InputError
from townsmith.core.ranges import RangeSpace
from townsmith.core.site import Site
from townsmith.models.model import Baseline, Model, StudyContext, StudyTable
from townsmith.models.streets.design_layers import design_layers, styles_for
from townsmith.models.streets.districts.density import lot_area_for, require_room_for_target, wanted_of
from townsmith.models.streets.districts.dimensions import Dimensions, dimensions_of
from townsmith.models.streets.districts.housing_layers import housing_layers, housing_styles
from townsmith.models.streets.districts.stage import LayOutDistricts
from townsmith.models.streets.neighbourhoods import LandPiece, SiteDivision, divide_site
from townsmith.models.streets.rules import LayoutRules, rules_of
from townsmith.models.streets.scoring import Density, DwellingCount, LayoutFigures
from townsmith.models.streets.settings import LEAST_LOT_DEPTH, OF_CELLS, OF_DISTRICTS, USUAL_LOT, StreetsSettings
from townsmith.models.streets.stages import GrowStreets, ListAddresses
from townsmith.models.streets.survey import SiteSurvey, survey_site

_CYCLES_A_LOT = 7
_FEWEST_CYCLES, _MOST_CYCLES, _MOST_VISITS = 500, 10_000, 6000
_GRID = "the best regular grid"


class Streets(Model):
    """Residential streets and lots, for many dwellings with direct routes between them (after Sun and Taplin 2018)."""

    schema = StreetsSettings
    inputs = ("boundary", "entries", "obstacles", "buildings", "streets", "roads")
    former_defaults = dict.fromkeys((1, 2, 3), {"method": "cells"})  # noqa: RUF024

    def __init__(self, site: Site, settings: StreetsSettings, study: StudyContext) -> None:
        settings, unused = _with_a_method(settings)
        by_cells = settings.method == "cells"
        if not by_cells and settings.density is not None and settings.lot_area is None:
            land = site.boundary - shapely.union_all(shapely.make_valid(site.shapes("obstacles")))
            settings = settings.model_copy(update={"lot_area": lot_area_for(settings, land)})
        if not by_cells and settings.junction_spacing is None:
            section = rules_of(settings.model_copy(update={"spacing": None, "min_frontage": None})).section_length
            settings = settings.model_copy(update={"junction_spacing": round(min(max(2.4 * section, 45), 300), 1)})
        rules = rules_of(settings if by_cells else settings.model_copy(update={"spacing": None, "min_frontage": None}))
        diagonals = settings.mode == "45" or not by_cells
        survey = survey_site(site, rules, settings.street_angle if by_cells else None)
        division = divide_site(survey, rules, diagonals, site.shapes("roads"))
        if not division.neighbourhoods:
            raise InputError(
                f"The site, of {survey.land.area:,.0f} m², is too small or narrow for one cell"
                f"{' at its entries' if survey.entries_given else ''}: a street {rules.section_length:g} m long and "
                f"{rules.road_width:g} m wide, with lots of {rules.lot_area:,g} m². Check the boundary and its CRS, or "
                "lower model.lot_area."
            )
        _require_room_for_uses(division.neighbourhoods[0], rules, settings)
        area = sum(each.land.area for each in division.neighbourhoods)
        most = _MOST_CYCLES if by_cells else _MOST_VISITS
        cycles = int(np.clip(round(_CYCLES_A_LOT * area / rules.lot_area, -2), _FEWEST_CYCLES, most))
        cost = (0.05 if by_cells else 0.015) if settings.street_cost is None else settings.street_cost
        settings = settings.model_copy(update={"cycles": settings.cycles or cycles, "street_cost": cost})
        entries = sum(each.lattice.entry.sum() for each in division.neighbourhoods)
        self.facts = [f"Land to lay out: {area / 1e4:,.1f} ha. Entries: {entries}."]
        self.assumptions = [*survey.assumptions, *division.assumptions, *unused]
        self.evaluators = [DwellingCount(), "straightness", LayoutFigures(settings.uses)]
        uses = list(dict.fromkeys(use.name for use in settings.uses))
        self.measures, self.styles = {"walks": {"uses": uses}}, styles_for(uses)
        self.stages = [ListAddresses(survey.frame), *design_layers(site, survey, division.stranded, rules.road_width)]
        if by_cells:
            self._fit_cells(settings, rules, survey, division)
        else:
            self._fit_districts(site, settings, rules, survey, division)

    def _fit_cells(
        self, given: StreetsSettings, rules: LayoutRules, survey: SiteSurvey, division: SiteDivision
    ) -> None:
        self.settings = settings = given.model_copy(update={**rules._asdict(), "lots": given.lots or "voronoi"})
        self.facts = [
            f"{self.facts[0]} Streets run at {np.degrees(survey.frame.angle):.1f}° to the x axis, "
            f"in steps of {45 if settings.mode == '45' else 90}°.",
            _lots_in_words(rules),
        ]
        grow = GrowStreets(settings, rules, survey.land, division.neighbourhoods, RangeSpace.of(settings))
        self.stages, self.baseline = [grow, *self.stages], Baseline(_GRID, grow.best_grid)

    def _fit_districts(
        self, site: Site, given: StreetsSettings, rules: LayoutRules, survey: SiteSurvey, division: SiteDivision
    ) -> None:
        sizes, land = dimensions_of(given, rules), survey.land
        require_room_for_target(given, land, sizes)
        self.settings = settings = given.model_copy(update={**sizes._asdict(), "section_length": rules.section_length})
        wanted = wanted_of(settings, land)
        self.facts = [
            *self.facts,
            _lots_in_words(sizes),
            f"Highways: main streets {sizes.main_width:g} m wide, lesser {sizes.road_width:g} m, "
            f"mews {sizes.mews_width:g} m.",
            *(
                [f"Target: {wanted.dwellings:,} dwellings, at {settings.density:g} a hectare."]
                if wanted.dwellings
                else []
            ),
        ]
        stranded = shapely.union_all(shapely.buffer(division.stranded, sizes.road_width / 2)) & land
        stage = LayOutDistricts(
            settings, sizes, wanted, land, stranded, division.neighbourhoods, RangeSpace.of(settings)
        )
        self.stages = [stage, *self.stages, *housing_layers(site, survey.frame, sizes, stranded)]
        self.evaluators = [*self.evaluators, Density(settings.density, wanted.dwellings)]
        self.styles, self.baseline = housing_styles(self.styles), Baseline(_GRID, stage.best_grid)

    @classmethod
    def default_search(cls, site_keys: Collection[str], table: StudyTable) -> dict[str, Any]:
        """Independent starts."""
        return {"kind": "random", "population": 32, "generations": 1}


def _with_a_method(settings: StreetsSettings) -> tuple[StreetsSettings, list[str]]:
    """Also returns a note of any keys that the method does not read."""
    of_cells, of_districts = settings.changed(OF_CELLS), settings.changed(OF_DISTRICTS)
    # Only cells, which have no houses, can give lots so wide that they are too shallow for one.
    if (settings.min_frontage or 0) * LEAST_LOT_DEPTH > (settings.lot_area or USUAL_LOT) and not of_districts:
        of_cells = of_cells or ([] if settings.method else ["min_frontage"])
    method = settings.method or ("cells" if of_cells and not of_districts else "districts")
    unused = ", ".join(f"model.{key}" for key in (of_districts if method == "cells" else of_cells))
    notes = [f'The method is "{method}", which does not use {unused}.'] if unused else []
    if method == "cells" and settings.method is None:
        notes.append(f'The method is "cells", because model.{of_cells[0]} is set. "districts" gives houses.')
    return settings.model_copy(update={"method": method}), notes


def _lots_in_words(rules: LayoutRules | Dimensions) -> str:
    return (
        f"Lots: aiming at {rules.lot_area:,g} m², and at least {rules.min_lot_area:,g} m² with "
        f"{rules.min_frontage:g} m of frontage."
    )


def _require_room_for_uses(largest: LandPiece, rules: LayoutRules, settings: StreetsSettings) -> None:
    if (taken := sum(use.area for use in settings.uses)) > largest.land.area / 2:
        raise InputError(
            f"model.uses take {taken:,.0f} m², over half of the {largest.land.area:,.0f} m² to be laid out. "
            "Lower their areas."
        )
    for use in settings.uses:
        if largest.land.buffer(-(np.sqrt(use.area / 2) + rules.road_width) / 2).is_empty:
            raise InputError(f'model.uses: the site is nowhere wide enough for "{use.name}". Lower its area.')
