"""What a model may ask of its study: the files that its settings name, and the metrics that are wanted."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyproj
import shapely

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.core.images import Image
from townsmith.core.settings import Settings
from townsmith.files.gis.paths import existing_file
from townsmith.files.gis.projection import LOCAL, Projection, crs_of
from townsmith.files.gis.request import Request
from townsmith.files.gis.vector_files import read_features
from townsmith.files.sources import Source
from townsmith.files.text import parse_toml, read_text
from townsmith.study.plugins import Plugins
from townsmith.study.validation import validated

_Schema = TypeVar("_Schema", bound=Settings)
_WKT = re.compile(r"\s*((MULTI)?(POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)\s*Z?\s*\([^\0]*[^a-z]$", re.IGNORECASE)


@dataclass(frozen=True)
class StudyFiles:
    """The application's `StudyContext`, which says what each method does."""

    folder: Path
    plugins: Plugins | None = None
    crs: str | None = None
    """The site's."""
    wanted: Collection[str] = ()

    def table(self, path: str) -> dict[str, Json]:
        """The values in a TOML file beside the study."""
        return parse_toml(read_text(existing_file(path, path, self.folder, (".toml",))))

    def image(self, path: str) -> Image:
        """A GeoTIFF or PNG of classes or colours, beside the study."""
        from townsmith.files.gis.rasters import read_image

        return read_image(path, self.folder)

    def shape(self, key: str, given: object) -> str:
        """WKT in the site's coordinates, from WKT or from a file. Errors name the `key`."""
        if isinstance(given, str) and _WKT.match(given):
            with np.errstate(invalid="ignore", over="ignore"):
                shape = shapely.from_wkt(given, on_invalid="ignore")
            if shape is None or shape.is_empty or not np.isfinite(shapely.get_coordinates(shape)).all():
                raise InputError(f"{key}.shape is not valid WKT. Write it like POLYGON ((0 0, 90 0, 90 50, 0 0)).")
            return given
        source = validated(Source, given, f"{key}.shape")
        features = read_features(Request(f"{key}.shape", source, self.crs), self.folder)
        if not len(features):
            raise features.nothing_usable("shapes", "Check its layer and where.")
        projection = Projection(None if self.crs is None else pyproj.CRS(self.crs))
        features = projection.bring(features, crs_of(features, source.crs, self.crs or LOCAL))
        return shapely.to_wkt(shapely.geometrycollections(features.shapes), rounding_precision=-1, output_dimension=2)

    def function(self, key: str, name: str) -> Callable[..., Any]:
        """Load the user's own `module:object`, so that it is stored with the run."""
        return (self.plugins or Plugins(self.folder)).load(key, name, "townsmith.forms")

    def validated(self, schema: type[_Schema], table: Mapping[str, Json]) -> _Schema:
        """A table checked against a schema, with any faults worded as a study's are."""
        return validated(schema, table)
