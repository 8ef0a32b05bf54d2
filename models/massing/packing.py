"""Packs the floor plans of all parcels into a `Catalogue`, with their edges and facades."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.models.massing.catalogue import (
    CORE,
    FACADE_BAY,
    PODIUM,
    ROTATIONS,
    STEP_AREA,
    STEP_MAX_STOREYS,
    VARIANTS,
    Catalogue,
)
from townsmith.models.massing.facades import facade_rows, shared_edges
from townsmith.models.massing.floor_plans import Bays, FloorPlan
from townsmith.models.massing.typologies import ParcelFit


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

    adjoining = {id(floor_plan.bays): fit.adjoining for fit in fits for floor_plan in fit.floor_plans}
    bays, edges, facades = zip(*(_layout_rows(each, adjoining[id(each)]) for each in layouts), strict=True)
    steps = [_step_rows(floor_plan) for floor_plan in floor_plans]
    floor_plan_of_parcel = [[floor_plan_number[id(floor_plan)] for floor_plan in fit.floor_plans] for fit in fits]
    limits = np.repeat(storeys, VARIANTS, axis=1)
    holds = cache(lambda number, limit: _holds(steps[number], floor_plans[number], limit))
    return Catalogue(
        frames=np.array([(f.frame.x, f.frame.y, np.cos(f.frame.angle), np.sin(f.frame.angle)) for f in fits]),
        floor_plan_of_parcel=np.array(floor_plan_of_parcel),
        limits=limits,
        holds=np.array([[*map(holds, *rows)] for rows in zip(floor_plan_of_parcel, limits.tolist(), strict=True)]),
        levels=levels,
        layout_of_floor_plan=np.array([layout_number[id(floor_plan.bays)] for floor_plan in floor_plans]),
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


def _layout_rows(bays: Bays, adjoining: shapely.Geometry | None) -> tuple[Floats, Floats, Floats]:
    facades = facade_rows(bays, adjoining)
    has_window = np.isin(np.arange(len(bays.kinds)), facades[:, FACADE_BAY])
    kinds = np.where(has_window | (bays.kinds == PODIUM), bays.kinds, CORE)
    return np.column_stack([bays.centres, shapely.area(bays.shapes), kinds]), _edge_rows(bays.shapes), facades


def _edge_rows(shapes: Shapes) -> Floats:
    """Edges sorted so that those that continue one another in a straight line are consecutive, and marked."""
    edges, owner, across = shared_edges(shapes)
    start, end = edges[:, :2] @ (1, 1j), edges[:, 2:] @ (1, 1j)
    direction = ((end - start) / np.abs(end - start)).round(4) + 0.0
    position = start / direction
    order = np.lexsort((position.real, position.imag.round(1), direction.imag, direction.real))
    start, end, direction = start[order], end[order], direction[order]
    continues = np.append(False, (np.abs(start[1:] - end[:-1]) < 1e-4) & (direction[1:] == direction[:-1]))
    return np.column_stack([edges[order], owner[order], across[order], continues])
