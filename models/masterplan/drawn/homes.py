"""The homes of drawn buildings: those of the file where they still fit, and otherwise those that the model finds."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.layers import Layer
from townsmith.core.site import LocalSite
from townsmith.models.masterplan.drawn.floors import FloorPlanner
from townsmith.models.masterplan.drawn.prisms import Prisms
from townsmith.models.masterplan.programme import RESIDENTIAL

_FITTING, _LEAST_HOUSE = 0.1, 37.0


class Home(NamedTuple):
    """In local coordinates."""

    outline: shapely.Polygon
    prism: int
    storey: int
    type: str
    area: float
    is_house: bool
    is_passed: bool = False
    tenure: str = ""
    like: int = -1
    """The row of the file's homes that it is, or repeats."""


class Homes(NamedTuple):
    """The fields of `Home`, as arrays."""

    outlines: Shapes
    prism: Ints
    storey: Ints
    type: Column
    area: Floats
    is_house: Bools
    is_passed: Bools
    tenure: Column
    like: Ints


class Dwellings(NamedTuple):
    """Of all the buildings."""

    homes: Homes
    cores: Shapes
    core_prisms: Ints
    """The highest that each core serves."""
    planned: int
    """How many of the homes were not in the file."""


def rows_in(local: LocalSite, layer: Layer | None, prisms: Prisms, reach: float) -> tuple[Shapes, Ints, Ints]:
    """A layer's local shapes, and pairs of a row and a prism that it lies in and whose building it names, if any."""
    if layer is None:
        return np.empty(0, object), np.empty(0, np.int64), np.empty(0, np.int64)
    shapes = local.frame.shapes_in(shapely.force_2d(layer.shapes))
    row, prism = shapely.STRtree(shapely.buffer(prisms.shapes, reach, join_style="mitre")).query(shapes, "within")
    is_own = (
        (layer["building"][row] == prisms.given_id[prism])
        | (layer["building"][row] == "")
        | (prisms.given_id[prism] == "")
    )
    return shapes, row[is_own], prism[is_own]


def dwellings_of(local: LocalSite, prisms: Prisms, layers: Mapping[str, Layer], planner: FloorPlanner) -> Dwellings:
    """Building by building."""
    given, is_lived_in = layers.get("homes"), prisms.use == RESIDENTIAL
    outlines, row, prism = rows_in(local, given, prisms, _FITTING)
    cores, core_row, core_prism = rows_in(local, layers.get("cores"), prisms, _FITTING)
    others = np.concatenate([prisms.shapes, local.frame.shapes_in(local.neighbours.shapes)])
    tree, bases = shapely.STRtree(others), np.append(prisms.base, np.full(len(local.neighbours), -np.inf))
    left_behind = [] if given is None else [each for each in np.delete(given["building"], row) if each]
    is_changed = prisms.is_reshaped | np.isin(prisms.given_id, left_behind)
    homes, shafts, planned = list[Home](), list[tuple[shapely.Geometry, int]](), 0
    for building in range(prisms.building.max(initial=-1) + 1):
        if not len(own := np.flatnonzero((prisms.building == building) & is_lived_in)):
            continue
        kept, waiting = list[Home](), own.tolist()
        if given is not None and not is_changed[own].any():
            mine, my_cores = np.isin(prism, own), np.isin(core_prism, own)
            kept = _kept(given, outlines, row[mine], prism[mine], prisms, own, planner)
            if kept or my_cores.any():
                highest = dict(sorted(zip(core_row[my_cores], core_prism[my_cores], strict=True)))
                shafts += [
                    (max(shapely.get_parts(cores[core]), key=shapely.area), top) for core, top in highest.items()
                ]
                waiting, kept = _raised(kept, prisms, own, set(core_prism[my_cores].tolist()))
        found, new_cores = list[Home](), list[tuple[shapely.Geometry, int]]()
        for each in waiting:
            near = tree.query(prisms.shapes[each], "dwithin", distance=1.0)
            near = near[(near != each) & (np.abs(bases[near] - prisms.base[each]) < 1) | (near >= len(prisms.shapes))]
            lowest, top = int(prisms.lowest[each]), int(prisms.lowest[each] + prisms.storeys[each])
            if not kept and _are_houses(prisms, own, planner):
                break
            floor = planner.flats(prisms.shapes[each], top, others[near])
            new_cores += [(core, each) for core in floor.cores]
            found += [
                Home(outline, each, storey, kind, area, False, is_passed)
                for outline, kind, area, is_passed in zip(*floor[:4], strict=True)
                for storey in range(lowest, top)
            ]
        if not kept and waiting and len(houses := _houses(prisms, own, planner)) > len(found):
            found, new_cores = houses, []
        homes, shafts, planned = homes + kept + found, shafts + new_cores, planned + len(found)
    kinds = (object, np.int64, np.int64, object, float, bool, bool, object, np.int64)
    arrays = (np.array([home[field] for home in homes], kind) for field, kind in enumerate(kinds))
    return Dwellings(
        Homes(*arrays),
        np.array([each[0] for each in shafts], object),
        np.array([each[1] for each in shafts], np.int64),
        planned,
    )


