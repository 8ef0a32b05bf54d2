"""Gives each object of a drawing to a layer of the plan, as a shape of that layer's kind."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column
from townsmith.core.errors import InputError
from townsmith.files.cad_plans.cells import cells_of, is_filled, marks_of, with_cells, without_empty_columns
from townsmith.files.cad_plans.edits import with_edits
from townsmith.files.cad_plans.layer_names import (
    NOTHING,
    exported_layer,
    is_never_read,
    kind_of_space,
    layer_of_flat,
    type_in,
    use_in,
)
from townsmith.files.cad_plans.outlines import FLOOR, as_outlines
from townsmith.files.cad_plans.prisms import as_buildings, has_stated_height
from townsmith.files.gis.features import Features, as_text
from townsmith.files.gis.formats.drawings import LAYER_IS_OFF
from townsmith.files.gis.formats.pieces import OBJECT_NAME, ROOF_RISE
from townsmith.files.gis.marks import HOLE, MARK, Mark, says_locked
from townsmith.files.gis.solids import z_ranges

_BOOKKEEPING = ("Layer", "Entity", "Text", "EntityHandle", "Linetype", "Block", "Label", LAYER_IS_OFF)
_OF_THE_FILE = (*_BOOKKEEPING, OBJECT_NAME, ROOF_RISE, MARK, HOLE, FLOOR)
"""Columns that are not a plan's."""
_ONLY_IN_EXPORTS = ("homes", "cores", "units", "facades", "trees")
"""In any other drawing, a layer called `homes` holds buildings."""
_UNKNOWN = "?"
_TALL = 2.0
"""Metres. A solid that is taller is a building, though its layer is called Park Lane."""


def layers_in(drawing: Features, dimensions: Mapping[str, int]) -> dict[str, Features]:
    """The layers that a drawing has, and `buildings` even if it has none.

    Args:
        drawing: Read `whole`, and in metres.
        dimensions: Of the shapes of each layer that is wanted: 0 for points, 1 for lines and 2 for polygons.

    Raises:
        InputError: It has none of them.
    """
    marks, names = marks_of(drawing), list(map(as_text, drawing.columns["Layer"]))
    layers = _layer_of_each(drawing, marks, names, dimensions)
    is_moved = np.array(
        [mark is None or mark.drawn_on.lower() != own.lower() for mark, own in zip(marks, names, strict=True)], bool
    )
    # An export turns some of its own layers off.
    is_off = drawing.columns[LAYER_IS_OFF].astype(bool) & is_moved & (layers != NOTHING) & (layers != "homes")
    drawing = _with_what_layers_say(drawing, marks, names, layers, is_moved)
    found = {}
    for name, dimension in dimensions.items():
        own = (layers == name) | ((layers == _UNKNOWN) & (name == "buildings"))
        own &= (shapely.get_dimensions(drawing.shapes) > 0) | (name != "buildings")
        if name == "buildings":
            rows = drawing.subset(own).without(
                is_off[own], "Objects on layers that are off", "Turn them on to use them."
            )
            found[name] = as_buildings(rows, layers[own & ~is_off] == _UNKNOWN)
        elif (own & ~is_off).any():
            rows = _of_dimension(replace(drawing.subset(own & ~is_off), notes=(), left_out=()), dimension, name)
            found |= {name: rows} if len(rows) else {}
    if not any(map(len, found.values())) or (not len(found["buildings"]) and drawing.left_out):
        raise found["buildings"].nothing_usable(
            "buildings",
            "Draw each as a solid, or as a closed outline with a thickness, on a layer that is called buildings.",
        )
    return {name: _tidied(features) for name, features in with_edits(found).items()}


def _layer_of_each(drawing: Features, marks: list[Mark | None], names: list[str], known: Collection[str]) -> Column:
    """By its mark, unless it has been moved to a layer that says otherwise; and else by its layer and its height."""
    exported = {mark.layer for mark in marks if mark}
    families = {*exported, *(name for name in known if exported or name not in _ONLY_IN_EXPORTS)}
    meanings = {name: (exported_layer(name, families), is_never_read(name), layer_of_flat(name)) for name in set(names)}
    low, high = z_ranges(drawing.shapes)
    dimensions, thickness = shapely.get_dimensions(drawing.shapes), np.diff(drawing.levels)[:, 0]
    is_tall = (thickness >= _TALL) | ((high - low >= _TALL) & (dimensions == 2)) | has_stated_height(drawing)
    # A roof that is drawn as a face of its own goes with the walls on its layer.
    is_face, on = np.array(drawing.texts("entity"), object) == "3dface", np.array(names, object)
    is_tall |= is_face & np.isin(on, list(set(on[is_face & is_tall])))
    is_open = (dimensions == 1) & ~shapely.is_closed(drawing.shapes)
    found = []
    layer: str | None
    for row, (mark, name) in enumerate(zip(marks, names, strict=True)):
        family, is_never, flat = meanings[name]
        if mark and (mark.drawn_on.lower() == name.lower() or (family is None and not is_never)):
            layer = mark.layer
        elif family in ("buildings", "parking", None) or not exported:
            is_building = is_tall[row] and family not in ("plots", "parcels") and dimensions[row] > 0
            layer = NOTHING if is_never else "buildings" if is_building else family or flat
        else:
            layer = family
        if layer is None and says_locked(name) and dimensions[row] == 1:
            layer = "streets" if is_open[row] else "plots"
        found.append(_UNKNOWN if layer is None else layer)
    return np.array(found, object)


