"""A use for the land that the programme does not need."""

import numpy as np
import shapely

from townsmith.core.arrays import Column, Shapes
from townsmith.core.frame import Frame
from townsmith.core.shapes import polygons_in
from townsmith.core.street_network import connected_pieces
from townsmith.models.landscaping import loose_grid
from townsmith.models.regeneration.drawn.pieces import Pieces, along_edge
from townsmith.models.regeneration.drawn.structures import DrawnLots, sound
from townsmith.models.regeneration.drawn.used_streets import UsedStreets
from townsmith.models.regeneration.estate import Estate
from townsmith.models.regeneration.frontages import touching

_GREEN = 1500.0
"""m², under which a piece is only a green among the houses."""
_ALLOTMENT_LAND, _ALLOTMENT = 25.0, (10.0, 22.0)
"""m² for each home, and the sides of one plot in metres."""
_MEADOW_DEPTH, _NARROWEST = 75.0, 1.5
_YARD, _BETWEEN = 6.0, 30.0
"""Metres round a kept building, and the widest gap between two such yards, that are taken to be in use."""
_MOST_TREES = 2500


def curtilage_of(buildings: Shapes) -> shapely.Geometry:
    """The land round kept buildings and between them. It is someone's garden, yard or street already."""
    grown = shapely.union_all(shapely.buffer(buildings, _YARD + _BETWEEN / 2, quad_segs=2))
    return grown.buffer(-_BETWEEN / 2, quad_segs=2)


def with_leftover(
    estate: Estate, land: shapely.Geometry, in_use: shapely.Geometry, lots: DrawnLots, streets: UsedStreets, use: str
) -> DrawnLots:
    """Vacant lots get a use. Given ones keep their outlines, and the rest are merged, with the streets not built.

    Of that rest, what is `in_use` stays unchanged.
    """
    homes = lots.shapes[lots.uses == "residential"]
    if len(estate.source):
        uses = lots.uses.copy()
        uses[~lots.built] = _uses_of_lots(lots.shapes[~lots.built], homes, use)
        return lots._replace(uses=uses)
    built = lots.where(lots.built)
    taken = shapely.union_all(
        [*shapely.buffer(built.shapes, 1e-4, join_style="mitre"), streets.surface(~streets.is_path)]
    )
    free = land - taken
    unchanged = polygons_in(free & in_use)
    if len(unchanged):
        free -= in_use
    parts = polygons_in(free.buffer(-_NARROWEST, join_style="mitre").buffer(_NARROWEST, join_style="mitre") & free)
    parts = parts[shapely.area(parts) > 5]
    is_green = (shapely.area(parts) < _GREEN) | shapely.is_empty(shapely.buffer(parts, -9.0))
    wide = shapely.multipolygons(parts[~is_green])
    areas = {"green": parts[is_green]} | (_mixed(wide, estate, homes, built.shapes) if use == "mixed" else {use: wide})
    areas["unchanged"] = unchanged
    rows = [(part, name) for name, shapes in areas.items() for part in _without_spikes(shapes) if part.area > 1]
    return DrawnLots(
        sound(np.array([*built.shapes, *(part for part, _ in rows)], object)),
        np.array([*built.uses, *(name for _, name in rows)], object),
        np.concatenate([built.lot, np.full(len(rows), -1)]),
    )


def _without_spikes(shapes: object) -> Shapes:
    return polygons_in(shapely.buffer(polygons_in(shapes), -0.002, join_style="mitre"))


def between_lots(land: shapely.Geometry, lots: DrawnLots, streets: UsedStreets) -> Shapes:
    """Open land that is in no given lot, and is wider than a verge."""
    free = land - shapely.union_all([*lots.shapes, streets.surface(~streets.is_path)])
    parts = _without_spikes(free.buffer(-4.0, join_style="mitre").buffer(4.0, join_style="mitre") & free)
    return parts[shapely.area(parts) > 100]


