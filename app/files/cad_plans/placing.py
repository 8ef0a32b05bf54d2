"""Checks that a drawn plan is on its site, and stands a model whose z is not the site's on the site's ground."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.site import Site
from townsmith.core.street_network import connected_pieces
from townsmith.files.cad_plans.cells import with_cells
from townsmith.files.gis.features import Features

_NEAR = 200.0
"""Metres. A plan that is farther than this from its site was not drawn in the site's coordinates."""
_OFF_THE_GROUND = 2.5
"""Metres that a platform on a slope may be from the ground, and by which a bridge clears it."""


def on_the_site(layers: Mapping[str, Features], site: Site) -> dict[str, Features]:
    """The layers of a drawn plan, once they are in the site's CRS, with their solids standing on its ground.

    A model is left as it is if its z is an elevation like the site's. Otherwise each building is moved up or down, with
    a note.

    Raises:
        InputError: Its buildings are all far from the site.
    """
    if (buildings := layers.get("buildings")) is None or not len(buildings):
        return dict(layers)
    own = np.array(buildings.texts("use"), object) != "context"
    _require_near(buildings.label, buildings.shapes[own] if own.any() else buildings.shapes, site)
    rows = np.flatnonzero(~np.isnan(buildings.levels[:, 1]))
    if not own[rows].any():
        return dict(layers)
    lift = _lifts(buildings.shapes[rows], buildings.levels[rows, 0], own[rows], site)
    rows, lift = rows[lift != 0], lift[lift != 0]
    if not len(rows):
        return dict(layers)
    moved = buildings.levels.copy()
    moved[rows] = (moved[rows] + lift[:, None]).round(6)
    buildings = with_cells(with_cells(buildings, "base", rows, moved[rows, 0]), "top", rows, moved[rows, 1])
    usual = float(np.median(lift))
    note = (
        f"Solids in {buildings.label} that are not drawn at the level of the site's ground are stood on it, about "
        f"{abs(usual):,.1f} m {'higher' if usual > 0 else 'lower'}"
    )
    return {**layers, "buildings": replace(buildings, levels=moved).noting(note, len(rows))}


def _lifts(shapes: Shapes, base: Floats, own: Bools, site: Site) -> Floats:
    """For each prism. Those that stand on one another go together, and a bridge goes with what it hangs from."""
    stack, block = (_groups(shapely.buffer(shapes, margin), shapes) for margin in (-0.05, 0.05))
    foot, lowest, ground = _least(base, stack), _least(base, block), _ground_under(shapes, stack, site)
    foot = np.where(foot > lowest + _OFF_THE_GROUND, lowest, foot)
    is_off = np.abs(ground - foot) > _OFF_THE_GROUND
    # Whatever the rest is drawn at, what was added to it may be at 0.
    is_due = (is_off & (is_off[own].mean() > 0.5)) | ((np.abs(foot) < 1e-3) & (np.abs(ground) > 0.5))
    levels, counts = np.unique(foot[own].round(2), return_counts=True)
    if counts.max() > counts.sum() / 2:  # then it is drawn on one plane, and what is below that is a basement
        plane = levels[counts.argmax()]
        foot = np.where((foot < plane) & (foot > plane - 12) & (np.abs(foot) > 1e-3), plane, foot)
    return np.where(is_due, ground - foot, 0.0)


def _require_near(label: str, shapes: Shapes, site: Site) -> None:
    if (distance := shapely.distance(shapes, site.boundary).min()) <= _NEAR:
        return
    (x, y), (east, north) = shapely.get_coordinates(
        shapely.centroid([shapely.box(*shapely.total_bounds(shapes)), site.boundary])
    )
    far = f"{distance / 1000:,.0f} km" if distance >= 2000 else f"{distance:,.0f} m"
    raise InputError(
        f"{label} has no building on the site: the nearest is {far} away. They are drawn about ({x:.0f}, {y:.0f}), and "
        f"the site is about ({east:.0f}, {north:.0f}) in {site.crs or 'local metres':.40}. Check its units and "
        "its CRS, and move it to the site's coordinates. Any export of this study has the site's outline, to draw on."
    )


def _groups(probes: Shapes, shapes: Shapes) -> Ints:
    return connected_pieces(shapely.STRtree(shapes).query(probes, "intersects").T, len(shapes))


def _least(values: Floats, group: Ints) -> Floats:
    """For each value, the least in its group."""
    found = np.full(group.max() + 1, np.inf)
    np.minimum.at(found, group, values)
    return found[group]


def _ground_under(shapes: Shapes, stack: Ints, site: Site) -> Floats:
    """At the middle of the largest prism of each one's stack."""
    if (terrain := site.raster("elevation")) is None:
        return np.zeros(len(shapes))
    order, largest = np.argsort(shapely.area(shapes)), np.zeros(stack.max() + 1, np.int64)
    largest[stack[order]] = order
    return terrain.at(shapely.get_coordinates(shapely.centroid(shapes[largest[stack]]))).round(2)
