"""Each service's buildings and grounds: rectangles square to its street, each put in the best place that is left."""

from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.frame import main_direction
from townsmith.core.shapes import largest_polygon
from townsmith.models.landscaping import park_paths, scattered_trees
from townsmith.models.regeneration.drawn.houses import footprints_in
from townsmith.models.regeneration.drawn.pieces import (
    Building,
    Pieces,
    along_edge,
    frame_of,
    largest_square,
    rectangles,
)

_PITCHES = ((100, 64), (82, 50), (73, 46), (55, 37), (37, 27), (30, 18))
_SMALL = 1200.0
"""m², under which a site has room for only a building and a forecourt."""
_FORMS = {"education": (7.5, 2), "commercial": (8.5, 2), "convenience": (4.5, 1), "health": (7.0, 2)}
"""Height and storeys."""
_GATE, _LONGEST_DRIVE, _TRIES = (0.0, 0.0), 45.0, 8


class _Yard:
    """A site with its gate at the origin, which fills up."""

    def __init__(self, site: shapely.Geometry, paths: shapely.Geometry, streets: shapely.Geometry) -> None:
        self.site, self.streets, self.pieces, self.open = site, streets, Pieces(), site - paths
        self._free = site.buffer(-min(3.0, site.area**0.5 / 20), join_style="mitre") - paths.buffer(1.0)

    def find(
        self, sizes: list[tuple[float, float]], near: tuple[float, float], away: bool = False
    ) -> shapely.Polygon | None:
        """The first of these sizes that fits, as near to a point as it can be, or as far."""
        if self._free.is_empty:
            return None
        west, south, east, north = self._free.bounds
        step = max(1.0, self.site.area**0.5 / 45)
        shapely.prepare(self._free)
        for width, depth in sizes:
            xs, ys = _steps(west, east - width, step), _steps(south, north - depth, step)
            x, y = (each.ravel() for each in np.meshgrid(xs, ys))
            for right, back in ((0, 0), (width, 0), (0, depth), (width, depth)):
                inside = shapely.contains_xy(self._free, x + right, y + back)
                x, y = x[inside], y[inside]
            distances = np.hypot(x + width / 2 - near[0], y + depth / 2 - near[1]).round(3)
            for at in np.split(np.argsort(-distances if away else distances, kind="stable"), [8, 64, 256]):
                shapes = rectangles(x[at], y[at], x[at] + width, y[at] + depth)
                if (fits := shapely.contains(self._free, shapes)).any():
                    return shapes[fits.argmax()]
        return None

    def find_by_street(self, sizes: list[tuple[float, float]], near: tuple[float, float]) -> shapely.Polygon | None:
        """The same, of those that have only open ground between them and a street."""
        free = self._free
        try:
            for _ in range(_TRIES):
                if (shape := self.find(sizes, near)) is None or self.streets.is_empty:
                    return shape
                way = shapely.shortest_line(shape.centroid, self.streets)
                if way.length < _LONGEST_DRIVE and (way & self.site).difference(self.open).length < 3:
                    return shape
                self._free -= shape.centroid.buffer(2.0)
            return None
        finally:
            self._free = free

    def build(self, shape: shapely.Polygon | None, top: float, storeys: int) -> None:
        if shape is not None:
            self.pieces.buildings.append(Building(shape, top, storeys))
            self._take(shape, 0.0)

    def lay(self, kind: str, shape: shapely.Geometry | None, margin: float = 1.5) -> None:
        if shape is not None:
            self.pieces.lay(kind, shape & self.open)
            self._take(shape, margin)

    def _take(self, shape: shapely.Geometry, margin: float) -> None:
        self.open, self._free = self.open - shape, self._free - shape.buffer(margin, join_style="mitre")


def _steps(first: float, last: float, step: float) -> Floats:
    return np.linspace(first + 0.01, last - 0.01, int((last - first) / step) + 2) if last > first else np.empty(0)


def _sizes(area: float, depth: float) -> list[tuple[float, float]]:
    """Either way round, and then ever smaller."""
    pairs = [(area * share / deep, deep) for share in (1, 0.75, 0.55, 0.35, 0.2) for deep in [depth * share**0.3]]
    return [size for pair in pairs for size in (pair, pair[::-1])]


