"""Reads deprivation as it is published, and the services and roads around a site."""

import numpy as np
import shapely

from townsmith.core.errors import InputError, suggest
from townsmith.core.layers import Layer
from townsmith.core.shapes import lines_in
from townsmith.core.site import DOMAINS, SERVICE_KINDS
from townsmith.core.style import NOT_DRAWN, Style
from townsmith.files.gis.features import Features, as_text, existing_file
from townsmith.files.gis.tables import TABLE_SUFFIXES, Columns, read_table
from townsmith.files.inputs.rank_tables import ranks_in
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import RankedSource

_REACH, _NEAR = 10_000.0, 1000.0
"""Metres within which areas and roads are kept, and within which every area must have its ranks."""


def read_deprivation(reader: LayerReader) -> Layer | None:
    """The areas near the site, each with its `code` and a rank for each domain."""
    layer, source = reader.layer("deprivation"), reader.source("deprivation", RankedSource)
    if layer is None or source is None:
        return None
    layer = reader.areas(layer)
    layer = layer.subset(shapely.dwithin(reader.boundary, layer.shapes, _REACH))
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
    known = ~np.isnan(ranks).any(axis=1)
    if (lacking := ~known & shapely.dwithin(reader.boundary, layer.shapes, _NEAR)).any():
        raise InputError(
            f"{label} has no ranks for {lacking.sum()} of the areas by the site: "
            f"{', '.join(np.array(codes)[lacking][:6])}. "
            "Check that the outlines and the ranks are of the same year."
        )
    reader.assume("Areas with no ranks, away from the site, are left out", int((~known).sum()))
    reader.notes.facts.append(
        f"Deprivation: {known.sum():,} areas, ranked {ranks[known].min():,.0f} to {ranks[known].max():,.0f}."
    )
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
        centres[area] = points[point]
        for cells in _as_table(layer).values():
            named = dict(zip(cells, points, strict=True))
            centres[[code in named for code in codes]] = [named[code] for code in codes if code in named]
    missing = shapely.is_missing(centres)
    reader.assume("Areas with no population centre in site.centres are taken at their middles", int(missing.sum()))
    centres[missing] = shapely.centroid(areas[missing])
    return Layer(shapely.points(shapely.get_coordinates(centres)), {"code": codes}, "Point")


def read_services(reader: LayerReader) -> Layer | None:
    """Points outside the site, each with its `use`."""
    layer = reader.layer("services")
    if layer is None:
        return None
    column = layer.column("use", "kind")
    if column is None:
        raise InputError(f"{layer.label} has no use column. Add one, with any of: {', '.join(SERVICE_KINDS)}.")
    kinds = np.array(["_".join(as_text(cell).lower().split()) for cell in column], object)
    for kind in sorted(set(kinds) - set(SERVICE_KINDS)):
        raise InputError(f'{layer.label} has a service whose use is "{kind}". {suggest(kind, SERVICE_KINDS)}')
    points = shapely.centroid(layer.shapes)
    outside = ~shapely.contains(reader.boundary, points)
    reader.assume("Existing services on the site are taken to be cleared", int((~outside).sum()))
    reader.notes.facts.append(f"Existing services: {outside.sum():,}.")
    return Layer(shapely.points(shapely.get_coordinates(points[outside])), {"use": kinds[outside]}, "Point")


def read_network(reader: LayerReader) -> Layer | None:
    """Every line of the roads, whatever its class."""
    if "network" not in reader.wanted:
        return None
    layer = reader.layer("network" if "network" in reader.sources else "roads")
    lines = lines_in(shapely.force_2d(layer.shapes)) if layer else np.empty(0, object)
    lines = lines[shapely.dwithin(reader.boundary, lines, _REACH)]
    if len(lines):
        reader.notes.facts.append(f"Roads to walk on: {shapely.length(lines).sum() / 1000:,.1f} km.")
    return Layer(lines, {}, "LineString")


DEPRIVATION = StandardLayer(
    "deprivation",
    "polygons",
    "Ranked areas.",
    style=Style({"deprivation areas": "#b79ccf26"}),
    source=RankedSource,
    read=read_deprivation,
)
CENTRES = StandardLayer("centres", "points", "Their population centres.", style=NOT_DRAWN, read=read_centres)
SERVICES = StandardLayer(
    "services", "points", "Those that exist outside the site.", style=Style({"services": "#1f5fa8"}), read=read_services
)
NETWORK = StandardLayer(
    "network",
    "lines",
    "Every road to walk on, in place of `roads`.",
    style=Style({"streets": "#444444"}),
    read=read_network,
)
