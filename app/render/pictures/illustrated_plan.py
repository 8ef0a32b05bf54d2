"""A plan for a client: north up, with true shadows, pitched roofs, trees and storeys.

It draws any layer by its style, and knows these by name: `buildings`, `trees` with their `crown`, and `plots`.
"""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgba_array

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.presentation import Presentation
from townsmith.core.shapes import outline_segments, polygons_in
from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.pictures.plan_canvas import PlanCanvas, colours_of, column_of, is_flat, pitched_in
from townsmith.render.pictures.plan_view import outline_path
from townsmith.render.pictures.roof_marks import Stacks
from townsmith.render.pictures.sheet_parts import QUIET, round_length

_SHADOW = (0.13, 0.17, 0.27, 0.22)
_CLOSE = 0.3
"""Metres to a point, below which a plan is that of one plot among its neighbours."""
_HOUSE = 200.0
"""m² of roof, below which a district's low buildings are too many to label."""
LOCKED = "#5b2a86"
_MOST_NAMES = 60
_UNNAMED = ("residential", "context")


class IllustratedPlan(PlanCanvas):
    """Draws itself on some axes, which it fills with the site and its surroundings."""

    def __init__(self, axes: Axes, drawing: Drawing, presentation: Presentation, marks_section: bool = True) -> None:
        super().__init__(axes, drawing)
        self._is_close = self.metres < _CLOSE
        sun = np.array(presentation.sun)
        self.cast = -self.frame.vectors_in(sun[None, :2])[0] / max(sun[2], 0.05)
        """The shadow of a post one metre high."""
        for layer in drawing.layers:
            if is_flat(layer):
                edge = {"plots": "#9fb37e", "parking": "#b9b5ac"}.get(layer.name, "none")
                self.areas(
                    self.frame.shapes_in(layer.shapes), colours_of(layer), ec=edge, lw=self.thin(0.25), gid=layer.name
                )
        self._contours(presentation)
        trees, buildings = drawing.layer("trees"), drawing.layer("buildings")
        if trees is not None:
            self._trees(trees)
        if buildings is not None:
            self._buildings(buildings, drawing.layer("streets"))
        self._drawn_lines(drawing)
        self.red_line()
        self._names(drawing)
        if marks_section:
            self._section_line(presentation)
        self.scale_and_north()

    def _contours(self, presentation: Presentation) -> None:
        if (terrain := presentation.terrain) is None:
            return
        west, south, east, north = self.view.bounds
        x, y = np.meshgrid(np.linspace(west, east, 160), np.linspace(south, north, 160))
        heights = terrain.at(self.frame.points_out(np.column_stack([x.ravel(), y.ravel()]))).reshape(x.shape)
        if np.ptp(heights) > 1:
            step = round_length(max(float(np.ptp(heights)) / 8, 1))
            levels = np.arange(np.ceil(heights.min() / step) * step, heights.max(), step)
            lines = self.axes.contour(
                x,
                y,
                heights,
                levels,
                colors="#8a7352",
                linewidths=0.4,
                alpha=0.6,
                zorder=self.next_level(),
            )
            self.axes.clabel(lines, fontsize=7, fmt="%g m")

    def _trees(self, trees: DrawnLayer) -> None:
        places, crowns = self.frame.points_in(shapely.get_coordinates(trees.shapes)), column_of(trees, "crown", 6.0)
        shades = colours_of(trees)[:, :3] * np.random.default_rng(0).uniform(0.86, 1.1, (len(trees), 1))
        for offsets, style in (
            (places + 0.4 * crowns[:, None] * self.cast, {"fc": (*_SHADOW[:3], 0.1), "lw": 0}),
            (
                places,
                {"fc": np.minimum(shades, 1), "ec": "#5c8446", "lw": self.thin(0.15), "alpha": 0.92, "gid": "trees"},
            ),
        ):
            self.add(
                EllipseCollection(
                    crowns, crowns, 0, units="xy", offsets=offsets, offset_transform=self.axes.transData, **style
                )
            )

    def _shadows_of(self, shapes: Shapes, heights: Floats) -> Shapes:
        """Each on level ground, so many metres below its roof."""
        edges, owner = outline_segments(shapes)
        ends, step = edges.reshape(-1, 2, 2), heights[owner, None, None] * self.cast
        along = ends[:, 1] - ends[:, 0]
        away = along[:, 1] * self.cast[0] - along[:, 0] * self.cast[1] > 1e-6
        sides = shapely.polygons(np.concatenate([ends, (ends + step)[:, ::-1]], 1)[away])
        starts = np.searchsorted(owner[away], np.arange(1, len(shapes)))
        return np.array(
            [shapely.union_all([shape, *own]) for shape, own in zip(shapes, np.split(sides, starts), strict=False)],
            object,
        )

    def _buildings(self, whole: DrawnLayer, streets: DrawnLayer | None) -> None:
        rows = np.flatnonzero(shapely.intersects(self.frame.shapes_out(self.view.buffer(150)), whole.shapes))
        rows = rows[np.argsort(whole["top"][rows], kind="stable")]
        shapes = shapely.make_valid(self.frame.shapes_in(whole.shapes[rows]), method="structure", keep_collapsed=False)
        colours, tops, grounds = colours_of(whole)[rows], whole["top"][rows], whole["base"][rows].copy()
        own, pitched = column_of(whole, "building", -1)[rows] >= 0, pitched_in(whole)[rows]
        stacks = Stacks(shapes[own], grounds[own], tops[own], column_of(whole, "storeys", 0)[rows][own])
        grounds[own] = stacks.grounds
        shadows = self._shadows_of(shapes, tops - grounds)
        # Close up, most of a city's ground is in shadow, and must not be mistaken for its grey roofs.
        shade = (0.2, 0.3, 0.55, 0.11) if self._is_close else _SHADOW
        self.areas(polygons_in(shapely.union_all(shadows)), shade, lw=0, gid="shadows")

        edges = np.where(
            own[:, None], to_rgba_array("#4a4038"), to_rgba_array("#77736c" if self._is_close else "#a9a6a0")
        )
        paths = [outline_path(shapely.multipolygons(polygons_in(shape))) for shape in shapes]
        self.add(PathCollection(paths, fc=colours, ec=edges, lw=self.thin(0.3), gid="buildings"))
        if (is_locked := column_of(whole, "locked", False)[rows].astype(bool)).any():
            outlines = polygons_in(shapely.union_all(shapely.buffer(shapes[is_locked], 0.05, join_style="mitre")))
            self.add(PathCollection(list(map(outline_path, outlines)), fc="none", ec=LOCKED, lw=1.6, gid="locked"))
        self._roofs(self.frame.shapes_in(whole.shapes[rows][pitched]))
        self._shadows_on_roofs(shapes, tops, shadows)

        lines = np.empty(0, object) if streets is None else self.frame.shapes_in(streets.shapes)
        fronts, under = stacks.fronts(~np.isin(column_of(whole, "use", "")[rows][own], _UNNAMED), lines, shapes)
        weight = float(np.clip(2.8 / self.metres, 1.5, 6))
        self.lines(fronts, colours[own][under], lw=weight, capstyle="butt", gid="shopfronts")
        size = min(9.0 / self.metres, 13 if self._is_close else 11)
        is_house = pitched[own] | ((shapely.area(shapes[own]) < _HOUSE) & (stacks.storeys <= 3) & (not self._is_close))
        flat = np.flatnonzero(~is_house & (stacks.storeys > 0))
        for spot, storeys in stacks.label_places(flat, 0.75 * size * self.metres) if size > 3.5 else ():
            self.label(spot.x, spot.y, f"{storeys}", size=size, va="center_baseline", path_effects=[], zorder=3)
        if self._is_close:
            self._heights(shapes[~own], (tops - grounds)[~own])

    def _heights(self, neighbours: Shapes, heights: Floats) -> None:
        """Of those that have room for it in view."""
        for shape, height in zip(
            shapely.intersection(neighbours, self.view.buffer(-40 * self.metres)), heights, strict=True
        ):
            if shape.area > 1 and (room := shapely.maximum_inscribed_circle(shape)).length > 16 * self.metres:
                x, y = room.coords[0]
                self.label(x, y, f"{height:.0f} m", size=10, color=QUIET, path_effects=[], zorder=3)

    def _shadows_on_roofs(self, shapes: Shapes, tops: Floats, shadows: Shapes) -> None:
        """Each falls on the part of a roof that no higher one covers."""
        tree, falling = shapely.STRtree(shapes), []
        caster, roof = tree.query(shadows, "intersects")
        caster, roof = (each[tops[caster] > tops[roof] + 1] for each in (caster, roof))
        cast = self._shadows_of(shapes[caster], tops[caster] - tops[roof])
        for row in np.unique(roof[shapely.intersects(self.view, shapes[roof])]):
            above = tree.query(shapes[row], "intersects")
            shaded = polygons_in(shapely.intersection(shapely.union_all(cast[roof == row]), shapes[row]))
            falling += list(shapely.difference(shaded, shapely.union_all(shapes[above[above > row]])))
        self.areas(polygons_in(np.array(falling, object)), (*_SHADOW[:3], 0.2), lw=0, gid="shadows on roofs")

    def _drawn_lines(self, drawing: Drawing) -> None:
        """One that lies on the boundary, as a plot's edge does, is moved just outside it."""
        on_the_edge, step = self.site.boundary.buffer(0.5), 5.5 * self.metres
        for layer in drawing.layers:
            if layer.legend is not None and "Line" in layer.geometry_type:
                parts, row = shapely.get_parts(self.frame.shapes_in(layer.shapes), return_index=True)
                left, right = shapely.offset_curve(parts, step), shapely.offset_curve(parts, -step)
                outer = np.where(shapely.distance(shapely.centroid(left), self.site) > 0, left, right)
                parts = np.where(shapely.covers(on_the_edge, parts), outer, parts)
                self.lines(map(shapely.get_coordinates, parts), colours_of(layer)[row], lw=2.4, gid=layer.name)

    def _roofs(self, houses: Shapes) -> None:
        """The ridge runs along the first side. The slope that is turned from the sun is darker."""
        a, b, c, d = shapely.get_coordinates(houses).reshape(-1, 5, 2)[:, :4].transpose(1, 0, 2)
        is_lit, ridge = ((d - a) @ self.cast > 0)[:, None], ((a + d) / 2, (b + c) / 2)
        slopes = np.stack([*ridge, np.where(is_lit, c, b), np.where(is_lit, d, a)], 1)
        self.add(PolyCollection(list(slopes), fc=(0.25, 0.1, 0.05, 0.27), lw=0, gid="roofs"))

    def _names(self, drawing: Drawing) -> None:
        named: list[tuple[shapely.Geometry, str]] = []
        if (plots := drawing.layer("plots")) is not None:
            named += [
                (shape, name or use)
                for shape, use, name in zip(
                    plots.shapes, column_of(plots, "use", ""), column_of(plots, "name", ""), strict=True
                )
                if use not in _UNNAMED
            ]
        if (spaces := drawing.layer("open_space")) is not None:
            parks = spaces.where(np.isin(column_of(spaces, "kind", ""), ("park", "kept park")))
            named += [
                (shape, f"{name[:21] or 'park'}\n{shape.area / 1e4:.2g} ha")
                for shape, name in zip(parks.shapes, parks.columns.get("name", [""] * len(parks)), strict=True)
                if name or np.sqrt(shape.area) > 55 * self.metres
            ]
        if (buildings := drawing.layer("buildings")) is not None:
            names, drawn = column_of(buildings, "name", ""), shapely.area(buildings.shapes) / self.metres**2
            for name in sorted({each for each in names[drawn > 150] if each and not each.isdigit()})[:_MOST_NAMES]:
                outline = self.frame.shapes_in(shapely.geometrycollections(buildings.shapes[names == name]))
                if outline.envelope.area < 8 * outline.area:
                    self.label(
                        outline.centroid.x, outline.bounds[1] - 7 * self.metres, name[:30], size=9, style="italic"
                    )
        for shape, name in (each for each in named if each[0].area > 1):
            x, y = self.frame.points_in(shapely.get_coordinates(shapely.maximum_inscribed_circle(shape, 1))[:1])[0]
            self.label(x, y, name[:1].upper() + name[1:30], size=10, style="italic")

    def _section_line(self, presentation: Presentation) -> None:
        (start, end), point = self.frame.points_in(np.reshape(presentation.section, (2, 2))), self.metres
        along = (end - start) / np.hypot(*(end - start))
        self.lines([(start, end)], lw=0.5, linestyles=[(0, (8, 3, 1, 3))], alpha=0.7)
        self.lines([(start, start + 12 * point * along), (end, end - 12 * point * along)], lw=1.8)
        for (x, y), name in ((start - 8 * point * along, "A"), (end + 8 * point * along, "A′")):
            self.label(x, y, name, size=10, weight="bold")
