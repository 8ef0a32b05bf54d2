"""Reads a study's boundary, and brings its other layers into the same CRS, keeping a note of all that it assumes."""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

import numpy as np
import pyproj
import shapely

from townsmith.core.errors import InputError
from townsmith.core.grid import Grid
from townsmith.core.inputs import InputLayer
from townsmith.core.layers import Layer, Raster
from townsmith.core.shapes import polygons_in
from townsmith.core.style import Style
from townsmith.files.gis.conditions import FAILING
from townsmith.files.gis.features import Features, LeftOut, without_duplicates
from townsmith.files.gis.layer_choice import NoSuchLayerError
from townsmith.files.gis.limits import MOST_IN_A_BOUNDARY, require_count
from townsmith.files.gis.outlines import as_areas, corners_joined
from townsmith.files.gis.projection import (
    METRES_IN_A_DEGREE,
    Projection,
    crs_of,
    lies_within,
    metres_in_a_unit,
    projection_for,
)
from townsmith.files.gis.published_classes import classes_of
from townsmith.files.gis.request import Request
from townsmith.files.gis.tables import TABLE_SUFFIXES
from townsmith.files.gis.vector_files import read_features
from townsmith.files.sources import STORED_SITE, SiteOptions, Source

FROM_OSM = ("buildings", "roads", "network", "water", "parks", "landmarks", "services")
"""The layers that `site.osm` stands in for."""
_ONE_SITE_GAP = 60.0
"""Metres. Boundary features farther apart than a wide street are taken to be different sites."""
_FARTHEST_CONTEXT, _EXTRACT_REACH = 20_000.0, 3000.0
_DIFFERENT_THINGS = (
    ("boundary", "buildings", "roads", "parks", "water"),
    ("boundary", "obstacles"),
    ("boundary", "landmarks"),
    ("boundary", "streets"),
    ("boundary", "network"),
    ("buildings", "parcels"),
)
"""No feature is more than one of each of these."""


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


class Account(NamedTuple):
    """What became of the features of one layer: `held` is `used` plus all that are `left_out`."""

    held: int
    used: int
    left_out: Sequence[LeftOut]


@dataclass
class Notes:
    """What reading a site found, and what it repaired, defaulted or left out."""

    facts: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    accounts: dict[str, Account] = field(default_factory=dict)
    """For each layer of shapes."""