def service_on(
    site: shapely.Geometry, use: str, front: Floats, paths: shapely.Geometry, streets: shapely.Geometry, seed: int
) -> Pieces:
    """`paths` is the ground that public footpaths take, and `streets` are the centre lines that cars can use."""
    frame, rng = frame_of(front), np.random.default_rng(seed)
    if site.area >= _SMALL:
        turn = (main_direction(site) - frame.angle + np.pi / 4) % (np.pi / 2) - np.pi / 4
        frame = replace(frame, angle=frame.angle + turn)
    yard = _Yard(*shapely.make_valid(frame.shapes_in(np.array([site, paths & site, streets], object))))
    if use == "open_space":
        _park(yard, rng)
    elif use == "transport":
        _stop(yard)
    elif site.area < _SMALL:
        _on_a_house_lot(yard, *_FORMS[use])
    else:
        (_school if use == "education" else _with_a_car_park)(yard, *_FORMS[use])
    if use != "open_space" and not yard.pieces.buildings:
        yard.build(largest_square(yard.open, 20), *_FORMS.get(use, (3.0, 1)))
    trees = along_edge(yard.site, 2.5, 11.0)
    yard.pieces.plant(trees[shapely.contains_xy(yard.open.buffer(-1.5), *trees.T) & (site.area > 500)], 6.5, rng)
    yard.pieces.lay("lawn", yard.open)
    return yard.pieces.out_of(frame)


def _middle(shape: shapely.Geometry) -> tuple[float, float]:
    return shape.centroid.x, shape.centroid.y


def _way_to(yard: _Yard, shape: shapely.Geometry | None, width: float) -> None:
    """From the nearest street."""
    if shape is not None and not yard.streets.is_empty:
        yard.lay("path", shapely.shortest_line(shape.centroid, yard.streets).buffer(width / 2, cap_style="flat"), 0.5)


def _school(yard: _Yard, top: float, storeys: int) -> None:
    area = yard.site.area
    sizes = [size for pitch in _PITCHES if pitch[0] * pitch[1] < 0.36 * area for size in (pitch, pitch[::-1])]
    yard.lay("pitch", yard.find(list(sizes), _GATE, away=True), 2.5)
    if (main := yard.find(_sizes(min(0.085 * area, 1600), 16), (0, 14))) is None:
        return
    yard.build(main, top, storeys)
    _way_to(yard, main, 4.0)
    west, _, east, north = main.bounds
    hall = yard.find(_sizes(min(0.035 * area, 600), 22), (west + 6, north))
    yard.build(hall, 5.5, 1)
    car_park = yard.find_by_street(_sizes(0.055 * area, 16)[:6], _GATE)
    yard.lay("car_park", car_park)
    _way_to(yard, car_park, 5.0)
    yard.lay("playground", yard.find(_sizes(0.1 * area, 0.25 * area**0.5), (east, north)))
    yard.lay("path", shapely.union_all([each.shape for each in yard.pieces.buildings]).buffer(2.5, join_style="mitre"))


def _with_a_car_park(yard: _Yard, top: float, storeys: int) -> None:
    area = yard.site.area
    if (main := yard.find(_sizes(0.2 * area, 0.34 * area**0.5), _GATE)) is None:
        return
    yard.build(main, top, storeys)
    yard.lay("forecourt", main.buffer(4.0, join_style="mitre"), 1.0)
    _way_to(yard, main, 6.0)
    if area > 4000 and (parade := yard.find(_sizes(0.09 * area, 14), _GATE)) is not None:
        yard.build(parade, top - 1.5, storeys)
        yard.lay("forecourt", parade.buffer(4.0, join_style="mitre"), 1.0)
    for share in (0.22, 0.1):
        car_park = yard.find_by_street(_sizes(share * area, 32 if share * area > 1200 else 16), _middle(main))
        yard.lay("car_park", car_park, 3.0)
        _way_to(yard, car_park, 5.0)


def _on_a_house_lot(yard: _Yard, top: float, storeys: int) -> None:
    (building,) = footprints_in(np.array([yard.open]), np.array([min(0.45 * yard.site.area, 300)]), 20, 0.85)
    yard.build(building, top, storeys)
    west, south, east, _ = yard.site.bounds
    yard.lay("forecourt", shapely.box(west, south, east, building.bounds[1]))


def _stop(yard: _Yard) -> None:
    shelter = yard.find([(4.0, 1.6), (2.4, 1.4)], _GATE) or largest_square(yard.open, 2.5)
    yard.build(shelter, 3.0, 1)
    yard.lay("forecourt", shelter.buffer(4.0, join_style="mitre"))


def _park(yard: _Yard, rng: np.random.Generator) -> None:
    """A lawn inside a round walk, with trees toward its edge."""
    site = largest_polygon(yard.site)
    walks, play = park_paths(site)
    yard.lay("path", walks)
    yard.lay("play", play)
    trees, _ = scattered_trees(site, 10.0, 0.8, True, rng)
    yard.pieces.plant(trees[shapely.contains_xy(yard.open.buffer(-2.0), *trees.T)], 7.5, rng)
