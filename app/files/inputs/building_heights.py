"""Works out each building's height from all that its file gives, and says when the figures look wrong."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Ints
from townsmith.core.errors import InputError, suggest
from townsmith.files.gis.features import UNITS, Features
from townsmith.files.gis.heights import (
    HEIGHT_COLUMNS,
    HIGHEST_GROUND,
    LOWEST_GROUND,
    STOREY_COLUMNS,
    STOREY_HEIGHT,
    TALLEST,
    Lengths,
    first_lengths,
    first_numbers,
    has_column,
    likely_columns,
    roof_and_ground,
)
from townsmith.files.gis.projection import crs_of, metres_in_a_unit, vertical_unit
from townsmith.files.gis.solids import z_ranges
from townsmith.files.inputs.reader import LayerReader
from townsmith.files.inputs.terrain import grid_over, ground_under, required_ground_under
from townsmith.files.sources import STORED_SITE, BuildingSource

SMALL_FOOTPRINT = 30.0
"""m². With no height, one that is smaller is a shed or a kiosk of one storey."""
_LEAST_STOREY, _MOST_STOREY, _MOST_IN_FEET = 2.0, 8.0, 16.0
_NOT_HEIGHTS = (
    "roof:height",
    "roof:levels",
    "min_height",
    "min_floor",
    "building:min_level",
    "building:levels:underground",
    "level",
)
"""In OpenStreetMap and Overture."""
SOLID, PARTS = "3D geometry", "their parts"
_STOREYS, _DEFAULT, _SMALL = "storeys", "default", "small"


class Heights(NamedTuple):
    """Each building's height above its ground."""

    metres: Floats
    sources: Column
    """What each came from."""

    @property
    def are_defaults(self) -> Bools:
        """Those for which the file gives nothing."""
        return np.isin(self.sources, [_DEFAULT, _SMALL])

    def subset(self, rows: Bools | Ints) -> "Heights":
        """Of some buildings."""
        return Heights(self.metres[rows], self.sources[rows])


def with_outline_z(features: Features) -> Features:
    """With a column `z` for the outlines that are drawn at a height, but are not solids."""
    z = np.where(np.isnan(features.levels[:, 0]), z_ranges(features.shapes)[1], np.nan)
    has_some = bool((np.nan_to_num(z) != 0).any()) and features.column("z") is None
    return replace(features, columns=features.columns | {"z": z}) if has_some else features


def building_heights(reader: LayerReader, buildings: Features, source: BuildingSource) -> Heights:
    """The first that each has of: a height, a solid, roof and ground levels, a roof's z, storeys, and the default."""
    stated = stated_heights(reader, buildings, source, HEIGHT_COLUMNS)
    top = buildings.levels[:, 1]
    summits = np.full(buildings.ids.max(initial=0) + 1, np.nan)
    np.fmax.at(summits, buildings.ids, top)
    is_lower_level = top < summits[buildings.ids]
    small = (shapely.area(buildings.shapes) < SMALL_FOOTPRINT) & (reader.settings.default_height > STOREY_HEIGHT)
    options: list[tuple[Floats, Column | str]] = [
        (np.where(is_lower_level, np.nan, stated.metres), stated.headings),
        (_of_solids(reader, buildings, source), SOLID),
        *([] if source.column else _from_elevations(reader, buildings, source)),
        (first_numbers(buildings, STOREY_COLUMNS) * STOREY_HEIGHT, _STOREYS),
        (np.where(small, STOREY_HEIGHT, np.nan), _SMALL),
    ]
    metres, sources = np.full(len(buildings), reader.settings.default_height), np.full(len(buildings), _DEFAULT, object)
    for values, name in reversed(options):
        usable = (values > 0) & (values < TALLEST)
        metres, sources = np.where(usable, values, metres), np.where(usable, name, sources)
    return Heights(metres, sources)


