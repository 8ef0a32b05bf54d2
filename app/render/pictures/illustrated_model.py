"""A 3D view for a client: buildings with their floors and roofs, among trees, lit by the site's own sun."""

import numpy as np
import shapely
from matplotlib.axes import Axes

from townsmith.core.arrays import Floats
from townsmith.core.frame import Frame
from townsmith.core.layers import Layer
from townsmith.core.presentation import EAVES, RIDGE, Presentation
from townsmith.core.style import Style
from townsmith.evaluators.scene import unstack
from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.pictures.axonometric import SHEET, Faces, coloured_faces, faces_of, render_faces
from townsmith.render.pictures.plan_canvas import PAPER, colours_of, column_of, pitched_in
from townsmith.render.pictures.sheet_parts import QUIET
from townsmith.render.pictures.viewpoint import viewpoint_of

_WALLS, _DRAPE, _PLINTH, _GHOST = (1.0, 0.96, 0.89), 12.0, 0.6, 0.2


def draw_model(axes: Axes, drawing: Drawing, presentation: Presentation) -> None:
    """Seen aslant, from its sunny side."""
    site, sun = shapely.union_all(drawing.layers[0].shapes), np.array(presentation.sun)
    frame, (width, height) = Frame.along(site), axes.get_window_extent().size
    # Level ground is one face, so it can reach past the picture's corners at no cost.
    margin = (2 if presentation.terrain is None else 0.6) * np.sqrt(site.envelope.area) + 40
    extent = frame.shapes_out(frame.shapes_in(site).envelope.buffer(max(margin, 150), join_style="mitre"))
    flat = [DrawnLayer("ground", Layer([extent]), Style({"": PAPER}))]
    flat += [
        each for each in drawing.layers if each.legend and "Polygon" in each.geometry_type and "top" not in each.columns
    ]
    parts = [_on_the_ground(layer, level, extent, drawing.floor, presentation) for level, layer in enumerate(flat)]
    framed = shapely.get_coordinates(site.convex_hull.buffer(max(4, 16 - 0.06 * np.sqrt(site.area)), quad_segs=2))
    framed = np.column_stack(
        [
            framed,
            np.full(len(framed), drawing.floor) if presentation.terrain is None else presentation.terrain.at(framed),
        ]
    )
    if (trees := drawing.layer("trees")) is not None:
        parts.append(_trees(trees))
    light = (float(np.degrees(np.arctan2(sun[0], sun[1]))), float(np.degrees(np.arcsin(max(sun[2], 0.3)))))
    buildings, footing = drawing.layer("buildings"), 0.0 if presentation.terrain is None else 2.0
    view, ghosts = viewpoint_of(site, buildings, light[0])
    scenes = [parts]
    if buildings is not None:
        own = column_of(buildings, "building", -1) >= 0
        corners, row = shapely.get_coordinates(buildings.shapes[own], return_index=True)
        framed = np.vstack([framed, np.column_stack([corners, buildings["top"][own][row] + 6])])
        scenes = [parts + _buildings(buildings, extent, footing)]
        if ghosts.any():
            tops = np.where(ghosts, buildings["base"] + _PLINTH, buildings["top"])
            scenes.append(parts + _buildings(buildings, extent, footing, tops))
    images = [render_faces(scene, int(width), int(height), view, light, framed)[0] for scene in scenes]
    image = _GHOST * images[0] + (1 - _GHOST) * images[-1]
    axes.imshow(np.minimum(image * 1.045, 255).astype(np.uint8), interpolation="none", aspect="auto")
    axes.set_axis_off()
    if ghosts.any():
        box = {"fc": "white", "ec": "none", "alpha": 0.8, "pad": 2}
        note = "Neighbours in front are shown see-through."
        axes.text(0.012, 0.014, note, transform=axes.transAxes, size=9.5, color=QUIET, bbox=box)


def _on_the_ground(
    layer: DrawnLayer, level: int, extent: shapely.Polygon, floor: float, presentation: Presentation
) -> Faces:
    """On a slope each shape is cut into tiles, which lie on the terrain."""
    visible = np.flatnonzero(colours_of(layer)[:, 3] > 0)
    shapes, entries = layer.shapes[visible], np.array(layer.legend, object)[visible]
    if (terrain := presentation.terrain) is None:
        return coloured_faces(
            DrawnLayer("", Layer(shapes, {"entry": entries}, "Polygon"), Style(layer.colours, "entry")),
            extent,
            floor + level * SHEET,
        )
    west, south, east, north = extent.bounds
    step = max(_DRAPE, np.sqrt(extent.area) / 70)
    x, y = np.mgrid[west:east:step, south:north:step].reshape(2, -1)
    tiles = shapely.box(x, y, x + step, y + step)
    row, tile = shapely.STRtree(tiles).query(shapes, "intersects")
    pieces = Layer(
        shapely.intersection(shapely.make_valid(shapes)[row], tiles[tile]), {"entry": entries[row]}, "Polygon"
    )
    triangles, face, piece, _ = faces_of(pieces, extent, 0.0)
    triangles[:, :, 2] = terrain.at(triangles[:, :, :2].reshape(-1, 2)).reshape(-1, 3) + 0.05 * level - 0.4
    return Faces(
        triangles, row[piece[face]], colours_of(layer)[visible, :3], np.tile([0.0, 0.0, 1.0], (len(visible), 1))
    )


