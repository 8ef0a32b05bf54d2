"""Makes polygons of a drawing's closed lines, with the holes that an export marked and those that it did not."""

from dataclasses import replace

import numpy as np
import shapely

from townsmith.files.cad_plans.cells import cells_of, is_filled, marks_of
from townsmith.files.gis.features import Features
from townsmith.files.gis.marks import HOLE
from townsmith.files.gis.outlines import as_areas
from townsmith.files.gis.solids import z_ranges

FLOOR = "OutlineZ"
"""The column that holds the z at which an outline was drawn."""


def as_outlines(features: Features) -> Features:
    """As valid 2D polygons. Raises `InputError` if none encloses anything.

    An exported hole stays one though its outline has been made taller, and an exported outline is never a hole.
    """
    floors, marks, shapes = z_ranges(features.shapes)[0], marks_of(features), shapely.force_2d(features.shapes)
    is_ring = shapely.is_closed(shapes) & (shapely.get_num_points(shapes) > 3)
    is_hole, outers = is_filled(cells_of(features, HOLE)), dict[object, list[int]]()
    for row in (row for row in np.flatnonzero(is_ring) if marks[row]):
        shapes[row] = shapely.Polygon(shapes[row].coords)
        outers.setdefault(marks[row], []).extend([] if is_hole[row] else [int(row)])
    for row in np.flatnonzero(is_hole & is_ring):
        around = [own for own in outers.get(marks[row], ()) if shapely.make_valid(shapes[own]).intersects(shapes[row])]
        if around:
            own = min(around, key=lambda own: abs(floors[own] - floors[row]))
            shapes[own] = shapely.Polygon(shapes[own].exterior, [*shapes[own].interiors, shapes[row].exterior])
    # The faces of a solid are still to be joined into one area.
    shapes = np.where(shapely.get_num_geometries(shapes) > 1, features.shapes, shapes)
    features = replace(features, shapes=shapes, columns=features.columns | {FLOOR: floors}).subset(~is_hole)
    return as_areas(features, features.texts("layer"))
