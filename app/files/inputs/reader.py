"""Reads a study's boundary, and brings its other layers into the same CRS, keeping a note of all that it assumes."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar, cast

import shapely

from townsmith.core.errors import InputError
from townsmith.core.grid import Grid
from townsmith.core.inputs import InputLayer
from townsmith.core.layers import Layer, Raster
from townsmith.core.shapes import polygons_in
from townsmith.core.style import Style
from townsmith.files.gis.features import Features, read_features, without_duplicates
from townsmith.files.gis.limits import MOST_IN_A_BOUNDARY, require_count
from townsmith.files.gis.outlines import as_areas, nested_lines_joined, segments_joined
from townsmith.files.gis.projection import Projection, crs_of, projection_for
from townsmith.files.sources import STORED_SITE, SiteOptions, Source

_ONE_SITE_GAP = 60.0
"""Metres. Boundary features farther apart than a wide street are taken to be different sites."""
_FARTHEST_CONTEXT = 20_000.0
_DEGREE = 111_000.0


_Result = TypeVar("_Result")
_Source = TypeVar("_Source", bound=Source)
ReadInput = Callable[["LayerReader"], Layer | Raster | None]
"""Reads one input layer. It is called whether or not the layer is given, and returns None for nothing."""


@dataclass(frozen=True, eq=False, kw_only=True)
class StandardLayer(InputLayer):
    """An input layer that every study knows, with a reader that understands how such files are published."""

    source: type[Source] = Source
    """The keys that it may have in `[site]`."""
    read: ReadInput | None = None
    """On a site of shapes."""
    read_on_map: ReadInput | None = None
    """On a site that is a land-use map."""


@dataclass
class Notes:
    """What reading a site found, and what it repaired, defaulted or left out."""

    facts: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


class LayerReader:
    """What the readers of one site share: its boundary, its projection, their notes, and each other's results."""

    grid: Grid | None = None
    """Of a site that is a land-use map."""
    wanted: Collection[str] = ()
    """The layers that the model reads."""

    def __init__(
        self, settings: SiteOptions, folder: Path, frame: tuple[Projection, shapely.Geometry] | None = None
    ) -> None:
        """`frame` is a map's projection and outline. The outline stands in for a boundary that is not given."""
        self.notes, self.settings, self.folder, self.sources = Notes(), settings, folder, settings.sources()
        self._read: dict[Hashable, object] = {}
        if frame is not None:
            self.projection, self.boundary = frame
        if (source := self.sources.get("boundary")) is None:
            return
        outlines = read_features("boundary", source, folder, settings.crs)
        require_count(
            outlines.label, shapely.get_num_coordinates(outlines.shapes).max(initial=0), MOST_IN_A_BOUNDARY, "vertices"
        )
        outlines = without_duplicates(outlines)
        if not len(outlines.shapes):
            raise InputError(self._nothing_selected(outlines, source))
        crs = crs_of(outlines, source.crs, settings.crs)
        if frame is None:
            self.projection = projection_for(outlines, crs)
        self.notes.assumptions += outlines.notes
        outlines, joined = segments_joined(outlines)
        self.assume("Separate lines are joined into the boundary's outline", joined)
        outlines, holes = nested_lines_joined(outlines)
        self.assume("Closed lines inside the boundary's outline are taken as holes", holes)
        self.boundary = _one_site(self.areas(self.projection.bring(outlines, crs)), source.path)
        if frame is not None:
            return
        working = self.projection.crs
        place = "local metres" if working is None else working.name
        self.notes.facts.append(f"Site: {self.boundary.area / 1e4:,.1f} ha, in {place}.")
        if crs is not None and crs != working:
            self.assume(f"The boundary's CRS, {crs.name}, is not in true metres here, so results are in {place}.")

    def source(self, name: str, kind: type[_Source]) -> _Source | None:
        """How a layer is given, if it is."""
        source = self.sources.get(name)
        assert source is None or isinstance(source, kind)
        return source

    def once(self, read: Callable[["LayerReader"], _Result]) -> _Result:
        """What a reader gives. One that others depend on runs, and takes its notes, only once."""
        if read not in self._read:
            self._read[read] = read(self)
        return cast(_Result, self._read[read])

    def assume(self, text: str, count: int | bool = True) -> None:
        """Note an assumption, unless the count is 0 or false. A number is added to the text."""
        if count:
            self.notes.assumptions.append(text if count is True else f"{text}: {count:,}.")

    def areas(self, features: Features) -> Features:
        """As valid polygons."""
        areas, notes = as_areas(features)
        self.notes.assumptions += notes
        return areas

    def _nothing_selected(self, features: Features, source: Source) -> str:
        if source.where is None:
            return f"{features.label} holds no shapes. Check that it is the right file and layer."
        everything = read_features("boundary", source.model_copy(update={"where": None}), self.folder)
        return f'{features.label}: nothing matches where = "{source.where}". {_how_to_pick(everything, source.path)}'

    def layer(self, role: str) -> Features | None:
        """A layer's features in the working CRS, or None if it is not given or is empty."""
        if (source := self.sources.get(role)) is None:
            return None
        features = read_features(role, source, self.folder, self.settings.crs)
        if source.path != STORED_SITE:
            features = without_duplicates(features)
        self.notes.assumptions += features.notes
        if not len(features.shapes):
            if source.where is not None:
                raise InputError(f'{features.label}: nothing matches where = "{source.where}". Check its spelling.')
            self.assume(f"{features.label} is empty.")
            return None
        crs = crs_of(features, source.crs, self.settings.crs)
        if crs is None and self.projection.crs is not None:
            self.assume(f"{features.label} names no CRS, and is taken to be in {self.projection.crs.name}.")
        features = self.projection.bring(features, crs)
        nearest = shapely.distance(shapely.envelope(features.shapes), self.boundary.envelope).min()
        if (working := self.projection.crs) is not None:
            nearest *= _DEGREE if working.is_geographic else working.axis_info[0].unit_conversion_factor
        if nearest > _FARTHEST_CONTEXT:
            raise InputError(
                f"{features.label} lies {nearest / 1000:,.0f} km from the boundary. Check that it is the right file, "
                'and give its real CRS, as in { path = "...", crs = "EPSG:27700" }.'
            )
        return features


