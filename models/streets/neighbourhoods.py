"""Divides a site into neighbourhoods: pieces of land that one street network can serve. Most sites are one."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.errors import InputError
from townsmith.models.site import polygons_in
from townsmith.models.streets.ground import Ground, possible_entries
from townsmith.models.streets.inhibition import culture
from townsmith.models.streets.joining import CutOff, joined, pieces
from townsmith.models.streets.lattice import EXISTING, Lattice, lay_lattice
from townsmith.models.streets.rules import Rules
from townsmith.models.streets.tissue import Tissue

_ENTRIES_TRIED = 30
_FEWEST_LOTS = 3
_ON = 0.01


class Neighbourhood(NamedTuple):
    land: shapely.Geometry
    lattice: Lattice
    tissue: Tissue
    embryo: Bools
    """The first sections: the seed cell, any existing streets, and the links between them."""


def divide(ground: Ground, rules: Rules, diagonals: bool, roads: Shapes) -> tuple[list[Neighbourhood], list[str]]:
    """Largest first, and what was assumed. Where no entry is given, each piece gets one."""
    waiting, found, chosen = list(polygons_in(ground.land)), [], []
    while waiting:
        land = waiting.pop(int(np.argmax(shapely.area(waiting))))
        if not holds_a_cell(land, rules):
            continue
        on_it = shapely.dwithin(land, shapely.line_interpolate_point(ground.streets, 0.5, normalized=True), _ON)
        on_it[on_it] = shapely.contains(land.buffer(1), ground.streets[on_it])
        entries = ground.entries[shapely.dwithin(land, shapely.points(ground.entries), _ON)]
        piece = replace(ground, land=land, entries=entries, streets=ground.streets[on_it], locked=ground.locked[on_it])
        if not len(ground.entries):
            piece = _with_an_entry(piece, rules, diagonals, roads)
        if not len(piece.entries):
            continue
        lattice = _reachable(lay_lattice(piece, rules, diagonals), piece, rules)
        # What lies beyond a neck too narrow for a street is a piece of its own.
        beyond = polygons_in(land - _served(lattice, rules))
        beyond = beyond[[holds_a_cell(part, rules) for part in beyond]]
        piece = replace(piece, land=land - shapely.union_all(beyond) if len(beyond) else land)
        tissue = culture(lattice, piece, rules, diagonals)
        if tissue.fertile.sum() >= _FEWEST_LOTS:
            found.append(Neighbourhood(piece.land, lattice, tissue, _embryo(lattice, tissue, piece, rules)))
            chosen += [] if len(ground.entries) else [place(piece.entries[0], ground)]
        waiting += list(beyond)
    found.sort(key=lambda neighbourhood: -neighbourhood.land.area)
    return found, _notes(found, chosen, ground, rules, "nearest a main road" if len(roads) else "on the longest side")


def holds_a_cell(land: shapely.Geometry, rules: Rules) -> bool:
    depth = rules.reach(rules.section_length) + rules.road_width / 2
    return land.area >= _FEWEST_LOTS * rules.lot_area and not land.buffer(-0.45 * depth).is_empty


def place(point: Floats, ground: Ground) -> str:
    x, y = ground.frame.points_out(point[None])[0]
    return f"({x:,.0f}, {y:,.0f})"


def _served(lattice: Lattice, rules: Rules) -> shapely.Geometry:
    corners = ~(lattice.steps % 1 > 0).any(axis=1) | (np.bincount(lattice.ends.ravel()) < 4)
    around = shapely.points(lattice.points[corners])
    return shapely.union_all(shapely.buffer(around, rules.reach(rules.section_length), cap_style="square"))


def _main_piece(lattice: Lattice, among: Bools) -> Bools:
    """The nodes of the largest connected piece that holds one of the nodes `among`."""
    piece = pieces(lattice.ends, len(lattice.points))
    return piece == piece[among][np.argmax(np.bincount(piece)[piece[among]])]


def _with_an_entry(ground: Ground, rules: Rules, diagonals: bool, roads: Shapes) -> Ground:
    places = possible_entries(ground, rules, roads)
    for point in places[:: 1 + len(places) // (3 * _ENTRIES_TRIED)][:_ENTRIES_TRIED]:
        tried = replace(ground, entries=point[None])
        lattice = lay_lattice(tried, rules, diagonals)
        if len(lattice.ends) and _main_piece(lattice, np.ones_like(lattice.entry))[lattice.entry].all():
            return tried
    return ground


def _reachable(lattice: Lattice, ground: Ground, rules: Rules) -> Lattice:
    for entry in np.flatnonzero(lattice.entry & ~np.isin(np.arange(len(lattice.entry)), lattice.ends)):
        raise InputError(
            f"site.entries: there is no room for a street {rules.road_width:g} m wide to run in from "
            f"{place(lattice.points[entry], ground)}. Move that entry, or lower model.road_width."
        )
    main = _main_piece(lattice, lattice.entry)
    kept = main[lattice.ends[:, 0]]
    nodes = {name: getattr(lattice, name)[main] for name in ("points", "bearing", "steps", "entry")}
    return Lattice(**nodes, ends=(np.cumsum(main) - 1)[lattice.ends[kept]], kind=lattice.kind[kept])


def _embryo(lattice: Lattice, tissue: Tissue, ground: Ground, rules: Rules) -> Bools:
    try:
        built = joined(tissue, lattice.kind >= EXISTING, tissue.locked)
    except CutOff as error:
        raise InputError(
            f"No street can join the entry or locked street at {place(lattice.points[error.node], ground)} to the "
            f"rest while junctions stay {rules.junction_spacing:g} m apart. Move or remove it, or lower "
            "model.junction_spacing."
        ) from None
    if not built.any():
        spurs = np.flatnonzero(lattice.entry[lattice.ends[:, 0]])
        built[spurs[np.argmin(tissue.network.length[spurs])]] = True
    # Growth seldom crosses a long neck with no lots on it, so each lobe of the land gets a seed, linked to the rest.
    lobes = polygons_in(ground.land.buffer(-rules.reach(rules.section_length)))
    lobes, lines = lobes[shapely.area(lobes) > _FEWEST_LOTS * rules.lot_area], lattice.lines
    for lobe in lobes if len(lobes) > 1 else ():
        if not shapely.intersects(lobe, lines[built]).any():
            seeded = built.copy()
            seeded[np.argmin(shapely.distance(lines, lobe.point_on_surface()))] = True
            with suppress(CutOff):
                built = joined(tissue, seeded, tissue.locked)
    return built


def _notes(found: list[Neighbourhood], chosen: list[str], ground: Ground, rules: Rules, where: str) -> list[str]:
    notes = []
    if chosen:
        each = "one entry is placed" if len(chosen) == 1 else "each piece of land gets an entry"
        notes.append(f"There is no site.entries, so {each} {where}, at {', '.join(chosen)}.")
    if len(found) > 1:
        notes.append(f"The site is in pieces that no street can join. Each gets its own network: {len(found)}.")
    if (unreached := ground.land.area - sum(each.land.area for each in found)) > _FEWEST_LOTS * rules.lot_area:
        notes.append(f"Land that is too narrow, or that no entry leads to, stays open: {unreached / 1e4:,.1f} ha.")
    if (lost := len(ground.entries) - sum(each.lattice.entry.sum() for each in found)) > 0:
        notes.append(f"Entries that repeat another, or that lead to no usable land, are left out: {lost}.")
    kept = sum(shapely.length(each.lattice.lines[each.lattice.kind >= EXISTING]).sum() for each in found)
    if (lost := shapely.length(ground.streets).sum() - kept) > 1:
        notes.append(f"Existing streets that no street could join to an entry are left out: {lost:,.0f} m.")
    return notes
