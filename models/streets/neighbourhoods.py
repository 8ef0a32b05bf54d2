"""Divides a site into neighbourhoods: pieces of land that one street network can serve. Most sites are one."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.errors import InputError
from townsmith.core.shapes import polygons_in
from townsmith.models.streets.inhibition import build_route_tables, build_site_tables, has_room_for
from townsmith.models.streets.joining import Unreachable, link_pieces
from townsmith.models.streets.lattice import EXISTING, Lattice, lay_lattice
from townsmith.models.streets.rules import LayoutRules
from townsmith.models.streets.site_tables import RouteTables, SiteTables
from townsmith.models.streets.survey import SiteSurvey, possible_entries

_ENTRIES_TRIED = 30
_FEWEST_LOTS = 3
_ON = 0.01


class Neighbourhood(NamedTuple):
    """A piece of land that one street network serves, ready for growth."""

    land: shapely.Geometry
    lattice: Lattice
    tables: SiteTables
    first_streets: Bools
    """(sections,): whether each is the first cell, an existing street, or a link between them."""


class LandPiece(NamedTuple):
    """A neighbourhood before its lots are worked out. That is enough to check a study by."""

    land: shapely.Geometry
    lattice: Lattice
    routes: RouteTables
    first_streets: Bools

    def ready(self, rules: LayoutRules, diagonals: bool) -> Neighbourhood:
        """With all that growth needs. On the largest sites it takes half a minute."""
        tables = build_site_tables(self.routes, self.lattice, self.land, rules, diagonals)
        return Neighbourhood(self.land, self.lattice, tables, self.first_streets)


class SiteDivision(NamedTuple):
    """A site's neighbourhoods, what is left over, and sentences on what was assumed."""

    neighbourhoods: list[LandPiece]
    """Largest first."""
    stranded: Shapes
    """Locked streets that are part of no neighbourhood's network. They stay, with no lots."""
    assumptions: list[str]


def divide_site(survey: SiteSurvey, rules: LayoutRules, diagonals: bool, roads: Shapes) -> SiteDivision:
    """Divide the land wherever no street can pass. There may be no neighbourhood at all.

    Where no entry is given, each piece gets one, facing the main `roads` (in the site's coordinates) if there are any.

    Raises:
        InputError: If no street can run in from a given entry, or join it to the others.
    """
    waiting, found, chosen = list(polygons_in(survey.land)), [], []
    while waiting:
        piece = _survey_of_piece(survey, waiting.pop(int(np.argmax(shapely.area(waiting)))))
        if not holds_a_cell(piece.land, rules):
            continue
        choosing = not (survey.entries_given or len(piece.entries))
        piece = _with_an_entry(piece, rules, diagonals, roads) if choosing else piece
        if not len(piece.entries):
            continue
        try:
            neighbourhood, beyond = _neighbourhood_on(piece, survey.streets[survey.locked], rules, diagonals)
        except _InTheWay as error:
            waiting += list(polygons_in(piece.land - error.shape.buffer(rules.road_width / 2, cap_style="square")))
            continue
        if has_room_for(_FEWEST_LOTS, neighbourhood.lattice, neighbourhood.land, rules, diagonals):
            found.append(neighbourhood)
            if choosing:
                chosen.append(_coordinates_of(piece.entries[0], survey))
        waiting += list(beyond)
    found.sort(key=lambda neighbourhood: -neighbourhood.land.area)
    stranded = _not_among(survey.streets[survey.locked], [each.lattice for each in found])
    return SiteDivision(found, stranded, _notes(found, stranded, chosen, survey, rules, bool(len(roads))))


class _InTheWay(Exception):
    """A locked street or an assumed entry that cannot be joined. The land must be laid out around it."""

    def __init__(self, shape: shapely.Geometry) -> None:
        self.shape = shape


def _survey_of_piece(survey: SiteSurvey, land: shapely.Polygon) -> SiteSurvey:
    on_it = shapely.contains(land.buffer(1), survey.streets)
    entries = survey.entries[shapely.dwithin(land, shapely.points(survey.entries), _ON)]
    return replace(survey, land=land, entries=entries, streets=survey.streets[on_it], locked=survey.locked[on_it])


def _neighbourhood_on(
    piece: SiteSurvey, locked: Shapes, rules: LayoutRules, diagonals: bool
) -> tuple[LandPiece, Shapes]:
    """Also returns what lies beyond any neck too narrow for a street."""
    lattice = _reachable(lay_lattice(piece, rules, diagonals), piece, rules)
    beyond = polygons_in(piece.land - _land_in_reach(lattice, rules))
    beyond = beyond[[holds_a_cell(part, rules) for part in beyond]]
    piece = replace(piece, land=piece.land - shapely.union_all(beyond) if len(beyond) else piece.land)
    strays = _not_among(locked, [lattice])
    strays = strays[shapely.dwithin(piece.land, strays, 0.49 * rules.road_width)]
    if len(strays):
        raise _InTheWay(shapely.multilinestrings(strays))
    routes = build_route_tables(lattice, piece.land, rules)
    return LandPiece(piece.land, lattice, routes, _first_streets(lattice, routes, piece, rules)), beyond


def _not_among(streets: Shapes, lattices: list[Lattice]) -> Shapes:
    if not len(streets):
        return streets
    kept = [line for lattice in lattices for line in lattice.lines[lattice.kind >= EXISTING]]
    middles = shapely.line_interpolate_point(streets, 0.5, normalized=True)
    return np.delete(streets, shapely.STRtree(kept).query(middles, "dwithin", 2 * _ON)[0])


