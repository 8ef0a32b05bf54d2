"""A landscape as named layers and as a raster, turned back into the site's coordinates."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt

from townsmith.core.arrays import Column, Ints, Shapes
from townsmith.core.frame import Frame
from townsmith.core.grid import Grid
from townsmith.core.layers import Layer, Raster
from townsmith.core.plan import LayerSpec, Plan
from townsmith.core.shapes import polygons_in
from townsmith.core.site import Site
from townsmith.core.stage import Stage, derived_layers
from townsmith.core.style import NOT_DRAWN, Style, Styles
from townsmith.models.landscape.assessment import in_words
from townsmith.models.landscape.legend import BUILDINGS, HARD, NOTHING, Legend
from townsmith.models.landscape.parcel_grid import ParcelGrid
from townsmith.models.landscape.parcel_spec import NATURAL, ParcelSpec
from townsmith.models.landscape.plan_marks import FURROWS, SYMBOLS, furrows, symbols
from townsmith.models.landscape.smoothing import smoothed
from townsmith.models.landscape.stages import DESIGN, FillParcels, LandscapeDesign
from townsmith.models.landscape.tracks import Ways, ways_of

_FINER = 3
"""Parcels whose grids differ share a raster with this many pixels to a cell's side."""
_MOST_PIXELS = 50_000_000
_CONTEXT = 0.04
"""Of the site's extent."""
_HAIRLINE, _SPECK = 1e-7, 1e-3
"""Metres and m², too small to draw."""


class GriddedParcel(NamedTuple):
    """A parcel's outline in the site's coordinates, the name of its typology, and its grid."""

    shape: shapely.Polygon
    typology: str
    grid: ParcelGrid


_COVER_RASTER = LayerSpec("cover_raster", Raster)
_WAYS: LayerSpec[list[Ways]] = LayerSpec("parcel_ways", list)


def styles_for(legend: Legend) -> Styles:
    """Each component has its legend's colour."""
    colours = {name: entry.colour for name, entry in legend.items()}
    return {
        "site": Style({"": "#ffffff"}),
        "surround": Style(colours, "component", faint=True),
        "components": Style(colours, "component"),
        "smoothed": Style(colours, "component"),
        "furrows": FURROWS,
        "symbols": SYMBOLS,
        "parcels": Style({"": "none"}),
        "gates": NOT_DRAWN,
        "tracks": NOT_DRAWN,
        "criteria": NOT_DRAWN,
        _COVER_RASTER.name: Style(colours),
    }


def design_layers(
    site: Site, gridded_parcels: list[GriddedParcel], legend: Legend, covering: Ints, fill: FillParcels
) -> list[Stage]:
    """A stage for each exported layer, and one for a raster of the components' codes.

    Args:
        gridded_parcels: In the order of `fill.parcels`.
        covering: (polygons,): the place in the legend of the component of each polygon of the site's topography.
    """
    names, codes = np.array(list(legend), object), np.array([entry.code for entry in legend.values()])

    def raster(plan: Plan) -> Raster | None:
        maps = [np.append(codes, NOTHING)[cover_map] for cover_map in plan[DESIGN].cover_maps]
        return _raster(gridded_parcels, maps, dict(zip(codes.tolist(), names, strict=True)))

    def ways(plan: Plan) -> list[Ways]:
        built = np.flatnonzero(np.isin(names, BUILDINGS))
        return [
            ways_of(shape, grid, grid.inside & (own == spec.hard), grid.inside & np.isin(own, built), spec.gates)
            for (shape, _, grid), (spec, *_), own in zip(
                gridded_parcels, fill.parcels, plan[DESIGN].cover_maps, strict=True
            )
        ]

    west, south, east, north = site.boundary.bounds
    grids, extent = [gridded.grid for gridded in gridded_parcels], max(east - west, north - south)
    ground = derived_layers(
        (DESIGN,),
        {
            "site": lambda _: Layer([site.boundary], {"north": site.north}, "MultiPolygon"),
            "surround": lambda _: _surround(site, gridded_parcels, names[covering], extent),
            "components": lambda plan: _components(gridded_parcels, names, codes, fill, plan[DESIGN]),
            "smoothed": lambda plan: _smoothed(gridded_parcels, names, fill, plan[DESIGN]),
            _WAYS: ways,
        },
    )
    marks = derived_layers(
        (DESIGN, _WAYS, "components", "smoothed"),
        {
            "furrows": lambda plan: furrows(_as_drawn(plan), grids, extent),
            "symbols": lambda plan: symbols(_as_drawn(plan), grids, plan[_WAYS], extent),
        },
    )
    above = derived_layers(
        (DESIGN, _WAYS),
        {
            "parcels": lambda plan: _parcels(gridded_parcels, plan[DESIGN]),
            "gates": lambda plan: _by_parcel([shapely.get_point(own.gates, 1) for own in plan[_WAYS]], "Point"),
            "tracks": lambda plan: _by_parcel([own.tracks for own in plan[_WAYS]], "LineString"),
            "criteria": lambda plan: _criteria(gridded_parcels, fill, plan[DESIGN]),
            _COVER_RASTER: raster,
        },
    )
    return [*ground, *marks, *above]


