"""What a study file may hold. The `[model]` and `[optimiser]` tables have a schema for each kind."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from townsmith.core.goals import Bounds, Objective
from townsmith.core.resources import Resources
from townsmith.core.settings import Settings
from townsmith.models.model import Model
from townsmith.optimisers.settings import OptimiserSettings
from townsmith.study.plugins import Plugins
from townsmith.study.provisions import Provisions

STORED_SITE, STORED_TERRAIN = "inputs/site.gpkg", "inputs/elevation.tif"
SITE_LAYERS = (
    *("boundary", "parcels", "buildings", "roads", "landmarks", "entries", "obstacles", "streets", "topography"),
    *("deprivation", "centres", "services", "network"),
    *("land_use", "calibration", "validation", "slope", "elevation", "exclusion", "height_limits", "parks"),
)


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
    """Of coordinates that are to become metres."""
    sheet: str | None = None
    """Of a workbook."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": str(value)} if isinstance(value, str | Path) else value


class BuildingSource(Source):
    column: str | None = None
    """The one that holds heights, where it is not a usual one."""
    height_unit: Literal["m", "ft"] | None = None
    """Of heights that are plain numbers."""


class ClassedSource(Source):
    column: str | None = None
    """The one that holds each feature's class."""
    classes: dict[str, str] | None = None
    """What the model should call each class."""


class RankedSource(Source):
    ranks: str | None = None
    """A table to join by code. Without it, the ranks are among the outlines' own columns."""
    columns: dict[str, str] | None = None
    """The heading of each domain's ranks, where it is not plain."""


def _legend_or_table(classes: Any) -> Any:
    if isinstance(classes, dict) and all(type(use) in (str, int) for use in classes.values()):
        return {str(key): use for key, use in classes.items()}
    if classes is None or isinstance(classes, str):
        return classes
    raise ValueError('should be "corine", "nlcd", or a table such as { 1 = "vegetation", 2 = "residential" }.')


class RasterSource(Source):
    band: int = Field(1, ge=1)
    """Counted from 1."""


class MapSource(RasterSource):
    """Land uses, as a raster or as shapes."""

    year: int | None = Field(None, ge=1000, le=9999)
    """That the map shows."""
    column: str | None = None
    """The one that holds each shape's class."""
    classes: Annotated[str | dict[str, str | int] | None, BeforeValidator(_legend_or_table)] = None
    """`"corine"`, `"nlcd"`, or a table from the map's codes to uses."""


class SiteSettings(Settings):
    boundary: Source | None = None
    """The site. Every model but `growth` needs it."""
    parcels: Source | None = None
    """For `massing` and `landscape`."""
    buildings: BuildingSource | None = None
    """Footprints with heights, for `massing`."""
    roads: Source | None = None
    """Centre lines or polygons."""
    landmarks: Source | None = None
    """Points to see, to avoid seeing, or to be near, for `massing`."""
    entries: Source | None = None
    """Where `streets` may join the outside."""
    obstacles: Source | None = None
    """Land that takes no building."""
    streets: Source | None = None
    """Centre lines for `streets` to start from."""
    topography: ClassedSource | None = None
    """The land cover around the site, for `landscape`."""
    deprivation: RankedSource | None = None
    """Ranked areas, for `regeneration`."""
    centres: Source | None = None
    """Their population centres."""
    services: Source | None = None
    """Those that exist outside the site."""
    network: Source | None = None
    """Every road to walk on, in place of `roads`."""
    height_limits: BuildingSource | None = None
    """Zones with a `max_height`, for `massing`."""
    parks: Source | None = None
    """Fixed ones, for `massing`."""
    land_use: MapSource | None = None
    """The map that `growth` starts from."""
    calibration: MapSource | None = None
    """A later map, to fit it to."""
    validation: MapSource | None = None
    """A third map, to test it on."""
    slope: RasterSource | None = None
    """Degrees, for `growth`."""
    elevation: RasterSource | None = None
    """Metres above the sea, for `massing` and `growth`."""
    exclusion: RasterSource | None = None
    """Land that `growth` never changes."""
    cell_size: float | None = Field(None, ge=1, le=10_000)
    """For `growth`. By default a raster keeps its grid, and shapes get 100."""
    crs: str | None = None
    """For files that name none."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """For a site in local metres. Any other site's comes from its position."""
    existing: Literal["clear", "keep"] = "clear"
    """What becomes of buildings on the site, unless they have a `keep` column."""
    default_height: float = Field(15.0, gt=0, le=1000)
    """Of a neighbour with neither a height nor a number of storeys."""
    road_width: float = Field(14.0, gt=0, le=200)
    """Of a main road given as a line."""


class Outline(Settings):
    """The top level, with the two tables whose keys depend on their kind left unchecked."""

    seed: int = Field(1, ge=0, lt=2**63)
    """With the study, it decides every result. `--seed` replaces it."""
    timeout: float | None = Field(None, gt=0, le=1e7)
    """Seconds that one design may take."""
    evaluator: str | None = None
    """The user's own measures, as `module:object` or an entry point."""
    site: SiteSettings | None = None
    """The data."""
    model: dict[str, Any]
    """The method and its brief. Its `kind` decides its other keys."""
    optimiser: dict[str, Any] = Field(default_factory=dict)
    """The search. Its `kind` decides its other keys, and is by default the model's own. It may be `module:object`."""
    objectives: dict[str, Objective] = Field(default_factory=dict, max_length=10)
    """For each metric, `"max"`, `"min"` or a table. By default `fitness` is maximised."""
    constraints: dict[str, Bounds] = Field(default_factory=dict)
    """For each metric, its bounds."""
    resources: Resources = Resources()
    """What each evaluation needs."""
    sweep: dict[str, Any] | None = None
    """Read by `townsmith sweep` and `townsmith submit`."""


@dataclass(frozen=True)
class Study:
    name: str
    """What messages call it."""
    folder: Path
    """What its paths are relative to."""
    seed: int
    timeout: float | None
    site: SiteSettings | None
    model: Model
    model_settings: Settings
    optimiser: OptimiserSettings
    optimiser_keys: frozenset[str]
    """Those that the study itself gives."""
    objectives: dict[str, Objective]
    constraints: dict[str, Bounds]
    evaluator: tuple[str, Callable[..., Any]] | None
    """As the study names it, and loaded."""
    plugins: Plugins
    provisions: Provisions
    assumptions: list[str]

    @property
    def code(self) -> dict[str, bytes]:
        """The user's own Python files, but for the initialiser's."""
        return self.plugins.code

    @property
    def title(self) -> str:
        """The file's name, or its folder's where the file has the usual one."""
        path = Path(self.name)
        return path.absolute().parent.name if path.stem == "study" else path.stem

    def tables(self) -> dict[str, Any]:
        """The study as TOML values, with every default written out."""
        parts = {"site": self.site, "model": self.model_settings, "optimiser": self.optimiser}
        top = {"seed": self.seed, "timeout": self.timeout, "evaluator": self.evaluator and self.evaluator[0]}
        tables = {
            name: part.model_dump(mode="json", exclude_none=True) for name, part in parts.items() if part is not None
        }
        for name, table in (("objectives", self.objectives), ("constraints", self.constraints)):
            if table:
                tables[name] = {key: each.model_dump(exclude_none=True) for key, each in table.items()}
        if resources := self.provisions.resources.model_dump(exclude_defaults=True):
            tables["resources"] = resources
        return {key: value for key, value in top.items() if value is not None} | tables