class LayerReader:
    """What the readers of one site share: its boundary, its projection, their notes, and each other's results.

    A layer's reader takes its features from `layer`, drops rows only with `Features.without`, and ends with `account`.
    """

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
        self._parsed: dict[Hashable, object] = {}
        self._used: dict[str, Features] = {}
        if frame is not None:
            self.projection, self.boundary = frame
        if (source := self.sources.get("boundary")) is None:
            return
        outlines = self._features("boundary", source)
        require_count(
            outlines.label, shapely.get_num_coordinates(outlines.shapes).max(initial=0), MOST_IN_A_BOUNDARY, "vertices"
        )
        if not len(outlines):
            raise self._nothing_selected(outlines, source)
        crs = crs_of(outlines, source.crs, settings.crs)
        if frame is None:
            self.projection = projection_for(outlines, crs)
            if (
                crs is not None
                and crs.is_projected
                and not lies_within(crs, shapely.get_coordinates(outlines.shapes)[0])
            ):
                self.assume(
                    f"{outlines.label} lies outside the area of its CRS, {crs.name}. Check the CRS, and that x and y "
                    f"are not swapped.{_units_hint(source)}"
                )
        outlines = self.areas("boundary", self.projection.bring(outlines, crs), holes=True)
        self.boundary = _one_site(outlines, source.path)
        working = self.projection.crs
        place = "local metres" if working is None else working.name
        if frame is None:
            self.notes.facts.append(f"Site: {self.boundary.area / 1e4:,.1f} ha, in {place}.")
        if frame is None and crs is not None and crs != working:
            self.assume(f"The boundary's CRS, {crs.name}, is not in true metres here, so results are in {place}.")
        self.account("boundary", outlines)

    def source(self, name: str, kind: type[_Source]) -> _Source | None:
        """How a layer is given, if it is."""
        source = self.sources.get(name)
        if self.is_from_osm(name):
            return kind(**self.sources["osm"].model_dump())
        assert source is None or isinstance(source, kind)
        return source

    def is_from_osm(self, name: str) -> bool:
        """Whether `site.osm` stands in for a layer."""
        return name in FROM_OSM and name not in self.sources and "osm" in self.sources

    def once(self, read: Callable[["LayerReader"], _Result]) -> _Result:
        """What a reader gives. One that others depend on runs, and takes its notes, only once."""
        if read not in self._read:
            self._read[read] = read(self)
        return cast(_Result, self._read[read])

    def assume(self, text: str, count: int | bool = True) -> None:
        """Note an assumption, unless the count is 0 or false. A number is added to the text."""
        if count:
            self.notes.assumptions.append(text if count is True else f"{text}: {count:,}.")

    def layer(self, role: str, shape: str | None = None) -> Features | None:
        """A layer's features in the working CRS, or None if it is not given. `shape` is as in `Request`."""
        if (source := self.source(role, Source)) is None:
            return None
        try:
            features = self._features(role, source, shape, self.projection.window(self.boundary, _EXTRACT_REACH))
        except NoSuchLayerError:
            if not self.is_from_osm(role):
                raise
            self.assume(f"site.osm ({source.path}) has no layer of {role}.")
            return None
        if not len(features):
            if source.where is not None and not self.is_from_osm(role) and _none_match(features):
                raise InputError(f'{features.label}: nothing matches where = "{source.where}". Check its spelling.')
            self.require(role, features, "shapes", "Check that it is the right file and layer, or leave the key out.")
            self.account(role, features)
            return None
        if self.is_from_osm(role) and classes_of(features) is None:
            raise InputError(
                f"site.osm ({source.path}) does not say what its shapes are. Give an extract of OpenStreetMap, or "
                "name this file as site.buildings or the like."
            )
        return self.placed(features, source)

    def placed(self, features: Features, source: Source) -> Features:
        """In the working CRS. Raises `InputError` if they are then far from the site."""
        features, crs = self._with_crs(features, source)
        features = self.projection.bring(features, crs)
        if (nearest := self._distance_to(features)) > _FARTHEST_CONTEXT:
            raise InputError(
                f"{features.label} lies {nearest / 1000:,.0f} km from the boundary. Check that it is the right file "
                'and that x and y are not swapped, and give its real CRS, as in { path = "...", crs = "EPSG:27700" }.'
                + _units_hint(source)
            )
        return features

    def areas(self, role: str, features: Features, holes: bool | Sequence[object] = False) -> Features:
        """As valid polygons.

        With `holes`, a closed line inside another on the same drawing layer is a hole. Given a value for each row,
        they must have the same one too.
        """
        source = self.source(role, Source)
        if source is not None and Path(source.path).suffix.lower() in TABLE_SUFFIXES and isinstance(holes, bool):
            features = corners_joined(features, one_outline=role == "boundary")
        kinds = None
        if holes is not False:
            layers = [""] * len(features) if role == "boundary" else features.texts("layer")
            kinds = layers if holes is True else [f"{layer} {own}" for layer, own in zip(layers, holes, strict=True)]
        # Gaps and walls are measured in metres, and a map may be worked in degrees or feet.
        unit = self._metres_in_a_unit()
        return as_areas(features.scaled(unit, 1), kinds, divided=role == "parcels").scaled(1 / unit, 1)

    def require(self, role: str, features: Features, things: str, cure: str) -> None:
        """Raise `InputError` if a layer that was asked for by name has no rows left."""
        if not len(features) and not self.is_from_osm(role) and self.sources[role].path != STORED_SITE:
            raise features.nothing_usable(things, cure)

    def account(self, role: str, features: Features) -> None:
        """Note what became of a layer's features. These are its rows that are used."""
        for other in {name for group in _DIFFERENT_THINGS if role in group for name in group} & self._used.keys():
            self._require_different(role, features, other)
        self._used[role] = features
        self.notes.accounts[role] = Account(features.held, features.used, features.left_out)
        self.notes.assumptions += features.remarks()
        count, left_out = features.held, sum(each.number for each in features.left_out)
        if count > (role == "boundary"):
            rest = f"{features.used:,} used and {left_out:,} left out" if left_out else "all used"
            self.notes.facts.append(f"  {features.label} holds {count:,}: {rest}.")

    def require_something_from_osm(self) -> None:
        """Raise `InputError` if `site.osm` was read, and gave no layer anything."""
        asked = [features for role, features in self._used.items() if self.is_from_osm(role)]
        if asked and self.grid is None and not any(map(len, asked)):
            raise InputError(
                f"site.osm ({self.sources['osm'].path}) has no building, street, park or water near the site. "
                "Check that it is an extract of the right place."
            )

    def _features(
        self,
        role: str,
        source: Source,
        shape: str | None = None,
        window: tuple[float, float, float, float] | None = None,
    ) -> Features:
        request = Request(role, source, self.settings.crs, shape, window, self._parsed, self.is_from_osm(role))
        features = read_features(request, self.folder)
        return features if source.path == STORED_SITE else without_duplicates(features)

    def _with_crs(self, features: Features, source: Source) -> tuple[Features, pyproj.CRS | None]:
        working = self.projection.crs
        crs = crs_of(features, source.crs, self.settings.crs)
        is_unnamed = source.crs is None and features.crs is None and working is not None
        if is_unnamed and (np.abs(shapely.total_bounds(features.shapes)) <= (180, 90, 180, 90)).all():
            west, south, east, north = self.projection.window(self.boundary, _FARTHEST_CONTEXT) or (0, 0, 0, 0)
            if shapely.intersects(shapely.box(west, south, east, north), shapely.envelope(features.shapes)).any():
                note = f"{features.label} names no CRS, and its coordinates are taken as degrees, EPSG:4326."
                return features.noting(note), pyproj.CRS(4326)
        if crs is None and working is not None:
            return features.noting(f"{features.label} names no CRS, and is taken to be in {working.name}."), None
        # A CRS that the study gives may state the unit of heights.
        return replace(features, crs=source.crs or features.crs or self.settings.crs), crs

    def _metres_in_a_unit(self) -> float:
        working = self.projection.crs
        return METRES_IN_A_DEGREE if working is not None and working.is_geographic else metres_in_a_unit(working)

    def _distance_to(self, features: Features) -> float:
        return (
            shapely.distance(shapely.envelope(features.shapes), self.boundary.envelope).min() * self._metres_in_a_unit()
        )

    def _require_different(self, role: str, features: Features, other: str) -> None:
        own, theirs = self.sources.get(role), self.sources.get(other)
        if own is None or theirs is None or other == role or own.path != theirs.path or own.path == STORED_SITE:
            return
        used, is_picked = self._used[other], own.layer or own.where or (theirs.where and other != "boundary")
        if is_picked or features.layer != used.layer:
            return
        if theirs.where:  # which numbers the rows afresh
            is_same = (shapely.bounds(features.shapes) == shapely.bounds(used.shapes)[:, None]).all(axis=2).any()
        else:
            is_same = np.isin(features.ids, used.ids).any()
        if is_same:
            raise InputError(
                f"{features.label} would be read from the same shapes as site.{other}, since the file has no layer "
                f'of its own for it. Name one with layer = "...", pick rows with where = "...", or leave it out.'
            )

    def _nothing_selected(self, features: Features, source: Source) -> InputError:
        if source.where is None or not _none_match(features):
            return features.nothing_usable("shapes", "Check that it is the right file and layer.")
        try:
            everything = self._features("boundary", source.model_copy(update={"where": "1 = 1"}))
            cure = _how_to_pick(everything, source.path)
        except InputError:
            cure = "Check its spelling."
        return InputError(f'{features.label}: nothing matches where = "{source.where}". {cure}')