def _components(
    gridded_parcels: list[GriddedParcel], names: Column, codes: Ints, fill: FillParcels, design: LandscapeDesign
) -> Layer:
    patches = [
        (number, component, polygon)
        for number, (gridded, cover_map, parcel) in enumerate(
            zip(gridded_parcels, design.cover_maps, fill.parcels, strict=True), 1
        )
        for component, polygons in _vectorised(
            gridded, cover_map, parcel.spec.component_of[parcel.spec.base], list(names)
        )
        for polygon in polygons
    ]
    numbers, components, shapes = (np.array(column) for column in zip(*patches, strict=True))
    columns = {
        "parcel": numbers,
        "component": names[components],
        "code": codes[components],
        "area": shapely.area(shapes),
    }
    return Layer(shapes, columns, "Polygon")


def _smoothed(gridded_parcels: list[GriddedParcel], names: Column, fill: FillParcels, design: LandscapeDesign) -> Layer:
    """It is drawn over the components, and wholly covers each parcel that has a natural patch."""
    patches = [
        (number, component, polygon)
        for number, (gridded, cover_map, parcel) in enumerate(
            zip(gridded_parcels, design.cover_maps, fill.parcels, strict=True), 1
        )
        for component, shape in _with_curves(gridded, cover_map, parcel.spec, list(names))
        for polygon in polygons_in(shape)
        if polygon.area > _SPECK
    ]
    numbers, components = (np.array([patch[place] for patch in patches], int) for place in (0, 1))
    shapes = np.array([polygon for *_, polygon in patches], object)
    return Layer(shapes, {"parcel": numbers, "component": names[components]}, "Polygon")


def _with_curves(
    gridded: GriddedParcel, cover_map: Ints, spec: ParcelSpec, names: list[str]
) -> list[tuple[int, shapely.Geometry]]:
    """Buildings and hard space stay as they are. What a natural patch gives up goes to the nearest open ground."""
    inside, base = gridded.grid.inside, spec.component_of[spec.base]
    built = [names.index(name) for name in (*BUILDINGS, HARD)]
    natural = np.setdiff1d(spec.component_of[spec.outline == NATURAL], [base, *built])
    if not (is_natural := inside & np.isin(cover_map, natural)).any():
        return []
    patches = [(kind, shape) for kind, shapes in _vectorised(gridded, cover_map, base, names) for shape in shapes]
    kinds, shapes = (np.array(column) for column in zip(*patches, strict=True))
    is_built, is_curved = np.isin(kinds, built), np.isin(kinds, natural)
    # Patches that were clipped to a turned parcel miss its edge by a rounding error.
    room = gridded.shape - shapely.union_all(shapely.buffer(shapes[is_built], _HAIRLINE, join_style="mitre"))
    curves = smoothed(shapes[is_curved], room, gridded.grid.cell_size)

    is_open = inside & ~is_natural & ~np.isin(cover_map, built)
    nearest = tuple(distance_transform_edt(~is_open, return_distances=False, return_indices=True))
    ground = cover_map[nearest] if is_open.any() else np.full_like(cover_map, base)
    left = room - shapely.union_all(shapely.buffer(curves, _HAIRLINE, join_style="mitre"))
    return [
        *((kind, shapely.union_all(own) & left) for kind, own in _vectorised(gridded, ground, base, names)),
        *zip(kinds[is_curved].tolist(), curves, strict=True),
        *zip(kinds[is_built].tolist(), shapes[is_built], strict=True),
    ]


def _as_drawn(plan: Plan) -> Layer:
    """The patches that can be seen."""
    curved, plain = plan["smoothed"], plan["components"]
    plain = plain.where(~np.isin(plain["parcel"], curved["parcel"]))
    columns = {name: np.append(plain[name], curved[name]) for name in curved.columns}
    return Layer(np.append(plain.shapes, curved.shapes), columns, "Polygon")


def _surround(site: Site, gridded_parcels: list[GriddedParcel], components: Column, extent: float) -> Layer:
    context = site.boundary.buffer(_CONTEXT * extent) - shapely.union_all([g.shape for g in gridded_parcels])
    roads = shapely.union_all(shapely.intersection(site.shapes("roads"), context))
    cover = shapely.intersection(site.shapes("topography"), context if roads.is_empty else context - roads)
    cover, components = np.append(cover, roads), np.append(components, HARD)
    seen = shapely.area(cover) > 0
    surround = np.array([shapely.multipolygons(polygons_in(shape)) for shape in cover[seen]], object)
    return Layer(surround, {"component": components[seen]}, "MultiPolygon")


