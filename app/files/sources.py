"""How a study's `[site]` table names its files, and says how they are to be read."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from townsmith.core.settings import Settings

STORED_SITE = "inputs/site.gpkg"
"""Where a run keeps its site's shapes. Each raster is beside it, under its layer's name."""


class Source(Settings):
    """Features from a file. A study may give the path alone."""

    path: str = Field(min_length=1)
    """Relative to the study."""
    layer: str | None = None
    """By default the one named after the key, or the only one with suitable shapes."""
    where: str | None = None
    """An SQL condition on the columns."""
    crs: str | None = None
    """Overrides the file's own. `local` means plain metres."""
    units: Literal["m", "mm", "cm", "ft", "in"] | None = None
    """Of coordinates that are to become metres, or of an elevation raster's values."""
    sheet: str | None = None
    """Of a workbook."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: object) -> object:
        return {"path": str(value)} if isinstance(value, str | Path) else value

    def paths(self) -> tuple[str, ...]:
        """Each file or folder that it names."""
        return (self.path,)


class BuildingSource(Source):
    """Footprints, zones or landmarks, with heights."""

    column: str | None = None
    """The one that holds heights, where it is not a usual one."""
    height_unit: Literal["m", "mm", "cm", "ft", "in"] | None = None
    """Of heights that are plain numbers."""
    height_datum: Literal["ground", "sea"] | None = None
    """What heights are measured from. `sea` needs `elevation`."""


class ClassedSource(Source):
    """Shapes that each have a class."""

    column: str | None = None
    """The one that holds each feature's class."""
    classes: dict[str, str] | None = None
    """What the model should call each class."""


class RankedSource(Source):
    """Areas that each have ranks."""

    ranks: str | None = None
    """A table to join by code. Without it, the ranks are among the outlines' own columns."""
    columns: dict[str, str] | None = None
    """The heading of each domain's ranks, where it is not plain."""


def _legend_or_table(classes: object) -> object:
    if isinstance(classes, dict) and all(type(use) in (str, int) for use in classes.values()):
        return {str(key): use for key, use in classes.items()}
    if classes is None or isinstance(classes, str):
        return classes
    raise ValueError('should be "corine", "nlcd", or a table such as { 1 = "vegetation", 2 = "residential" }.')


class RasterSource(Source):
    """One band of a raster."""

    band: int = Field(1, ge=1)
    """Counted from 1."""
    tiles: list[str] | None = None
    """Further files on the same grid. `path` may also be a list of them all, or their folder."""

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, value: object) -> object:
        table = {"path": value} if isinstance(value, list) else value
        if isinstance(table, dict) and isinstance(paths := table.get("path"), list) and paths:
            first, *rest = (str(path) if isinstance(path, Path) else path for path in paths)
            return {"tiles": rest or None} | table | {"path": first}
        return table

    def paths(self) -> tuple[str, ...]:
        """Each file or folder that it names."""
        return (self.path, *(self.tiles or ()))


class MapSource(RasterSource):
    """Land uses, as a raster or as shapes."""

    year: int | None = Field(None, ge=1000, le=9999)
    """That the map shows."""
    column: str | None = None
    """The one that holds each shape's class."""
    classes: Annotated[str | dict[str, str | int] | None, BeforeValidator(_legend_or_table)] = None
    """`"corine"`, `"nlcd"`, or a table from the map's codes to uses."""


class DriverSource(Source):
    """Something that may explain where building happens: a raster's values, or the distance to shapes."""

    name: str | None = Field(None, min_length=1, max_length=80)
    """By default that of the file, layer, band or column."""
    band: int | None = Field(None, ge=1)
    """Counted from 1. By default each band is a driver."""
    column: str | None = None
    """Of shapes, to take its values in place of the distance."""
    categories: bool = False
    """Whether the numbers are codes, such as those of zones. Text always is."""


class DriverSources(DriverSource):
    """One driver, or a list of them."""

    others: list[DriverSource] | None = None
    """The rest of the list."""

    @model_validator(mode="before")
    @classmethod
    def _from_several(cls, value: object) -> object:
        if isinstance(value, dict) and value and not value.keys() & (cls.model_fields.keys() - {"name", "categories"}):
            value = [{"name": name} | _as_table(each) for name, each in value.items()]
        if isinstance(value, list):
            if not value:
                raise ValueError('is empty. List files, as in ["zoning.tif", "stations.gpkg"], or leave it out.')
            return _as_table(value[0]) | {"others": value[1:] or None}
        return value

    @model_serializer(mode="wrap")
    def _as_list(self, as_table: SerializerFunctionWrapHandler) -> list[dict[str, object]]:
        first = as_table(self)
        others = first.pop("others", None) or ()
        return [first, *others]

    def each(self) -> list[DriverSource]:
        """In the study's order."""
        return [self, *(self.others or ())]

    def paths(self) -> tuple[str, ...]:
        """Each file or folder that it names."""
        return tuple(each.path for each in self.each())


def _as_table(source: object) -> dict[str, object]:
    return source if isinstance(source, dict) else {"path": str(source) if isinstance(source, Path) else source}


class SiteOptions(Settings):
    """The keys of `[site]` that are not layers. A study's own schema adds a key for each layer."""

    osm: Source | None = None
    """An OpenStreetMap extract. It stands in for any of `buildings`, `roads`, `network`, `water`, `parks`, `landmarks`
    and `services` that is not given."""
    cell_size: float | None = Field(None, ge=1, le=10_000)
    """Of a land-use map. By default a raster keeps its grid, and shapes get 100."""
    crs: str | None = None
    """For files that name none."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """For a site in local metres. Any other site's comes from its position."""
    existing: Literal["clear", "keep"] = "clear"
    """What becomes of buildings on the site, unless they have a `keep` column."""
    default_height: float = Field(15.0, gt=0, le=1000)
    """Of a neighbour with neither a height nor a number of storeys. One under 30 m² gets at most 3."""
    road_width: float = Field(14.0, gt=0, le=200)
    """Of a main road given as a line."""

    def sources(self) -> dict[str, Source]:
        """The layers that are given, and `osm`, by name."""
        return {name: value for name, value in self if isinstance(value, Source)}