def stated_heights(reader: LayerReader, features: Features, source: BuildingSource, usual: Sequence[str]) -> Lengths:
    """From the source's column, or else the usual ones, in metres above the ground."""
    if source.column is not None and not has_column(features, source.column):
        hint = suggest(source.column, features.columns) if features.columns else "Add one in your GIS."
        raise InputError(f'{features.label} has no column "{source.column}". {hint}')
    names, from_sea = [source.column] if source.column else usual, source.height_datum == "sea"
    bounds = (LOWEST_GROUND, HIGHEST_GROUND) if from_sea else (0, TALLEST)
    # The z of an outline is in metres already.
    unit = "m" if source.column == "z" and source.height_unit is None else source.height_unit
    found = first_lengths(features, names, unit, *bounds)
    if found.plain and source.path != STORED_SITE:
        if _is_in_feet(features):
            found = first_lengths(features, names, "ft", *bounds)
            reader.assume(f"{features.label} has a CRS whose heights are in feet, and they are converted to metres.")
        elif features.drawn_in_feet or metres_in_a_unit(crs_of(features.subset(np.empty(0, int)), None, None)) != 1:
            reader.assume(
                f'{features.label} is in feet, but plain heights are read as metres. Add height_unit = "ft" if they '
                "are not."
            )
    if not from_sea:
        return found
    above = found.metres - required_ground_under(reader, features.shapes, features.label)
    reader.assume(f"Heights in {features.label} that are below the ground are not used", int((above <= 0).sum()))
    return found._replace(metres=np.where(above > 0, above, np.nan))


def describe_heights(reader: LayerReader, buildings: Features, heights: Heights, source: BuildingSource) -> None:
    """Note where the heights of these neighbours came from, and any that contradict their storeys or the terrain."""
    counts, label = Counter(heights.sources.tolist()), buildings.label
    found = [f"{count:,} from {name}" for name, count in counts.most_common() if name not in (_DEFAULT, _SMALL)]
    if found:
        reader.notes.facts.append(f"  Heights: {'; '.join(found)}.")
    default = reader.settings.default_height
    reader.assume(f"Neighbours with storeys but no height get {STOREY_HEIGHT:g} m a storey", counts[_STOREYS])
    reader.assume(f"Neighbours with no usable height get site.default_height, {default:g} m", counts[_DEFAULT])
    reader.assume(f"Neighbours under {SMALL_FOOTPRINT:g} m² with no height get {STOREY_HEIGHT:g} m", counts[_SMALL])
    lacking = heights.are_defaults
    tried = [source.column] if source.column else HEIGHT_COLUMNS
    name_likely_columns(reader, buildings.subset(lacking), [*tried, *STOREY_COLUMNS, *_NOT_HEIGHTS])
    stated = first_lengths(buildings.subset(lacking), tried, source.height_unit, TALLEST, np.inf)
    reader.assume(
        f'Heights in {label} of over {TALLEST:,g} m are not used. Add height_unit = "mm" or "cm" if they are in that',
        int((stated.metres > 0).sum()),
    )
    measured = ~lacking & ~np.isin(heights.sources, [_STOREYS, PARTS])
    if measured.any() and source.path != STORED_SITE:
        doubt = _doubt(reader, buildings.subset(measured), heights.metres[measured], source)
        reader.assume(f"The heights in {label} {doubt}", bool(doubt))


def name_likely_columns(reader: LayerReader, defaulted: Features, known: Sequence[str] = ()) -> None:
    """Note the columns that may hold the heights of rows that were given a default."""
    if likely := likely_columns(defaulted, known):
        reader.assume(
            f"{defaulted.label} may have the missing heights in: {', '.join(likely[:6])}. To use one, add "
            f'column = "{likely[0]}", with height_datum = "sea" if it holds elevations.'
        )


def _is_in_feet(features: Features) -> bool:
    return bool(np.isclose(vertical_unit(features.crs) or 1, UNITS["ft"], atol=1e-4))


