"""Packs the floor plans of all parcels into a `Catalogue`, finding their edges and facades on the way."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.shapes import outline_segments
from townsmith.evaluators.scene import STAND_OFF
from townsmith.models.massing.catalogue import (
    HOUSE,
    PODIUM,
    ROTATIONS,
    STEP_AREA,
    STEP_MAX_STOREYS,
    UNIT,
    VARIANTS,
    Catalogue,
)
from townsmith.models.massing.floor_plans import Bays, FloorPlan
from townsmith.models.massing.typologies import ParcelFit

_SHORTEST_FACADE = 4.0
_MOST_FACADES = 3
_SAME_ASPECT = np.cos(np.radians(40))
_TOUCH = 1e-3


def pack(fits: list[ParcelFit], storeys: Ints, levels: Floats) -> Catalogue:
    """The catalogue of some parcels. A floor plan or a layout of bays that several share is stored once.

    Args:
        fits: One for each parcel.
        storeys: (parcels, typologies) the most that are allowed.
        levels: (parcels,) the height in metres that each block stands at.
    """
    floor_plans = list({id(floor_plan): floor_plan for fit in fits for floor_plan in fit.floor_plans}.values())
    layouts = list({id(floor_plan.bays): floor_plan.bays for floor_plan in floor_plans}.values())
    floor_plan_number = {id(floor_plan): number for number, floor_plan in enumerate(floor_plans)}
    layout_number = {id(bays): number for number, bays in enumerate(layouts)}

    bays, edges, facades = zip(*map(_layout_rows, layouts), strict=True)
    steps = [_step_rows(floor_plan) for floor_plan in floor_plans]
    plan_of_parcel = [[floor_plan_number[id(floor_plan)] for floor_plan in fit.floor_plans] for fit in fits]
    limits = np.repeat(storeys, VARIANTS, axis=1)
    holds = cache(lambda number, limit: _holds(steps[number], floor_plans[number], limit))
    return Catalogue(
        frames=np.array([(f.frame.x, f.frame.y, np.cos(f.frame.angle), np.sin(f.frame.angle)) for f in fits]),
        plan_of_parcel=np.array(plan_of_parcel),
        limits=limits,
        holds=np.array([[*map(holds, *rows)] for rows in zip(plan_of_parcel, limits.tolist(), strict=True)]),
        levels=levels,
        layout_of_plan=np.array([layout_number[id(floor_plan.bays)] for floor_plan in floor_plans]),
        first_step=_starts(steps),
        steps=np.vstack(steps),
        first_bay=_starts(bays),
        bays=np.vstack(bays),
        first_edge=_starts(edges),
        edges=np.vstack(edges),
        first_facade=_starts(facades),
        facades=np.vstack(facades),
    )


def capacity_of(catalogue: Catalogue, areas: Floats, ample: float) -> Floats | None:
    """(parcels,): the plot ratio that some typology can hold on each parcel at every rotation.

    Args:
        areas: (parcels,), in m².
        ample: A plot ratio that no design passes. If every parcel holds that, the result is None.
    """
    most = (
        catalogue.holds.reshape(len(areas), -1, VARIANTS // ROTATIONS, ROTATIONS).max(axis=(1, 2)).min(axis=1) / areas
    )
    return None if most.min() >= ample else most


def _holds(steps: Floats, floor_plan: FloorPlan, limit: int) -> float:
    """A podium may waste up to a storey of its towers' height."""
    storeys = limit - 1 if floor_plan.form == "podium" else limit
    return float((steps[:, STEP_AREA] * np.minimum(steps[:, STEP_MAX_STOREYS], storeys)).sum())


def _starts(tables: Sequence[Floats]) -> Ints:
    return np.concatenate([[0], np.cumsum([len(table) for table in tables])])


def _step_rows(floor_plan: FloorPlan) -> Floats:
    columns = np.broadcast_arrays(
        np.arange(len(floor_plan.order)),
        shapely.area(floor_plan.bays.shapes),
        floor_plan.pace,
        floor_plan.delay,
        floor_plan.max_storeys,
        floor_plan.min_storeys,
    )
    return np.column_stack(columns)[floor_plan.order]