def _with_what_layers_say(
    drawing: Features, marks: list[Mark | None], names: list[str], layers: Column, is_moved: Bools
) -> Features:
    """With what the names of layers and objects say, and less the attributes of what is now something else."""
    is_other = np.array([mark is not None and mark.layer != own for mark, own in zip(marks, layers, strict=True)], bool)
    if is_other.any():
        kept = (*_BOOKKEEPING, "locked")
        columns = {
            key: own if key in kept else np.where(is_other, np.array(None), own) for key, own in drawing.columns.items()
        }
        drawing = replace(drawing, columns=columns)
    is_marked = np.array([mark is not None for mark in marks], bool) & ~is_other
    is_building = np.isin(layers, ("buildings", _UNKNOWN))
    for column, rows, said in (("use", is_building, use_in), ("kind", layers == "open_space", kind_of_space)):
        given, usual = cells_of(drawing, column), dict[str, Counter[str]]()
        for row in np.flatnonzero(rows & ~is_moved & is_filled(given)):
            usual.setdefault(names[row].lower(), Counter())[given[row]] += 1
        meant = {name: said(name) for name in set(names)}
        meant |= {name: usual[name.lower()].most_common(1)[0][0] for name in meant if name.lower() in usual}
        # What was moved to the layer of another use has that use. An attribute that was typed beats a layer's name.
        is_due = rows & is_moved & np.array([bool(meant[name]) for name in names], bool)
        is_due &= ~is_filled(given) | (is_marked & (column == "use"))
        drawing = with_cells(drawing, column, is_due, [meant[names[row]] for row in np.flatnonzero(is_due)])
    types = np.array(list(map(type_in, names)), object)
    is_due = is_building & ~is_marked & (types != "") & ~is_filled(cells_of(drawing, "type"))
    drawing = with_cells(drawing, "type", is_due, types[is_due])
    drawing = with_cells(drawing, "locked", np.array(list(map(says_locked, names)), bool), "true")
    shown, has_name = cells_of(drawing, OBJECT_NAME), is_filled(cells_of(drawing, "name"))
    is_renamed = np.array([own != mark.name if mark else False for mark, own in zip(marks, shown, strict=True)], bool)
    is_named = is_filled(shown) & np.where(is_marked, is_renamed, ~has_name)
    return with_cells(drawing, "name", is_named, shown[is_named])


def _of_dimension(features: Features, dimension: int, name: str) -> Features:
    """Outlines, lines or points. Those that lie on the ground lose their z."""
    features = replace(features, levels=np.full((len(features), 2), np.nan))
    if dimension == 2:
        try:
            return as_outlines(features)
        except InputError:
            return features.subset(np.empty(0, int))
    kind = ("points", "centre lines")[dimension]
    is_other = shapely.get_dimensions(features.shapes) != dimension
    if dimension == 1:  # a closed line that is long and thin is the edge of a road
        is_ring = shapely.is_closed(features.shapes) & ~is_filled(cells_of(features, MARK))
        is_other[is_ring] = [shapely.build_area(ring).buffer(-12).is_empty for ring in features.shapes[is_ring]]
    features = features.without(is_other, f"Shapes among the {name} that are not {kind}")
    return features if name in _ONLY_IN_EXPORTS else replace(features, shapes=shapely.force_2d(features.shapes))


def _tidied(features: Features) -> Features:
    own = {name: cells for name, cells in features.columns.items() if name not in _OF_THE_FILE}
    count = len(features)
    held = count + sum(each.number for each in features.left_out)
    features = replace(features, columns=own, ids=np.arange(count), weights=np.ones(count, int), held=held)
    # Objects may spell one attribute in several ways.
    for name in (name for name, spellings in Counter(key.lower().strip() for key in own).items() if spellings > 1):
        features = with_cells(features, name, np.arange(count), cells_of(features, name))
    return without_empty_columns(features)
