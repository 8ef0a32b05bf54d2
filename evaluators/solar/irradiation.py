"""The irradiation of facades and roofs: a year's skies, turned into the polynomials that `horizons.py` sums."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.evaluators.horizons import RAYS, TERMS, above_the_horizons
from townsmith.evaluators.scene import Stacks, Walls, stack_rows, stacks_of_rows
from townsmith.evaluators.solar.sky import ALTITUDES, BEARINGS, MIDDLES, Skies

_ASIDE = np.arange(-90, 90)
"""The bearings in front of a facade, in degrees anticlockwise from its normal."""
_OF_RAY = np.eye(RAYS)[np.minimum(((np.sin(np.radians(_ASIDE)) + 1) * RAYS / 2).astype(int), RAYS - 1)].T * RAYS
"""(rays, aside): each ray stands for the bearings round it. The kernel takes the rays' mean, and we want their sum."""
_ROOF_HALVES = np.array([7, 187])
"""A point on a roof is two facades back to back. They are askew, so that no ray runs along a wall."""


class SkyTables(NamedTuple):
    """Polynomials (kinds, 2, rays, terms)."""

    facades: Floats
    """For each whole degree that one may face: its year, and its summer."""
    roofs: Floats
    """For each half of the sky: on the level, and on a panel."""


def sky_tables(skies: Skies, panel: Floats) -> SkyTables:
    """`panel` is the unit vector (3,) that panels face along."""
    walls = np.stack([_polynomials(sky * np.cos(MIDDLES)) for sky in (skies.year, skies.summer)])
    facades = (_OF_RAY * np.cos(np.radians(_ASIDE))) @ walls[:, (np.arange(BEARINGS)[:, None] + _ASIDE) % BEARINGS]
    bearings = np.radians(np.arange(BEARINGS))[:, None]
    on_a_panel = (panel[0] * np.cos(bearings) + panel[1] * np.sin(bearings)) * np.cos(MIDDLES) + panel[2] * np.sin(
        MIDDLES
    )
    tops = np.stack([_polynomials(skies.year * cosines) for cosines in (np.sin(MIDDLES), np.maximum(on_a_panel, 0))])
    roofs = _OF_RAY @ tops[:, (_ROOF_HALVES[:, None] + _ASIDE) % BEARINGS]
    # Rounded, so that the last bits of a matrix product, which differ between machines, are lost.
    return SkyTables(*(np.ascontiguousarray(each.swapaxes(0, 1).round(2), np.float32) for each in (facades, roofs)))


def _polynomials(energies: Floats) -> Floats:
    """(bearings, terms): the energy above a horizon, in slope ÷ (1 + slope). It is exact at 0° and at 90°."""
    above = np.cumsum(energies[:, ::-1], axis=1)[:, ::-1]
    altitudes = np.radians(np.arange(ALTITUDES))
    closed = np.sin(altitudes) / (np.sin(altitudes) + np.cos(altitudes))
    # Each of these is a power of `closed` less the next, so it is 0 at both ends.
    shapes = np.eye(TERMS - 2, TERMS, 1) - np.eye(TERMS - 2, TERMS)
    weights = np.linalg.lstsq(np.vander(closed, TERMS) @ shapes.T, (above - above[:, :1] * (1 - closed)).T)[0]
    found = weights.T @ shapes
    found[:, -2:] += above[:, :1] * (-1, 1)
    return found


def on_facades(stacks: Stacks, walls: Walls, tables: SkyTables) -> Floats:
    """(2, facades): kWh/m² in the year, and in the summer."""
    count = len(stacks.first) - 1
    facing = np.degrees(np.arctan2(stacks.normal_y[:count], stacks.normal_x[:count], dtype=float))
    return above_the_horizons(stacks, walls, tables.facades, np.floor(facing + 0.4999).astype(np.int64) % BEARINGS)


def on_roofs(points: Floats, walls: Walls, tables: SkyTables) -> Floats:
    """(2, points): kWh/m² a year at points (n, 3), on the level and on a panel."""
    half, both = np.tile(np.arange(2), len(points)), np.repeat(points, 2, axis=0)
    normals = np.column_stack([np.cos(np.radians(_ROOF_HALVES)), np.sin(np.radians(_ROOF_HALVES))])[half]
    stacks = stacks_of_rows(stack_rows(both[:, :2], normals, both[:, 2], 1), 1.0)
    return above_the_horizons(stacks, walls, tables.roofs, half).reshape(2, -1, 2).sum(2)