def holds_a_cell(land: shapely.Geometry, rules: LayoutRules) -> bool:
    """Whether some land is large and wide enough for a section with a few lots."""
    depth = rules.reach(rules.section_length) + rules.road_width / 2
    return land.area >= _FEWEST_LOTS * rules.lot_area and not land.buffer(-0.45 * depth).is_empty


def _coordinates_of(point: Floats, survey: SiteSurvey) -> str:
    x, y = survey.frame.points_out(point[None])[0]
    return f"({x:.0f}, {y:.0f})"


def _land_in_reach(lattice: Lattice, rules: LayoutRules) -> shapely.Geometry:
    corners = ~(lattice.steps % 1 > 0).any(axis=1) | (np.bincount(lattice.ends.ravel()) < 4)
    around = shapely.points(lattice.points[corners])
    return shapely.union_all(shapely.buffer(around, rules.reach(rules.section_length), cap_style="square"))


def _main_piece(lattice: Lattice, among: Bools) -> Bools:
    """The nodes of the largest connected piece that holds one of the nodes `among`."""
    piece = lattice.street_network().pieces()
    return piece == piece[among][np.argmax(np.bincount(piece)[piece[among]])]


def _with_an_entry(survey: SiteSurvey, rules: LayoutRules, diagonals: bool, roads: Shapes) -> SiteSurvey:
    places = possible_entries(survey, rules, roads)
    for point in places[:: 1 + len(places) // (3 * _ENTRIES_TRIED)][:_ENTRIES_TRIED]:
        tried = replace(survey, entries=point[None])
        lattice = lay_lattice(tried, rules, diagonals)
        if len(lattice.ends) and _main_piece(lattice, np.ones_like(lattice.entry))[lattice.entry].all():
            return tried
    return survey


def _refuse_entry(entry: Floats, cause: str, survey: SiteSurvey) -> NoReturn:
    if not survey.entries_given:
        raise _InTheWay(shapely.Point(entry))
    raise InputError(f"site.entries: from {_coordinates_of(entry, survey)}, {cause}. Move or remove that entry.")


def _reachable(lattice: Lattice, survey: SiteSurvey, rules: LayoutRules) -> Lattice:
    for entry in np.flatnonzero(lattice.entry & ~np.isin(np.arange(len(lattice.entry)), lattice.ends)):
        _refuse_entry(
            lattice.points[entry], f"there is no room for a street {rules.road_width:g} m wide to run in", survey
        )
    main = _main_piece(lattice, lattice.entry)
    kept = main[lattice.ends[:, 0]]
    return Lattice(
        points=lattice.points[main],
        bearing=lattice.bearing[main],
        steps=lattice.steps[main],
        entry=lattice.entry[main],
        ends=(np.cumsum(main) - 1)[lattice.ends[kept]],
        kind=lattice.kind[kept],
    )


def _first_streets(lattice: Lattice, tables: RouteTables, survey: SiteSurvey, rules: LayoutRules) -> Bools:
    try:
        built = link_pieces(tables, lattice.kind >= EXISTING, tables.locked)
    except Unreachable as error:
        cut_off = (lattice.kind >= EXISTING) & error.nodes[lattice.ends[:, 0]]
        if cut_off.any():
            raise _InTheWay(shapely.multilinestrings(lattice.lines[cut_off])) from None
        cause = f"no street can reach the others with junctions {rules.junction_spacing:g} m apart"
        _refuse_entry(lattice.points[error.nodes & lattice.entry][0], cause, survey)
    if not built.any():
        spurs = np.flatnonzero(lattice.entry[lattice.ends[:, 0]])
        built[spurs[np.argmin(tables.graph.length[spurs])]] = True
    # Growth seldom crosses a long neck with no lots on it, so each lobe of the land gets a seed, linked to the rest.
    lobes = polygons_in(survey.land.buffer(-rules.reach(rules.section_length)))
    lobes, lines = lobes[shapely.area(lobes) > _FEWEST_LOTS * rules.lot_area], lattice.lines
    for lobe in lobes if len(lobes) > 1 else ():
        if not shapely.intersects(lobe, lines[built]).any():
            seeded = built.copy()
            seeded[np.argmin(shapely.distance(lines, lobe.point_on_surface()))] = True
            with suppress(Unreachable):
                built = link_pieces(tables, seeded, tables.locked)
    return built


def _notes(
    found: list[LandPiece],
    stranded: Shapes,
    chosen: list[str],
    survey: SiteSurvey,
    rules: LayoutRules,
    by_road: bool,
) -> list[str]:
    entries = sum(int(each.lattice.entry.sum()) for each in found)
    unreached = survey.land.area - sum(each.land.area for each in found)
    lost = shapely.length(_not_among(survey.streets[~survey.locked], [each.lattice for each in found])).sum()
    where = "nearest a main road" if by_road else "on the longest side"
    notes = {
        f"There is no site.entries, so existing streets enter where they meet the boundary: {entries - len(chosen)}.": (
            not survey.entries_given and entries > len(chosen)
        ),
        f"There is no site.entries, so an entry is placed {where}, at {', '.join(chosen)}.": chosen,
        f"The site is in pieces that no street can join. Each gets its own network: {len(found)}.": len(found) > 1,
        f"Land that is too narrow, or that no entry leads to, stays open: {unreached / 1e4:,.1f} ha.": (
            unreached > _FEWEST_LOTS * rules.lot_area
        ),
        f"Entries that lead to no usable land are left out: {len(survey.entries) - entries}.": (
            survey.entries_given and len(survey.entries) > entries
        ),
        f"Locked streets that no new street can join stay, with no lots: {shapely.length(stranded).sum():,.0f} m.": (
            len(stranded)
        ),
        f"Unlocked streets that no new street can join are left out: {lost:,.0f} m.": lost > 1,
    }
    return [note for note, applies in notes.items() if applies]