def _none_match(features: Features) -> bool:
    """Whether the last rows of a layer were lost to its `where`, and not after they had passed it."""
    return not features.left_out or features.left_out[-1].what == FAILING


def _units_hint(source: Source) -> str:
    return ' If it is drawn in another unit than it says, add units = "mm" or the like.' * source.path.lower().endswith(
        ".dxf"
    )


def _one_site(outlines: Features, path: str) -> shapely.Geometry:
    if len(outlines.shapes) == 1:
        return shapely.multipolygons(polygons_in(outlines.shapes))
    if len(polygons_in(shapely.union_all(shapely.buffer(outlines.shapes, _ONE_SITE_GAP / 2, quad_segs=2)))) > 1:
        raise InputError(
            f"{outlines.label} holds {len(outlines.shapes):,} separate outlines. {_how_to_pick(outlines, path)}"
        )
    return shapely.multipolygons(polygons_in(shapely.union_all(outlines.shapes)))


def naming_column(outlines: Features) -> tuple[str, list[str]] | None:
    """The column of text that best tells the features apart, and its values. One that holds names is preferred."""
    distinct = {
        name: list(dict.fromkeys(value for value in values.tolist() if isinstance(value, str) and value.strip()))
        for name, values in outlines.columns.items()
    }
    names = [
        name for name in distinct if len(distinct[name]) > (1 if "name" in name.lower() else len(outlines.shapes) / 2)
    ]
    column = max(names, key=lambda name: ("name" in name.lower(), len(distinct[name])), default=None)
    return None if column is None else (column, distinct[column])


def _how_to_pick(outlines: Features, path: str) -> str:
    if (naming := naming_column(outlines)) is None:
        return f'Pick one by its row, as in boundary = {{ path = "{path}", where = "FID = 1" }}.'
    column, values = naming[0], sorted(naming[1], key=lambda value: (len(value) > 40, "'" in value))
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