def _mixed(land: shapely.Geometry, estate: Estate, homes: Shapes, built: Shapes) -> dict[str, object]:
    """Allotments on the free block nearest the homes, meadow beside what is built, and woodland beyond."""
    if land.is_empty:
        return {}
    wanted, middle = _ALLOTMENT_LAND * len(homes), shapely.multipolygons(homes).centroid
    blocks = polygons_in(shapely.intersection(shapely.buffer(estate.blocks, 0.5, join_style="mitre"), land))
    areas = shapely.area(blocks)
    blocks = blocks[(areas > max(0.4 * wanted, _GREEN)) & (areas < 2 * wanted + _GREEN) & (areas < 0.5 * land.area)]
    blocks = blocks[shapely.area(blocks) > 0.85 * shapely.area(shapely.oriented_envelope(blocks))]
    allotments = min(blocks, key=middle.distance, default=shapely.Polygon())
    land -= allotments
    near = (
        shapely.union_all([*shapely.buffer(built, 8.0, quad_segs=1), allotments]).simplify(4).buffer(_MEADOW_DEPTH + 32)
    )
    far = land - near.buffer(-40)
    woods = polygons_in(far.buffer(-15.0).buffer(20.0, join_style="mitre") & far)
    woods = woods[(shapely.area(woods) > 2 * _GREEN) & ~shapely.is_empty(shapely.buffer(woods, -12.0))]
    return {
        "allotments": allotments,
        "meadow": land - shapely.union_all(woods),
        "woodland": woods,
    }


def _uses_of_lots(lots: Shapes, homes: Shapes, use: str) -> Column:
    """Lots that touch have one use. With `mixed`, the nearest to the homes are allotments, and the largest woodland."""
    if not len(lots):
        return np.empty(0, object)
    group = connected_pieces(touching(lots), len(lots))
    areas = np.bincount(group, shapely.area(lots))
    uses = np.where(areas < _GREEN, "green", use).astype(object)
    if use == "mixed" and (wide := areas >= _GREEN).any():
        uses[wide] = np.where(areas[wide] > 4 * _GREEN, "woodland", "meadow")
        distances = np.bincount(group, shapely.distance(shapely.multipolygons(homes).centroid, lots)) / np.bincount(
            group
        )
        if (suits := wide & (areas < 2 * _ALLOTMENT_LAND * len(homes) + _GREEN)).any():
            uses[np.where(suits, distances, np.inf).argmin()] = "allotments"
    return uses[group]


def planted(area: shapely.Polygon, use: str, paths: shapely.Geometry, seed: int) -> Pieces:
    """The plots of allotments, and the trees of any other use but a later phase."""
    pieces, rng, clear = Pieces(), np.random.default_rng(seed), area.buffer(-2.0) - paths.buffer(2.0)
    if use == "woodland":
        spacing = max(10.0, (area.area / _MOST_TREES) ** 0.5)
        pieces.plant(loose_grid(clear, spacing, rng), min(spacing, 14.0), rng)
    elif use == "meadow":
        for x, y in loose_grid(area, 65.0, rng):
            clump = rng.normal((x, y), 6.0, (rng.integers(1, 6), 2))
            pieces.plant(clump[shapely.contains_xy(clear, *clump.T)], 8.0, rng)
    elif use == "green":
        pieces.plant(loose_grid(clear, max(11.0, area.area**0.5 / 5), rng), 6.0, rng)
    elif use == "allotments":
        frame, (width, depth) = Frame.along(area), _ALLOTMENT
        west, south, east, north = frame.shapes_in(area).bounds
        x, y = np.mgrid[west + 2 : east : width + 1, south + 2 : north : depth + 2].reshape(2, -1)
        plots = polygons_in(shapely.intersection(frame.shapes_out(shapely.box(x, y, x + width, y + depth)), clear))
        pieces.lay("allotment", plots[shapely.area(plots) > 40])
    else:
        pieces.plant(along_edge(clear, 2.0, 14.0), 7.0, rng)
    return pieces
