"""The buildings of a scheme that was drawn elsewhere, as prisms with the user's names and uses."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.models.massing.drawn_uses import counted_as, is_known, kind_of_home, use_notes, with_tags_as_uses
from townsmith.models.massing.site import MassingSite

SLACK = 0.05
"""Metres within which two things that were drawn by hand are taken to meet."""
_LEAST_STOREY, _MOST_NAMED = 1.8, 5


class DrawnPrisms(NamedTuple):
    """A scheme's buildings, as arrays (n,). Shapes are in the local frame, and heights in metres above its datum."""

    shapes: Shapes
    use: Column
    """What each is counted as: `residential`, `commercial` or `core`."""
    base: Floats
    top: Floats
    storeys: Ints
    level: Floats
    """The ground that each is measured from."""
    given_use: Column
    """As the user wrote it."""
    kind: Column
    """Of home, as `kind_of_home` gives it."""
    name: Column
    """The user's, or ""."""
    number: Ints
    """Its row of the file, from 1."""
    exported: Bools
    """Whether it began as part of an evolved design."""

    def where(self, rows: Bools | Ints) -> "DrawnPrisms":
        """Some of them, chosen by a mask or by their places."""
        return DrawnPrisms._make(column[rows] for column in self)

    def called(self, rows: Bools | Ints) -> list[str]:
        """What to call some of them in a message, each building once."""
        return _called(self.name[rows], self.number[rows])

    def holding(self, points: Floats) -> tuple[Ints, Ints]:
        """The pairs of a point, of (n, 3), and a prism that it is within."""
        point, prism = shapely.STRtree(self.shapes).query(shapely.points(points[:, :2]), "intersects")
        level = (self.base[prism] <= points[point, 2]) & (points[point, 2] < self.top[prism])
        return point[level], prism[level]


def _called(names: Iterable[str], numbers: Iterable[int]) -> list[str]:
    return list(dict.fromkeys(" ".join(name.split()) or f"no. {n}" for name, n in zip(names, numbers, strict=True)))


def counted_and_named(names: list[str]) -> str:
    """How many there are and the first few, as in "7 (A, B, C, D, E and 2 more)"."""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return f"{len(names):,} ({', '.join(name[:60] for name in names[:_MOST_NAMED])}{more})"


def read_prisms(local: MassingSite, table: Layer, notes: list[str]) -> tuple[DrawnPrisms, Shapes]:
    """The scheme's own buildings, which may overlap, and the polygons whose use is park. Both are in the local frame.

    Args:
        table: A drawn plan's `buildings`, in the site's coordinates. A number that was not given is NaN.
        notes: Gains a sentence for each thing that had to be assumed.

    Raises:
        InputError: If no building is on the site, or one has an impossible height.
    """
    table = with_tags_as_uses(table, notes)
    has_height = np.any([table["height"] > 0, table["storeys"] > 0, np.isfinite(table["top"])], axis=0)
    ground = ~has_height & np.array([not is_known(use) for use in table["given_use"]], bool)
    if ground.any():
        uses = [f'"{use}"' for use in dict.fromkeys(table["given_use"][ground])]
        notes.append(f"Uses that have no height are taken to be open ground, and left out: {counted_and_named(uses)}.")
    table = table.where(~ground)
    notes += use_notes(table["given_use"])
    shapes, row = shapely.get_parts(local.frame.shapes_in(table["geometry"]), return_index=True)
    use = np.array([counted_as(each) for each in table["given_use"][row]], object)
    own = ~np.isin(use, ("context", "park"))
    parks, shapes, table, use = shapes[use == "park"], shapes[own], table.where(row[own]), use[own]
    if not shapely.intersects(local.boundary, shapes).any():
        raise InputError("has no building with a height on the site. Check that it is the right file, and its CRS.")
    names = np.where(table["name"] != "", table["name"], table["building"])

    def named(which: Bools) -> str:
        return counted_and_named(_called(names[which], table["number"][which]))

    level, storey = local.levels(shapes), local.settings.storey_height
    base, top, height, storeys = (table[name] for name in ("base", "top", "height", "storeys"))
    if (by_storeys := np.isnan(top) & np.isnan(height) & (storeys > 0)).any():
        notes.append(f"Buildings with storeys and no height are given {storey:g} m a storey: {named(by_storeys)}.")
    base = np.where(np.isnan(base), level, base - local.datum)
    top = np.where(np.isnan(top), base + np.where(np.isnan(height), storeys * storey, height), top - local.datum)
    if (flat := ~(top > base)).any():
        raise InputError(
            f"has footprints with no height from 0 to 1,000 m: {named(flat)}. Give each a height in metres, its "
            "storeys, or a base and a higher top."
        )
    if (buried := top < level - (0 if local.is_level else 2 * storey * np.isfinite(table["parcel"]))).any():
        raise InputError(
            f"has roofs below the ground: {named(buried)}. On sloping ground, base and top are elevations: give height "
            "instead."
        )
    storeys = np.maximum(np.where(np.isnan(storeys), (top - base) / storey + 0.25, storeys), 1).astype(np.int64)

    upper, under = shapely.STRtree(shapes).query(shapely.point_on_surface(shapes), "intersects")
    floor = base.copy()
    np.minimum.at(floor, upper, base[under])
    # On a slope a block's platform is not quite the ground under each of its parts.
    raised = floor > level + (0.01 if local.is_level else 2 * storey)
    if raised.any():
        notes.append(
            f"Raised buildings with nothing under them cast shade as if they reached the ground: {named(raised)}."
        )
    return DrawnPrisms(
        shapes,
        use,
        base,
        top,
        storeys,
        level if local.is_level else np.where(raised, level, floor),
        np.where(table["given_use"] == "", use, table["given_use"]),
        np.array(list(map(kind_of_home, table["given_use"], table["type"])), object),
        names,
        table["number"],
        np.isfinite(table["parcel"]),
    ), parks


