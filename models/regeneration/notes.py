"""Words the facts and assumptions that a user is told once the model is fitted to a site."""

import numpy as np
import shapely

from townsmith.core.arrays import Ints
from townsmith.core.phrases import counted, span
from townsmith.core.site import SERVICE_KINDS, Site
from townsmith.models.regeneration.compact_sites import LEAST_FILL, count_apart
from townsmith.models.regeneration.deprivation import SiteDeprivation
from townsmith.models.regeneration.estate import Estate
from townsmith.models.regeneration.fitting import largest_compact
from townsmith.models.regeneration.given import GivenLayout
from townsmith.models.regeneration.programme import Requirements, is_large
from townsmith.models.regeneration.settings import RegenerationSettings
from townsmith.models.regeneration.streets import GAP, GIVEN, LINK, NEW, OUTSIDE

_A_STREET = 50.0
_A_BLOCK = 2500.0
"""m². A usual lot that is larger than this was hardly meant for one house."""


def facts_of(estate: Estate, required: Requirements, placed: Ints, deprivation: SiteDeprivation | None) -> list[str]:
    """The streets, lots and programme. `placed` is each service's place in `SERVICE_KINDS`, in the order of placing."""
    lot_table = estate.lot_table
    areas = lot_table.area[lot_table.fronted]
    needed = sum(row.number * row.least_area for row in required.by_use.values())
    order = dict.fromkeys(SERVICE_KINDS[use] for use in placed)
    counts = ", ".join(f"{row.number:,} {use}" for use, row in required.by_use.items() if row.number)
    return [
        *([] if estate.given is None else [_streets_fact(estate)]),
        f"Lots: {len(areas):,} of {span(areas)} m², in "
        f"{counted(len(lot_table.block_middle if estate.given is None else estate.blocks), 'block')}.",
        f"Programme: {counts}. It needs at least {needed / 1e4:,.1f} of their {lot_table.area.sum() / 1e4:,.1f} ha.",
        f"Order of placing: {', '.join(order)}, homes.",
        *([f"Nearest areas: {', '.join(each.code for each in deprivation.neighbours)}."] if deprivation else []),
    ]


def layout_notes(site: Site, estate: Estate, settings: RegenerationSettings, required: Requirements) -> list[str]:
    """What became of the site's own streets and lots. `settings` are as the study gave them."""
    notes = []
    if links := int((estate.streets.origin == LINK).sum()):
        crossed = "an obstacle" if estate.given is None else "a lot or an obstacle,"
        notes.append(f"Straight links that cross {crossed} or leave the site, to join its pieces: {links}.")
    if estate.given is not None:
        notes += _given_notes(estate.given, estate, settings, required)
    elif not settings.keep_given and any(name in site and len(site[name]) for name in ("streets", "parcels", "lots")):
        notes.append("model.keep_given is false, so the site's streets and lots are not used.")
    elif settings.keep_given and (metres := _network_inside(site, settings.street_width)) > _A_STREET:
        notes.append(
            f"{metres:,.0f} m of the roads to walk on lie inside the site, and are built over. To keep them, give "
            "them as site.streets too."
        )
    return notes


def programme_notes(settings: RegenerationSettings, papers: Requirements, required: Requirements) -> list[str]:
    """Where the paper's figures stand in for the study's, and which of them were fitted to the lots."""
    notes = []
    if not settings.programme.model_fields_set:
        notes.append("There is no model.programme, so it is the paper's, made smaller on a site under 20 ha.")
    if changes := _changes(papers, required):
        notes.append(f"The programme's defaults are fitted to the lots: {changes}.")
    return notes


def ragged_note(required: Requirements, estate: Estate) -> str:
    """For lots that cannot give every large service a compact site, with the areas at which they could."""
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


def _network_inside(site: Site, margin: float) -> float:
    return float(shapely.length(shapely.intersection(site.shapes("network"), site.boundary.buffer(-margin))).sum())


def _changes(before: Requirements, after: Requirements) -> str:
    return "; ".join(
        f"{row.number:,} {use} of {span([row.least_area, row.most_area])} m²" if row.number else f"no {use}"
        for use, row in after.by_use.items()
        if (row.number, row.least_area) != (before.by_use[use].number, before.by_use[use].least_area)
    )