def _buildings(layer: DrawnLayer, extent: shapely.Polygon, footing: float, tops: Floats | None = None) -> list[Faces]:
    """Each storey of a new block is a prism of its own, so that a line is drawn at each floor.

    `tops` stand in for the layer's own.
    """
    tops = layer["top"] if tops is None else tops
    is_house, is_new = pitched_in(layer), column_of(layer, "building", -1) >= 0
    counts = np.where(is_new & ~is_house, np.maximum(column_of(layer, "storeys", 1), 1), 1).astype(int)
    row, storey = unstack(counts)
    number = column_of(layer, "building", -1).astype(int)
    lowest = np.full(number.max() + 2, np.inf)
    np.minimum.at(lowest, number, layer["base"])
    is_lowest = (number < 0) | (layer["base"] == lowest[number])
    each, base = ((tops + EAVES * is_house - layer["base"]) / counts)[row], layer["base"][row]
    columns = {
        "base": base + storey * each - footing * (storey == 0) * is_lowest[row],
        "top": base + (storey + 1) * each,
    }
    triangles, face, prism, normals = faces_of(Layer(layer.shapes[row], columns, "Polygon"), extent, 0.0)
    colours = np.where(is_house[row[prism], None], _WALLS, colours_of(layer)[row[prism], :3])

    colours = np.where(
        (is_new[row[prism]] & (normals[:, 2] == 0) & (column_of(layer, "use", "")[row[prism]] == "residential"))[
            :, None
        ],
        (colours + 1.5 * np.array(_WALLS)) / 2.5,
        colours,
    )

    flat = shapely.get_coordinates(layer.shapes[is_house]).reshape(-1, 5, 2)[:, :4].transpose(1, 0, 2)
    tops = tops[is_house]
    a, b, c, d = (np.column_stack([corner, tops + EAVES]) for corner in flat)
    left, right = (np.column_stack([(one + other)[:, :2] / 2, tops + RIDGE]) for one, other in ((a, d), (b, c)))
    roofs = np.array(
        [(a, b, right), (a, right, left), (c, d, left), (c, left, right), (d, a, left), (b, c, right)]
    ).transpose(2, 0, 1, 3)
    sides = roofs[:, [0, 2, 4, 5]].reshape(-1, 3, 3)
    outward = np.cross(sides[:, 1] - sides[:, 0], sides[:, 2] - sides[:, 0])
    tiles = np.where(np.array([1, 1, 0, 0])[:, None], colours_of(layer)[is_house, None, :3], _WALLS).reshape(-1, 3)
    of_roof = (4 * np.arange(len(tops))[:, None] + (0, 0, 1, 1, 2, 3)).ravel()
    return [
        Faces(triangles, face, colours, normals),
        Faces(roofs.reshape(-1, 3, 3), of_roof, tiles, outward / np.linalg.norm(outward, axis=1)[:, None]),
    ]


def _ball() -> Floats:
    """Triangles (n, 3, 3), of diameter 1."""
    u, v = np.meshgrid(np.linspace(0, 2 * np.pi, 9), np.linspace(0, np.pi, 6))
    p = np.stack([np.cos(u) * np.sin(v), np.sin(u) * np.sin(v), np.cos(v)], -1) / 2
    a, b, c, d = p[:-1, :-1], p[:-1, 1:], p[1:, 1:], p[1:, :-1]
    return np.stack([np.stack([a, b, c], -2), np.stack([a, c, d], -2)]).reshape(-1, 3, 3)


def _trees(layer: DrawnLayer) -> Faces:
    ball, crowns = _ball(), column_of(layer, "crown", 6.0)
    middles = np.nan_to_num(shapely.get_coordinates(layer.shapes, include_z=True))
    middles[:, 2] += 1.5 + crowns / 2
    shades = colours_of(layer)[:, :3] * np.random.default_rng(0).uniform(0.95, 1.25, (len(layer), 1))
    triangles = (middles[:, None, None] + crowns[:, None, None, None] * ball).reshape(-1, 3, 3)
    return Faces(
        triangles,
        np.repeat(np.arange(len(layer)), len(ball)),
        np.minimum(shades, 1),
        np.tile([0.0, 0.0, 1.0], (len(layer), 1)),
    )
