"""The regeneration model, fitted to a site: all the work that does not depend on a genome."""

from collections.abc import Collection
from typing import Any

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError, suggest
from townsmith.core.frame import Frame
from townsmith.core.site import SERVICE_KINDS, Site
from townsmith.core.street_network import connected_pieces
from townsmith.models.model import Baseline, Model, StudyContext, StudyTable
from townsmith.models.regeneration.compact_sites import LEAST_FILL, count_apart
from townsmith.models.regeneration.deprivation import survey_deprivation
from townsmith.models.regeneration.design_layers import design_layers, styles_for
from townsmith.models.regeneration.drawn.styles import PLAIN
from townsmith.models.regeneration.estate import Estate, lay_out_estate
from townsmith.models.regeneration.evaluator import WeightedWalks
from townsmith.models.regeneration.fitting import fitted, largest_compact
from townsmith.models.regeneration.given import LOTS, GivenLayout, given_layout
from townsmith.models.regeneration.lots import LEAST_FRONTAGE
from townsmith.models.regeneration.priorities import Siting
from townsmith.models.regeneration.programme import Requirements, completed, is_large, requirements_of
from townsmith.models.regeneration.scoring import METRICS
from townsmith.models.regeneration.settings import RegenerationSettings
from townsmith.models.regeneration.stages import PlaceProgramme
from townsmith.models.regeneration.streets import GAP, GIVEN, LINK, NEW, OUTSIDE
from townsmith.models.subdivision import seeded_ratios

_MOST_LOTS, _MOST_SERVICES = 60_000, 1000
_SHALLOWEST, _A_STREET = 15, 50.0
_A_BLOCK = 2500.0
"""m². A usual lot that is larger than this was hardly meant for one house."""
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
        land = shapely.make_valid(
            frame.shapes_in(site.boundary - shapely.union_all([shapely.Polygon(), *site.shapes("obstacles")]))
        )
        if not land.area:
            raise InputError("site.obstacles cover the whole site. Check that it is the right layer.")
        given = given_layout(site, frame, land, settings.street_width) if settings.keep_given else None
        lot_areas = np.empty(0) if given is None else shapely.area(given.lots[given.free])
        filled = _on_given_lots(settings, lot_areas) if len(lot_areas) else _on_new_lots(settings, land)
        required = requirements_of(filled.programme)
        largest = float(np.median(lot_areas)) if len(lot_areas) else filled.max_lot_area or 0
        _require_sense(filled, required, len(lot_areas) or land.area / largest, site)
        if not len(lot_areas):
            _require_land(required, land.area)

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
            _require_sense(filled, required, 0, site)
        sitings: tuple[Siting, ...] = (
            ("compact", "ragged", "grown") if settings.service_sites == "compact" else ("grown",)
        )
        for siting in sitings:
            place = PlaceProgramme(filled, land, deprivation, existing, bits, given, estate, siting)
            if place.packed is not None:
                break
        else:
            raise InputError(_why_not(required, estate, given, settings.max_lot_area is not None))
        lot_table = estate.lot_table
        areas = lot_table.area[lot_table.fronted]
        needed = sum(row.number * row.least_area for row in required.by_use.values())

        order = dict.fromkeys(SERVICE_KINDS[use] for use in place.setup.weights.use)
        counts = ", ".join(f"{row.number:,} {use}" for use, row in required.by_use.items() if row.number)
        facts = [
            f"Lots: {len(areas):,} of {areas.min():,.0f} to {areas.max():,.0f} m², in "
            f"{len(lot_table.block_middle if given is None else estate.blocks):,} blocks.",
            f"Programme: {counts}. It needs at least {needed / 1e4:,.1f} of their "
            f"{lot_table.area.sum() / 1e4:,.1f} ha.",
            f"Order of placing: {', '.join(order)}, homes.",
            *([f"Nearest areas: {', '.join(each.code for each in deprivation.neighbours)}."] if deprivation else []),
        ]
        if links := int((estate.streets.origin == LINK).sum()):
            crossed = "an obstacle" if given is None else "a lot or an obstacle,"
            notes.append(f"Straight links that cross {crossed} or leave the site, to join its pieces: {links}.")
        if given is not None:
            facts.insert(0, _streets_fact(estate))
            notes += _given_notes(given, estate, settings, required)
        elif not settings.keep_given and any(
            name in site and len(site[name]) for name in ("streets", "parcels", "lots")
        ):
            notes.append("model.keep_given is false, so the site's streets and lots are not used.")
        elif settings.keep_given and (metres := _network_inside(site, settings.street_width)) > _A_STREET:
            notes.append(
                f"{metres:,.0f} m of the roads to walk on lie inside the site, and are built over. To keep them, give "
                "them as site.streets too."
            )
        if not settings.programme.model_fields_set:
            notes.append("There is no model.programme, so it is the paper's, made smaller on a site under 20 ha.")
        if changes := _changes(requirements_of(papers), required):
            notes.append(f"The programme's defaults are fitted to the lots: {changes}.")
        if siting != sitings[0]:
            notes.append(_ragged_note(required, estate))
        notes += place.setup.waived
        self.settings, self.facts, self.assumptions = filled, facts, notes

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
    if len(areas) > _MOST_LOTS:
        raise InputError(f"There are {len(areas):,} given lots, and the most is {_MOST_LOTS:,}. Take a smaller site.")
    return settings.model_copy(update={"programme": completed(settings.programme, areas.sum()), "subdivision": "fixed"})