def with_storeys_that_fit(prisms: DrawnPrisms, storey: float, built: Floats, notes: list[str]) -> DrawnPrisms:
    """An export has both `top` and `storeys`. Where only one of them was edited, the other follows it.

    Args:
        storey: The study's height of one, in metres.
        built: (n,): the storeys that each had when it was exported, or NaN.
        notes: Gains a sentence if any does.

    Raises:
        InputError: If a building's storeys would be too low to stand in.
    """
    held = np.rint((prisms.top - prisms.base) / storey).astype(np.int64)
    whole = prisms.exported & (np.abs(prisms.top - prisms.base - held * storey) < SLACK) & (held > 0)
    # An export of a study with another storey height has few whole ones.
    stale = whole & (held != prisms.storeys) & (2 * whole.sum() > prisms.exported.sum())
    if stale.any():
        by_storeys = (built == held)[stale].sum() > (built == prisms.storeys)[stale].sum()
        follows_storeys = stale & (built != prisms.storeys) & ((built == held) | by_storeys)
        for which, stays, follows in (
            (follows_storeys, "storeys", "top"),
            (stale & ~follows_storeys, "top", "storeys"),
        ):
            if which.any():
                named = counted_and_named(prisms.called(which))
                notes.append(f"Where top and storeys disagree, {follows} is worked out from {stays}: {named}.")
        prisms = prisms._replace(
            top=np.where(follows_storeys, prisms.base + prisms.storeys * storey, prisms.top),
            storeys=np.where(stale & ~follows_storeys, held, prisms.storeys),
        )
    each = (prisms.top - prisms.base) / prisms.storeys
    if (low := each < _LEAST_STOREY).any():
        raise InputError(
            f"has footprints whose storeys would be under {_LEAST_STOREY:g} m high: "
            f"{counted_and_named(prisms.called(low))}. Correct their heights, or their storeys."
        )
    if (tall := (prisms.use == "residential") & (prisms.top - prisms.base > (prisms.storeys + 1.5) * storey)).any():
        notes.append(
            "Buildings that are tall enough for more storeys than their column says are counted by the column: "
            f"{counted_and_named(prisms.called(tall))}."
        )
    return prisms


def without_overlaps(prisms: DrawnPrisms, notes: list[str]) -> tuple[DrawnPrisms, Ints]:
    """Pieces that share no space, and the prism that each is part of.

    Space that two uses share belongs to the taller. Between homes it belongs to the upper and then to the smaller,
    so that adding a floor to one does not hand it the other's.
    """
    order = np.lexsort((shapely.area(prisms.shapes).round(1), -prisms.base.round(1)))
    homes = prisms.use == "residential"
    pieces, source, lost = _giving_way(prisms, np.argsort(order), homes)
    rank = np.argsort(np.argsort(-prisms.top, kind="stable"))[source]
    pieces, within, lost_too = _giving_way(pieces, rank, np.ones(len(source), bool))
    if len(overlapped := np.union1d(lost, source[lost_too])):
        named = counted_and_named(prisms.called(overlapped))
        notes.append(f"Space that two footprints share counts once. Those that give way: {named}.")
    return pieces, source[within]


def _giving_way(prisms: DrawnPrisms, rank: Ints, among: Bools) -> tuple[DrawnPrisms, Ints, Ints]:
    """The pieces left when each yields to those of a lower rank, their prisms, and the prisms that yielded."""
    shapes, base, top, storeys = prisms.shapes, prisms.base, prisms.top, prisms.storeys
    loser, winner = shapely.STRtree(shapes).query(shapely.buffer(shapes, -SLACK), "intersects")
    clash = (rank[winner] < rank[loser]) & among[winner] & among[loser]
    clash &= (base[winner] < top[loser] - SLACK) & (base[loser] < top[winner] - SLACK)
    loser, winner, pieces = loser[clash], winner[clash], []
    for own, shape in enumerate(shapes):
        height = (top[own] - base[own]) / storeys[own]
        parts = [(shape, base[own], top[own])]
        for other in winner[loser == own]:
            parts = [rest for part in parts for rest in _less(*part, shapes[other], base[other], top[other])]
        for part, low, high in parts:
            if (count := round((high - base[own]) / height) - round((low - base[own]) / height)) > 0:
                pieces += [(own, each, low, high, count) for each in polygons_in(part) if each.area > 0.01]
    if not pieces:
        raise InputError("has no footprint large enough for a building. Check its units.")
    row, outlines, bases, tops, counts = map(np.array, zip(*pieces, strict=True))
    return prisms.where(row)._replace(shapes=outlines, base=bases, top=tops, storeys=counts), row, np.unique(loser)


def _less(
    shape: shapely.Geometry, base: float, top: float, other: shapely.Geometry, other_base: float, other_top: float
) -> list[tuple[shapely.Geometry, float, float]]:
    """What is left of one prism beside, under and over another."""
    if other_base >= top or other_top <= base:
        return [(shape, base, top)]
    shared = shapely.multipolygons(polygons_in(shape & other)) or shapely.Polygon()
    parts = [(shape - other, base, top), (shared, base, other_base), (shared, other_top, top)]
    return [(part, low, high) for part, low, high in parts if high > low + SLACK and part.area > 0.01]