def _one_site(outlines: Features, path: str) -> shapely.Geometry:
    if len(outlines.shapes) == 1:
        return shapely.multipolygons(polygons_in(outlines.shapes))
    if len(polygons_in(shapely.union_all(shapely.buffer(outlines.shapes, _ONE_SITE_GAP / 2, quad_segs=2)))) > 1:
        raise InputError(
            f"{outlines.label} holds {len(outlines.shapes):,} separate outlines. {_how_to_pick(outlines, path)}"
        )
    return shapely.multipolygons(polygons_in(shapely.union_all(outlines.shapes)))


def _how_to_pick(outlines: Features, path: str) -> str:
    """Shows a `where` on the column that best tells the features apart, preferring one that holds names."""
    distinct = {
        name: list(dict.fromkeys(value for value in values.tolist() if isinstance(value, str) and value.strip()))
        for name, values in outlines.columns.items()
    }
    names = [
        name for name in distinct if len(distinct[name]) > (1 if "name" in name.lower() else len(outlines.shapes) / 2)
    ]
    if not names:
        return f'Pick one by its row, as in boundary = {{ path = "{path}", where = "FID = 1" }}.'
    column = max(names, key=lambda name: ("name" in name.lower(), len(distinct[name])))
    values = sorted(distinct[column], key=lambda value: (len(value) > 40, "'" in value))
    example = values[0].replace("'", "''")
    listing = "; ".join(value[:60] for value in values[:8]) + ("; ..." if len(values) > 8 else "")
    where = f"{column} = '{example}'"
    return f'Pick one, as in boundary = {{ path = "{path}", where = "{where}" }}.\n{column} holds: {listing}'


BOUNDARY = StandardLayer(
    "boundary",
    "polygons",
    "The site. A land-use map may stand in for it.",
    style=Style({"site": "#f6dfa4"}),
    read=lambda reader: Layer([reader.boundary], {}, "MultiPolygon"),
)