def _vectorised(gridded: GriddedParcel, cover_map: Ints, base: int, names: list[str]) -> list[tuple[int, Shapes]]:
    """Slivers between the cells and the parcel's edge take the nearest cell's component, unless that is built."""
    grid = gridded.grid
    filled = cover_map[tuple(distance_transform_edt(~grid.inside, return_distances=False, return_indices=True))]
    filled[~grid.inside & np.isin(filled, [names.index(name) for name in BUILDINGS])] = base
    rows, starts = np.nonzero(np.diff(filled, axis=1, prepend=-1))
    widths = np.diff(rows * cover_map.shape[1] + starts, append=cover_map.size)
    runs, kinds, parcel = grid.squares(rows, starts, widths), filled[rows, starts], grid.frame.shapes_in(gridded.shape)
    found = []
    for component in np.unique(kinds).tolist():
        polygons = polygons_in(shapely.intersection(shapely.union_all(runs[kinds == component]), parcel))
        found.append((component, grid.frame.shapes_out(polygons[shapely.area(polygons) > 1e-6])))
    return found


def _parcels(gridded_parcels: list[GriddedParcel], design: LandscapeDesign) -> Layer:
    shapes = np.array([gridded.shape for gridded in gridded_parcels], object)
    parcels = {
        "parcel": np.arange(len(gridded_parcels)) + 1,
        "typology": np.array([gridded.typology for gridded in gridded_parcels], object),
        "cells": np.array([gridded.grid.inside.sum() for gridded in gridded_parcels]),
        "grid_angle": np.degrees([gridded.grid.frame.angle for gridded in gridded_parcels]),
        "criteria_unmet": np.array([sum(not each.met for each in results) for results in design.results]),
    }
    return Layer(shapes, parcels, "Polygon")


def _by_parcel(shapes: list[Shapes], geometry_type: str) -> Layer:
    numbers = np.repeat(np.arange(len(shapes)) + 1, [len(own) for own in shapes])
    return Layer(np.concatenate(shapes), {"parcel": numbers}, geometry_type)


def _criteria(gridded_parcels: list[GriddedParcel], fill: FillParcels, design: LandscapeDesign) -> Layer:
    owner = np.repeat(np.arange(len(gridded_parcels)), [len(results) for results in design.results])
    results = [result for results in design.results for result in results]
    words = [
        in_words(f, fill.names, fill.parcels[p].instance_names) for f, p in zip(results, owner.tolist(), strict=True)
    ]
    criteria = dict(
        zip(("criterion", "wanted", "achieved"), np.array(words, object).reshape(-1, 3).T.copy(), strict=True)
    )
    criteria = {"parcel": owner + 1, **criteria, "met": np.array([result.met for result in results], bool)}
    return Layer(shapely.point_on_surface([each.shape for each in gridded_parcels])[owner], criteria, "Point")


def _raster(gridded_parcels: list[GriddedParcel], cover_maps: list[Ints], classes: dict[int, str]) -> Raster | None:
    """On the grid of the largest parcel: its very cells, if the other parcels' line up with them."""
    main = max(gridded_parcels, key=lambda gridded: gridded.shape.area).grid
    corners = [
        each.grid.frame.points_out(
            np.array([(0, 0), (1, 0), (0, -1), (1, -1)]) * each.grid.inside.shape[::-1] * main.cell_size
        )
        for each in gridded_parcels
    ]
    steps = main.frame.points_in(np.concatenate(corners)) / main.cell_size * (1, -1)
    pixels = 1 if np.abs(steps - steps.round()).max() < 1e-3 else _FINER
    low, high = np.floor(steps.min(axis=0) + 1e-3) + 1, np.ceil(steps.max(axis=0) - 1e-3) - 1
    if pixels**2 * (high - low).prod() > _MOST_PIXELS:
        return None
    size, origin = main.cell_size / pixels, main.frame.points_out(low[None] * (1, -1) * main.cell_size)[0]
    frame = Frame(origin[0], origin[1], main.frame.angle)
    values = np.full((pixels * (high - low)).astype(int)[::-1], NOTHING, np.uint8)
    for gridded, cover_map, box in zip(gridded_parcels, cover_maps, corners, strict=True):
        as_range = np.clip(frame.points_in(box) / size * (1, -1), 0, values.shape[::-1])
        first, last = np.floor(as_range.min(axis=0)).astype(int), np.ceil(as_range.max(axis=0)).astype(int)
        at = np.mgrid[first[0] : last[0], first[1] : last[1]].reshape(2, -1).T
        cell = gridded.grid.frame.points_in(frame.points_out((at + 0.5) * (size, -size))) * (1, -1) // main.cell_size
        column, row = np.clip(cell, 0, np.subtract(cover_map.shape[::-1], 1)).astype(int).T
        on = gridded.grid.inside[row, column]
        values[at[on, 1], at[on, 0]] = cover_map[row[on], column[on]]
    (a, d), (b, e) = frame.vectors_out(np.array([(size, 0), (0, -size)])).tolist()
    grid = Grid((len(values), values.shape[1]), (a, b, float(origin[0]), d, e, float(origin[1])), (size, size))
    return Raster(values[None], grid, NOTHING, classes)
