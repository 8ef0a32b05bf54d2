"""A plan of phases: their land, streets and buildings, each in its phase's colour."""

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.shapes import polygons_in
from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.pictures.plan_canvas import PlanCanvas, column_of, paler
from townsmith.render.pictures.sheet_parts import INK

PARK, EXISTING, EXISTING_STREET = "#a9cf8f", "#d6d4cf", "white"
LAND_TINT, BUILDING_TINT = 0.76, 0.12
_PUBLIC, _ON_FOOT, _UNNAMED = ("park", "green", "kept park"), ("path", "steps"), ("residential", "context", "")
_MOST_NAMES = 12


def phase_colours(count: int) -> Floats:
    """(count, 4): from dark to light, so that their order shows in grey too. Green and blue are left for the land."""
    return colormaps["plasma"](np.linspace(0.1, min(0.1 + 0.4 * (count - 1), 0.88), count))


class PhasesPlan(PlanCanvas):
    """Draws the whole plan or, as a thumbnail, what stands at the end of one phase."""

    def __init__(self, axes: Axes, drawing: Drawing, until: int | None = None) -> None:
        super().__init__(axes, drawing, margin=None if until is None else 0.0)
        phases = drawing.layer("phases")
        assert phases is not None
        self._drawing, self._colours, self._until = drawing, phase_colours(len(phases)), until or len(phases)
        lands = self.frame.shapes_in(phases.shapes)
        if until is None:
            self.backdrop(drawing, ("ground", "plots", "open_space", "parking"))
        else:
            axes.set_facecolor("white")
            axes.spines[:].set_visible(False)
            self.areas(np.array([self.site]), "#efeee8", lw=0)
        self.areas(lands[: self._until], paler(self._colours[: self._until], LAND_TINT), lw=0, gid="phases")
        self._open_land()
        self._streets(is_small=until is not None)
        self._buildings(is_small=until is not None)
        if until is not None:
            self.outlines(lands[[until - 1]], lw=0.9)
            return
        self.outlines(self._inset(lands), lw=1.3, gid="phase outlines")
        self._numbers(lands, self._names())
        self.scale_and_north()

    def _built(self, name: str) -> tuple[DrawnLayer, Shapes, Floats, Bools] | None:
        """A layer, its shapes in the frame, the colour of each, and whether it is built yet. Phase 0 exists."""
        if (layer := self._drawing.layer(name)) is None:
            return None
        phase = column_of(layer, "phase", 0).astype(int)
        return layer, self.frame.shapes_in(layer.shapes), self._colours[phase - 1], phase <= self._until

    def _inset(self, lands: Shapes) -> Shapes:
        """Kept back from the streets that they meet along, so that those show their own colour."""
        if not (found := self._built("streets")):
            return lands
        layer, lines, _, _ = found
        seams = shapely.intersection(lines, shapely.union_all(shapely.buffer(shapely.boundary(lands), 0.2)))
        rows = (shapely.length(seams) > 2) & (column_of(layer, "phase", 0) > 0)
        ways = shapely.buffer(seams[rows], (self._weights(layer)[rows] / 2 + 1.2) * self.metres, cap_style="square")
        inset = shapely.difference(lands, shapely.union_all(ways))
        return np.array([part for part in polygons_in(inset) if not part.buffer(-3 * self.metres).is_empty], object)

    def _weights(self, streets: DrawnLayer) -> Floats:
        """In points: about the width of each carriageway."""
        metres = np.nan_to_num(column_of(streets, "width", 12.0).astype(float), nan=12)
        return np.clip(0.5 * metres / self.metres, 1, 11)

    def _open_land(self) -> None:
        if (water := self._drawing.layer("water")) is not None:
            inside = polygons_in(shapely.intersection(self.frame.shapes_in(water.shapes), self.site))
            self.areas(inside, paler(next(iter(water.colours.values()), "#b4d3e2"), 0.45), lw=0)
        if found := self._built("open_space"):
            layer, shapes, _, is_built = found
            self.areas(shapes[is_built & np.isin(column_of(layer, "kind", ""), _PUBLIC)], PARK, lw=0, gid="parks")

    def _streets(self, is_small: bool) -> None:
        if not (found := self._built("streets")):
            return
        layer, shapes, colours, is_built = found
        phase, on_foot = column_of(layer, "phase", 0), np.isin(column_of(layer, "class", ""), _ON_FOOT)
        colours = np.where(phase[:, None] > 0, colours, paler(EXISTING_STREET, 0))
        for chosen, style in ((on_foot, {"linestyles": [(0, (2, 1.2))]}), (~on_foot, {"capstyle": "round"})):
            rows = np.flatnonzero(is_built & chosen & ((phase > 0) | (not is_small)))
            rows = rows[np.argsort(-phase[rows], kind="stable")]
            parts, row = shapely.get_parts(shapes[rows], return_index=True)
            lines, rows = list(map(shapely.get_coordinates, parts)), rows[row]
            weights = self._weights(layer)[rows] if chosen is not on_foot else 0.6 if is_small else 2.2
            self.lines(lines, paler(colours[rows], 0.3), lw=weights, **style)

    def _buildings(self, is_small: bool) -> None:
        if not (found := self._built("buildings")):
            return
        layer, shapes, colours, is_built = found
        is_new = column_of(layer, "phase", 0) > 0
        old = shapes[~is_new & shapely.intersects(self.view, shapes)]
        old = polygons_in(shapely.intersection(shapely.make_valid(old), self.site)) if is_small else old
        self.areas(old, EXISTING, ec="#b4b1aa", lw=0 if is_small else self.thin(0.3))
        rows = np.flatnonzero(is_new & is_built)
        rows = rows[np.argsort(layer["top"][rows], kind="stable")]
        edge = 0 if is_small else self.thin(0.3)
        self.areas(shapes[rows], paler(colours[rows], BUILDING_TINT), ec=INK, lw=edge, gid="buildings")

    def _names(self) -> list[shapely.Point]:
        """Stars each use besides homes, once in each phase that has it. Returns where."""
        if not (found := self._built("buildings")):
            return []
        layer, shapes, _, _ = found
        uses, phase, largest = column_of(layer, "use", ""), column_of(layer, "phase", 0), dict[tuple[str, int], int]()
        for row in np.argsort(-shapely.area(shapes), kind="stable"):
            if phase[row] and uses[row] and uses[row] not in _UNNAMED:
                largest.setdefault((str(uses[row]), phase[row]), row)
        places, names = list[shapely.Point](), list[str]()
        for (use, _), row in list(largest.items())[:_MOST_NAMES]:
            place = shapes[row].point_on_surface()
            near = [names[each] for each in np.flatnonzero(shapely.dwithin(places, place, 45 * self.metres))]
            if use not in near:
                self.axes.plot(place.x, place.y, "*", ms=17, mfc="white", mec=INK, mew=1.1, zorder=4)
                y = place.y + (17 if near else -17) * self.metres
                self.label(place.x, y, use[:1].upper() + use[1:24], size=11.5, weight="bold")
                places.append(place)
                names.append(use)
        return places

    def _numbers(self, lands: Shapes, named: list[shapely.Point]) -> None:
        """Each is deep in its phase, and off the buildings if there is room."""
        size, taken = 20 if len(lands) <= 12 else 12, [place.buffer(48 * self.metres) for place in named]
        layers = [layer for name in ("buildings", "water") if (layer := self._drawing.layer(name)) is not None]
        shapes = self.frame.shapes_in(np.array([shape for layer in layers for shape in layer.shapes], object))
        roofs = shapely.union_all(shapely.make_valid(shapes[shapely.intersects(self.site, shapes)]))
        roofs = roofs.buffer(0.7 * size * self.metres, quad_segs=2)
        for number, (land, colour) in enumerate(zip(lands, self._colours, strict=True), 1):
            for part in (part for part in polygons_in(land) if part.area > 0.15 * land.area):
                depth = shapely.maximum_inscribed_circle(part).length
                inner = part.buffer(-0.45 * depth)
                clear = inner - shapely.union_all(taken)
                room = clear - roofs or clear or inner
                spot = shapely.get_point(shapely.maximum_inscribed_circle(room), 0)
                self.badge(spot.x, spot.y, str(number), size, colour)