def _are_houses(prisms: Prisms, own: Ints, planner: FloorPlanner) -> bool:
    storeys = int((prisms.lowest + prisms.storeys)[own].max())
    return planner.looks_like_houses(shapely.union_all(prisms.shapes[own]), storeys, prisms.type[own[0]])


def _inside(outline: shapely.Geometry, prisms: Prisms, own: Ints, planner: FloorPlanner) -> float:
    """The m² of a house, on all its floors."""
    areas = shapely.area(shapely.intersection(prisms.shapes[own], outline, grid_size=1e-5))
    return float(areas @ prisms.storeys[own] * planner.standards.internal_share)


def _houses(prisms: Prisms, own: Ints, planner: FloorPlanner) -> list[Home]:
    outlines = planner.houses(
        shapely.union_all(prisms.shapes[own], grid_size=1e-5), prisms.type[own[0]], int(prisms.storeys[own].max())
    )
    areas = np.array([_inside(outline, prisms, own, planner) for outline in outlines])
    return [
        Home(outline, int(own[0]), int(prisms.lowest[own[0]]), kind, area, True)
        for outline, kind, area in zip(outlines, planner.house_types(areas), areas.tolist(), strict=True)
        if area >= _LEAST_HOUSE
    ]


def _kept(
    given: Layer, outlines: Shapes, rows: Ints, within: Ints, prisms: Prisms, own: Ints, planner: FloorPlanner
) -> list[Home]:
    """The file's homes on the floors that a building still has."""
    found, lifted, seen = dict[int, Home](), prisms.lifted, set[int]()
    for row, prism in sorted(zip(rows.tolist(), within.tolist(), strict=True), key=lambda pair: (pair[0], -pair[1])):
        outline, storey = (
            max(shapely.get_parts(outlines[row]), key=shapely.area),
            int(np.nan_to_num(given["storey"][row]) + lifted[prism]),
        )
        if row in seen or storey < prisms.lowest[prism]:
            continue
        seen.add(row)
        if storey >= prisms.lowest[prism] + prisms.storeys[prism]:
            continue
        name, area, known = given["type"][row], given["area"][row], planner.standards.homes.get(given["type"][row])
        is_house = known.house if known else "house" in name.lower()
        area = _inside(outline, prisms, own, planner) if is_house else area if area > 0 else outline.area
        found[row] = Home(
            outline, prism, storey, name or "flat", area, is_house, given["gallery"][row], given["tenure"][row], row
        )
    return list(found.values())


def _raised(kept: list[Home], prisms: Prisms, own: Ints, with_cores: set[int]) -> tuple[list[int], list[Home]]:
    """The prisms that are new, and the homes. Each floor that a prism has gained repeats its fullest."""
    if any(home.is_house for home in kept):
        return [], kept
    waiting, homes = [], list(kept)
    for prism in own.tolist():
        floors: dict[int, list[Home]] = {}
        for home in (home for home in kept if home.prism == prism):
            floors.setdefault(home.storey, []).append(home)
        if floors:
            fullest, top = max(floors.values(), key=len), prisms.lowest[prism] + prisms.storeys[prism]
            above = own[prisms.lowest[own] == top]
            above = above[shapely.intersects(prisms.shapes[prism], shapely.point_on_surface(prisms.shapes[above]))]
            first = max([max(floors) + 1, *(top - prisms.lifted[above] + prisms.lifted[prism])])
            homes += [home._replace(storey=storey) for storey in range(first, top) for home in fullest]
        elif prism not in with_cores:
            waiting.append(prism)
    return waiting, homes