def _from_elevations(reader: LayerReader, buildings: Features, source: BuildingSource) -> list[tuple[Floats, str]]:
    found: list[tuple[Floats, str]] = []
    if (headings := roof_and_ground(buildings)) is not None:
        unit = source.height_unit or ("ft" if _is_in_feet(buildings) else None)
        roof, ground = (
            first_lengths(buildings, [name] if name else [], unit, LOWEST_GROUND, HIGHEST_GROUND).metres
            for name in headings
        )
        if headings[0].lower() == "top":
            ground = _lowest_under(buildings, np.nan_to_num(ground))
        found.append((roof - ground, " less ".join(filter(None, headings))))
    if has_column(buildings, "z") and (terrain := ground_under(reader, buildings.shapes)) is not None:
        above = first_lengths(buildings, ["z"], "m", LOWEST_GROUND, HIGHEST_GROUND).metres - terrain
        known: Bools = ~np.isnan(above)
        if known.any() and (above[known] > _LEAST_STOREY).mean() > 0.8:
            found.append((above, "z less the terrain"))
    return found


def _of_solids(reader: LayerReader, buildings: Features, source: BuildingSource) -> Floats:
    """From the base, or from the terrain where a basement goes below it. A base of 0 is taken to be the ground."""
    base, top = _lowest_under(buildings, buildings.levels[:, 0]), buildings.levels[:, 1]
    if source.height_datum == "sea" and not np.isnan(top).all():
        return top - required_ground_under(reader, buildings.shapes, buildings.label)
    if source.height_datum is None and (ground := ground_under(reader, buildings.shapes)) is not None:
        is_known = shapely.within(buildings.shapes, shapely.Polygon(grid_over(reader).corners()))
        base = np.where(is_known & (base != 0) & (base < ground - _LEAST_STOREY) & (ground < top), ground, base)
    return top - base


def _lowest_under(buildings: Features, bases: Floats) -> Floats:
    """A tower on a podium stands on the podium's ground."""
    rows, ground = np.flatnonzero(~np.isnan(bases)), bases.copy()
    shapes = buildings.shapes[rows]
    upper, under = shapely.STRtree(shapes).query(shapely.point_on_surface(shapes), "intersects")
    np.minimum.at(ground, rows[upper], bases[rows[under]])
    return ground


def _doubt(reader: LayerReader, buildings: Features, metres: Floats, source: BuildingSource) -> str:
    """The end of a sentence, or ""."""
    storeys, ground = first_numbers(buildings, STOREY_COLUMNS), ground_under(reader, buildings.shapes)
    each = (metres / storeys)[storeys > 0]
    usual = float(np.median(each)) if len(each) else np.nan
    cure = 'If they are above the sea, add height_datum = "sea".'
    if source.height_datum is None and ground is not None and not usual <= _MOST_STOREY:
        is_above = np.median(ground) > 15 and (metres > ground).mean() > 0.9
        if is_above and (np.isnan(usual) or np.nanmedian((metres - ground) / storeys) > _LEAST_STOREY):
            far = "" if np.isnan(usual) else ", and far above their storeys"
            return f"are all just above the ground's elevation{far}, but are read from the ground. {cure}"
    if _MOST_STOREY < usual <= _MOST_IN_FEET:
        return f'are about {usual:.0f} a storey, so probably feet, but are read as metres. Add height_unit = "ft".'
    if source.height_datum is None and (usual > _MOST_IN_FEET or (len(metres) > 2 and metres.min() > 100)):
        fault = "are far above their storeys" if usual > _MOST_IN_FEET else "are all over 100 m"
        return f"{fault}, and are read from the ground. {cure}"
    odd = int(((each < _LEAST_STOREY) | (each > _MOST_STOREY)).sum())
    return f"contradict their storeys, and are kept, for buildings: {odd:,}." if odd else ""
