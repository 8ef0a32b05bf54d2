"""Writes a design as a DXF drawing in metres, with a layer for each kind of thing."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from ezdxf.document import Drawing
from ezdxf.entities.dxfgfx import DXFGraphic
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new
from ezdxf.layouts.layout import Modelspace

from townsmith.core.presentation import RIDGE
from townsmith.files.gis.marks import APPLICATION, HOLE, UNSEEN, as_lines
from townsmith.render.drawing import DrawnLayer
from townsmith.render.exports.buildings import GROUND
from townsmith.render.exports.cad_objects import CROWNS, KERBS, ROOFS, CadObject, CadPlan, Label
from townsmith.render.exports.roofs import ridge_of

_METRES = 6
_LINE_TYPES = {"streets": ("CENTRE_LINE", [8.0, 5.0, -1.0, 1.0, -1.0]), "site": ("RED_LINE", [10.0, 8.0, -2.0])}
"""The length of each pattern in metres, and then of its dashes and gaps."""
_WEIGHTS = {"site": 70, "buildings": 35, KERBS: 25, "streets": 18}
"""Hundredths of a millimetre on paper. Other layers have 13."""
_RED = (220, 30, 30)
_TEXT_STYLE = "LABELS"
_LABELS_OFF = ("plots", "homes")
_RECORD = 250
"""Letters in each line of a record."""


def write_dxf(layers: Sequence[DrawnLayer], crs: str | None, path: Path) -> None:
    """A prism is a closed polyline at its base, whose thickness is its height. A room lies at its `level`.

    Each object has its row's columns as extended data.
    """
    plan, document = CadPlan(layers), new("R2010", units=_METRES)
    document.header.custom_vars.append("CRS", " ".join((crs or "local").split())[:250])
    document.header["$PDMODE"], document.header["$PDSIZE"] = 32, 0.8
    document.appids.add(APPLICATION)
    document.styles.add(_TEXT_STYLE, font="arial.ttf")
    for name, pattern in _LINE_TYPES.values():
        document.linetypes.add(name, pattern, description=name.replace("_", " ").capitalize())
    for layer in plan.layers:
        colour = _RED if layer.family == "site" else tuple(round(200 * part) for part in layer.colour)
        _add_layer(document, layer.name, layer.family, colour, layer.is_on and layer.family != GROUND)

    space = document.modelspace()
    for each in plan.objects:
        _draw(space, each)
        if (corners := each.gable) is not None and each.top is not None:
            ends = np.column_stack([ridge_of(corners), [each.top + RIDGE] * 2]).tolist()
            space.add_line(ends[0], ends[1], {"layer": _add_layer(document, ROOFS, ROOFS, (158, 97, 69))})
        if each.shape.geom_type == "Point" and isinstance(crown := each.values.get("crown"), float) and crown > 0:
            on = _add_layer(document, CROWNS, CROWNS, (100, 132, 77))
            space.add_circle(each.shape.coords[0], crown / 2, {"layer": on})
    for kerb in plan.kerbs():
        _add_polyline(space, kerb, {"layer": _add_layer(document, KERBS, KERBS, (110, 110, 110))}, kerb.is_closed)
    outline = (entity for entity in space if entity.dxf.layer == plan.objects[0].layer.name)
    space.set_redraw_order({entity.dxf.handle: "0" for entity in outline})  # over the plots that share its line
    for label in plan.labels():
        _write(space, label, _add_layer(document, f"labels-{label.family}", "", None, label.family not in _LABELS_OFF))
    if unseen := plan.unseen():
        record = document.rootdict.add_xrecord(UNSEEN)
        record.reset([(1, unseen[at : at + _RECORD]) for at in range(0, len(unseen), _RECORD)])

    low, high = np.reshape(plan.site.bounds, (2, 2))
    document.set_modelspace_vport(1.2 * (high - low).max(), tuple((low + high) / 2))
    document.saveas(path)


def _add_layer(document: Drawing, name: str, family: str, colour: tuple[int, ...] | None, is_on: bool = True) -> str:
    """Unless it is there already. With no colour it is black on white, and white on black."""
    if name not in document.layers:
        line_type = _LINE_TYPES[family][0] if family in _LINE_TYPES else "Continuous"
        made = document.layers.add(name, linetype=line_type, lineweight=_WEIGHTS.get(family, 13))
        if colour is not None:
            made.rgb = colour  # type: ignore[assignment]
        if not is_on:
            made.off()
    return name


def _draw(space: Modelspace, given: CadObject) -> None:
    style: dict[str, object] = {"layer": given.layer.name}
    if given.base is not None:
        style["elevation"] = given.base
        if given.top is not None:
            style["thickness"] = given.top - given.base
    drawn: list[DXFGraphic]
    if given.shape.geom_type == "Point":
        drawn = [space.add_point(given.shape.coords[0], style)]
    elif given.shape.geom_type == "Polygon":
        drawn = [_add_polyline(space, ring, style, True) for ring in shapely.get_rings(given.shape)]
    else:
        drawn = [_add_polyline(space, given.shape, style, False)]
    for place, entity in enumerate(drawn):
        lines = as_lines(given.attributes | ({HOLE: True} if place else {}))
        entity.set_xdata(APPLICATION, [(1000, line) for line in lines])


def _add_polyline(space: Modelspace, line: shapely.Geometry, style: dict[str, object], closed: bool) -> DXFGraphic:
    points = shapely.get_coordinates(line).tolist()
    return space.add_lwpolyline(points[:-1] if closed else points, close=closed, dxfattribs=style)


def _write(space: Modelspace, label: Label, layer: str) -> None:
    down = 1.5 * label.size * np.array([np.sin(np.radians(label.angle)), -np.cos(np.radians(label.angle))])
    for place, line in enumerate(label.lines):
        x, y = np.array([label.x, label.y]) + (place - (len(label.lines) - 1) / 2) * down
        # CAD programs take %% and ^ to start a code, and %< to start a field.
        words = re.sub("%(?=[%<])|(?<=%)%", "%%%", line[:120]).replace("^", "^ ")
        style = {"layer": layer, "style": _TEXT_STYLE}
        text = space.add_text(words, height=label.size, rotation=label.angle, dxfattribs=style)
        text.set_placement((x, y, label.z), align=TextEntityAlignment.MIDDLE_CENTER)