def _layout_rows(bays: Bays) -> tuple[Floats, Floats, Floats]:
    return (
        np.column_stack([bays.centres, shapely.area(bays.shapes), bays.kinds]),
        _edge_rows(bays.shapes),
        facade_rows(bays),
    )


def _shared_edges(shapes: Shapes) -> tuple[Floats, Ints, Ints]:
    """The shapes' edges, cut wherever another shape's corner touches them; each one's shape; and the shape across
    it, or −1."""
    edges, owner = outline_segments(shapes)
    start, step = edges[:, :2] @ (1, 1j), (edges[:, 2:] - edges[:, :2]) @ (1, 1j)
    length = np.abs(step)
    relative = (np.unique(start.round(5)) - start[:, None]) * (length / step)[:, None]
    inside = (np.abs(relative.imag) < _TOUCH) & (relative.real > _TOUCH) & (relative.real < length[:, None] - _TOUCH)
    cut_edge, cut_point = np.nonzero(inside)

    edge = np.concatenate([np.arange(len(edges)), cut_edge])
    begins = np.concatenate([np.zeros(len(edges)), relative.real[cut_edge, cut_point] / length[cut_edge]])
    order = np.lexsort((begins, edge))
    edge, begins = edge[order], begins[order]
    ends = np.where(np.append(edge[1:] == edge[:-1], False), np.roll(begins, -1), 1.0)
    real = (ends - begins) * length[edge] > 1e-5
    edge, a, b = edge[real], (start[edge] + begins * step[edge])[real], (start[edge] + ends * step[edge])[real]

    probes = (a + b) / 2 - 1j * _TOUCH * step[edge] / length[edge]
    probe, shape = shapely.STRtree(shapes).query(shapely.points(probes.real, probes.imag), "intersects")
    across = np.full(len(edge), -1)
    across[probe] = shape
    return np.column_stack([a.real, a.imag, b.real, b.imag]), owner[edge], across


def _edge_rows(shapes: Shapes) -> Floats:
    """Edges sorted so that those that continue one another in a straight line are consecutive, and marked."""
    edges, owner, across = _shared_edges(shapes)
    start, end = edges[:, :2] @ (1, 1j), edges[:, 2:] @ (1, 1j)
    direction = ((end - start) / np.abs(end - start)).round(4) + 0.0
    position = start / direction
    order = np.lexsort((position.real, position.imag.round(1), direction.imag, direction.real))
    start, end, direction = start[order], end[order], direction[order]
    continues = np.append(False, (np.abs(start[1:] - end[:-1]) < 1e-4) & (direction[1:] == direction[:-1]))
    return np.column_stack([edges[order], owner[order], across[order], continues])


def facade_rows(bays: Bays) -> Floats:
    """Rows (n, 5) as in `Catalogue.facades`: a viewpoint at the middle of each unit's longest outside walls.

    A unit has one for each way that it faces, and three at most.
    """
    above_podium = np.flatnonzero(bays.kinds != PODIUM)
    edges, owner, across = _shared_edges(bays.shapes[above_podium])
    owner, step = above_podium[owner], edges[:, 2:] - edges[:, :2]
    length = np.hypot(*step.T)
    normals = (step[:, ::-1] * (1, -1) / length[:, None]).round(12) + 0.0
    outside = np.flatnonzero((across < 0) & np.isin(bays.kinds[owner], (UNIT, HOUSE)) & (length >= _SHORTEST_FACADE))

    chosen: dict[int, list[int]] = {}
    for edge in outside[np.lexsort((-length[outside].round(6), owner[outside]))]:
        taken = chosen.setdefault(owner[edge], [])
        if len(taken) < _MOST_FACADES and all(normals[edge] @ normals[other] < _SAME_ASPECT for other in taken):
            taken.append(edge)
    picked = np.array([edge for taken in chosen.values() for edge in taken], int)
    points = edges[picked, :2] + step[picked] / 2 + STAND_OFF * normals[picked]
    return np.column_stack([points, normals[picked], owner[picked]])