def _network_inside(site: Site, margin: float) -> float:
    return float(shapely.length(shapely.intersection(site.shapes("network"), site.boundary.buffer(-margin))).sum())


def _streets_fact(estate: Estate) -> str:
    names = {GIVEN: "given", OUTSIDE: "of the network", GAP: "in the gaps between lots", NEW: "new where needed"}
    metres = np.bincount(estate.streets.origin, estate.network.lengths, LINK)
    return (
        f"Streets: {', '.join(f'{metres[each]:,.0f} m {name}' for each, name in names.items() if metres[each] >= 1)}."
    )


def _given_notes(
    given: GivenLayout, estate: Estate, settings: RegenerationSettings, required: Requirements
) -> list[str]:
    notes = list(given.notes)
    if len(given.lots):
        notes.append("Given lots are never cut, so a service that is smaller than its lot has all of it.")
        if landlocked := int((~estate.lots.fronted).sum()):
            notes.append(f"Lots that front no street, or are too thin, can only be part of a service: {landlocked:,}.")
        homes, areas = required.housing, estate.lot_table.area[estate.lots.fronted]
        if unsuited := int(((areas < homes.least_area) | (areas > homes.most_area)).sum()):
            notes.append(f"Lots outside model.programme.residential.area take no home: {unsuited:,}.")
        if (usual := np.median(areas)) > _A_BLOCK:
            notes.append(
                f"The usual given lot has {usual:,.0f} m², and still holds only one home. To have the land cut into "
                "house lots, give site.streets alone, or set model.keep_given = false."
            )
        if settings.subdivision == "evolved":
            notes.append('The lots are given, so model.subdivision is "fixed".')
    return notes


def _ragged_note(required: Requirements, estate: Estate) -> str:
    areas, cures = estate.lot_table.area[estate.lots.fronted], []
    large = {use: row for use, row in required.services.items() if row.number and is_large(use, row, areas)}
    for use, row in large.items():
        # It competes for its sites with every service that is as large.
        wanted = sum(other.number for other in large.values() if other.least_area >= row.least_area)
        area = largest_compact(estate, row.least_area, row.most_area, float(np.median(areas)), wanted)
        if area < row.least_area and count_apart(estate.finder.sites(area, row.most_area)) >= wanted:
            cures.append(f" There are compact sites for {use} if its least area is {area:,.0f} m².")
    return (
        f"The lots cannot give every large service a compact site, so some will fill under {LEAST_FILL:.0%} of their "
        f"rectangles, or be long and thin.{''.join(cures) or ' Ask for fewer or smaller services, or fewer homes.'}"
    )


def _changes(before: Requirements, after: Requirements) -> str:
    return "; ".join(
        f"{row.number:,} {use} of {row.least_area:,.0f} to {row.most_area:,.0f} m²" if row.number else f"no {use}"
        for use, row in after.by_use.items()
        if (row.number, row.least_area) != (before.by_use[use].number, before.by_use[use].least_area)
    )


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


def _why_not(required: Requirements, estate: Estate, given: GivenLayout | None, lot_size_given: bool) -> str:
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
            f"model.programme does not fit. Its {homes.number:,} homes need a lot each, of {homes.least_area:,.0f} to "
            f"{homes.most_area:,.0f} m², and only {suitable:,} of the given lots are. They run from "
            f"{areas.min():,.0f} to {areas.max():,.0f} m². Leave out model.programme.residential.area to use them as "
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
        f"Its {homes.number:,} homes need a lot each, of {homes.least_area:,.0f} to {homes.most_area:,.0f} m², "
        f"and about {left:,} would be left. Ask for less, or give the areas wider ranges."
    ) + (" Lots are cut to model.max_lot_area, which should be within a home's range." if lot_size_given else "")
