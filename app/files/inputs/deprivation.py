"""Reads deprivation as it is published: areas, their ranks and their population centres."""

import numpy as np
import shapely

from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.phrases import counted, span
from townsmith.core.site import DOMAINS
from townsmith.core.style import NOT_DRAWN, Style
from townsmith.files.gis.features import Features, as_text
from townsmith.files.gis.paths import existing_file
from townsmith.files.gis.tables import TABLE_SUFFIXES, Columns, read_table
from townsmith.files.inputs.rank_tables import ranks_in
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import RankedSource

_REACH, _NEAR = 10_000.0, 1000.0
"""Metres within which areas are kept, and within which every area must have its ranks."""


def read_deprivation(reader: LayerReader) -> Layer | None:
    """The areas near the site, each with its `code` and a rank for each domain."""
    layer, source = reader.layer("deprivation"), reader.source("deprivation", RankedSource)
    if layer is None or source is None:
        return None
    layer = reader.areas("deprivation", layer)
    layer = layer.without(
        ~shapely.dwithin(reader.boundary, layer.shapes, _REACH), f"Areas over {_REACH / 1000:g} km away"
    )
    if not len(layer.shapes) or not shapely.dwithin(reader.boundary, layer.shapes, _NEAR).any():
        raise InputError(f"{layer.label} has no area within {_NEAR:g} m of the site. Check that it is the right file.")
    own, label = _as_table(layer), layer.label
    table: Columns = own
    if source.ranks is not None:
        label = f"site.deprivation.ranks ({source.ranks})"
        table = read_table(label, existing_file(label, source.ranks, reader.folder, TABLE_SUFFIXES), source.sheet)
    else:
        label += ', which names no ranks = "file.csv",'
    ranks, headings = ranks_in(label, table, source.columns or {})
    if source.ranks is None:
        codes = next(iter(own.values())) if "code" not in own else own["code"]
    else:
        codes, rows = _joined(label, own, table)
        ranks = np.append(ranks, np.full((1, ranks.shape[1]), np.nan), axis=0)[rows]
    known = np.isnan(ranks).sum(axis=1) == 0
    if (lacking := ~known & shapely.dwithin(reader.boundary, layer.shapes, _NEAR)).any():
        raise InputError(
            f"{label} has no ranks for {lacking.sum()} of the areas by the site: "
            f"{', '.join(np.array(codes)[lacking][:6])}. "
            "Check that the outlines and the ranks are of the same year."
        )
    reader.notes.facts.append(f"Deprivation: {counted(known.sum(), 'area')}, ranked {span(ranks[known])}.")
    reader.account("deprivation", layer.without(~known, "Areas with no ranks, away from the site,"))
    reader.notes.facts.append(f"Ranks are read from: {'; '.join(headings)}.")
    columns = {f"{domain}_rank": ranks[known, at] for at, domain in enumerate(DOMAINS)}
    return Layer(layer.shapes[known], {"code": np.array(codes, object)[known], **columns}, "MultiPolygon")


def _as_table(layer: Features) -> dict[str, list[str]]:
    return {name: [as_text(cell) for cell in values] for name, values in layer.columns.items()}


def _joined(label: str, outlines: Columns, table: Columns) -> tuple[list[str], list[int]]:
    """By the two columns that have most codes in common. Returns each outline's code, and its row or −1."""

    def codes_in(columns: Columns) -> dict[str, set[str]]:
        found = {name: {cell.upper() for cell in cells} - {""} for name, cells in columns.items()}
        wanted = [name for name in found if not any(word in name.lower() for word in ("rank", "decile", "score"))]
        return {name: found[name] for name in wanted if name.lower() not in ("fid", "objectid")}

    ours, theirs = codes_in(outlines), codes_in(table)
    shared = {(one, other): len(ours[one] & theirs[other]) for one in ours for other in theirs}
    if not any(shared.values()):
        samples = [
            ", ".join(cells[0] for cells in list(each.values())[:2] if cells) or "nothing" for each in (table, outlines)
        ]
        raise InputError(
            f"{label} shares no code with the outlines. Its first row has {samples[0]}, and theirs has {samples[1]}. "
            "Check that both are of the same kind of area, and the same year."
        )
    one, other = max(shared, key=shared.__getitem__)
    rows = {code.upper(): row for row, code in enumerate(table[other])}
    for code in outlines[one]:
        if code and len(rows) < len(table[other]) and sum(cell.upper() == code.upper() for cell in table[other]) > 1:
            raise InputError(f'{label} has the code {code} more than once under "{other}". Keep one row for each area.')
    return list(outlines[one]), [rows.get(code.upper(), -1) if code else -1 for code in outlines[one]]


def read_centres(reader: LayerReader) -> Layer | None:
    """An area's is the point with its code, else one inside it, else its own middle."""
    if (ranked := reader.once(read_deprivation)) is None:
        return None
    areas, codes = ranked.shapes, ranked["code"]
    centres, layer = np.full(len(areas), None, object), reader.layer("centres")
    if layer is not None:
        points = shapely.centroid(layer.shapes)
        point, area = shapely.STRtree(areas).query(points, "within")
        rows = np.full(len(areas), -1)
        rows[area] = point
        for cells in _as_table(layer).values():
            named = {cell: row for row, cell in enumerate(cells)}
            rows = np.array([named.get(code, row) for code, row in zip(codes, rows, strict=True)], int)
        centres[rows >= 0] = points[rows[rows >= 0]]
        layer = layer.without(~np.isin(np.arange(len(layer)), rows), "Points that are no area's centre")
        reader.require("centres", layer, "point in any of the ranked areas", "Check that it is the right file.")
        reader.account("centres", layer)
    missing = shapely.is_missing(centres)
    reader.assume("Areas with no population centre in site.centres are taken at their middles", int(missing.sum()))
    centres[missing] = shapely.centroid(areas[missing])
    return Layer(shapely.points(shapely.get_coordinates(centres)), {"code": codes}, "Point")


DEPRIVATION = StandardLayer(
    "deprivation",
    "polygons",
    "Ranked areas.",
    style=Style({"deprivation areas": "#b79ccf26"}),
    source=RankedSource,
    read=read_deprivation,
)
CENTRES = StandardLayer("centres", "points", "Their population centres.", style=NOT_DRAWN, read=read_centres)
