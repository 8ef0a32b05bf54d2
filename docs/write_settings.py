"""Prints the settings reference from the schema. `make docs` stores it."""

import json
import pkgutil
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from townsmith.core.goals import Bounds, Objective
from townsmith.core.resources import Resources
from townsmith.core.settings import Settings
from townsmith.evaluators import EVALUATORS
from townsmith.evaluators.access.evaluators import WalkSettings
from townsmith.evaluators.access.services import AccessSettings
from townsmith.evaluators.appraisal.cost import CostSettings
from townsmith.evaluators.appraisal.rates import RatedSettings
from townsmith.evaluators.daylight.neighbours import NeighbourSettings
from townsmith.evaluators.daylight.sun import SunSettings
from townsmith.evaluators.noise.evaluator import NoiseSettings
from townsmith.evaluators.solar.evaluator import SolarSettings
from townsmith.evaluators.views.evaluator import ViewSettings
from townsmith.files import sources
from townsmith.files.inputs import STANDARD_LAYERS
from townsmith.files.site_reading import site_schema
from townsmith.models import MODELS
from townsmith.models.growth.settings import Demand, GrowthSettings, Intervention
from townsmith.models.landscape.settings import Example, LandscapeSettings
from townsmith.models.massing.settings import MassingSettings
from townsmith.models.massing.typology_settings import Typology
from townsmith.models.masterplan.phases.settings import PhaseSettings
from townsmith.models.masterplan.settings import MasterplanSettings, Setbacks, Use
from townsmith.models.masterplan.standards import HomeType, Standards
from townsmith.models.regeneration.settings import Housing, Need, RegenerationSettings, ServiceNeed
from townsmith.models.streets.settings import LargeUse, StreetsSettings
from townsmith.optimisers import OPTIMISERS
from townsmith.optimisers.mating import MatingSettings
from townsmith.optimisers.network_settings import NetworkSettings
from townsmith.optimisers.settings import OptimiserSettings
from townsmith.study import schema
from townsmith.study.meanings import key_meanings
from townsmith.study.sweep_cases import SweepSettings

TABLES: dict[str, type[Settings]] = {
    "## Top level": schema.Outline,
    "## Site": site_schema(),
    "### Any layer": sources.Source,
    "### `buildings` and `height_limits`\n\n`landmarks` takes these too.": sources.BuildingSource,
    "### `topography`": sources.ClassedSource,
    "### `deprivation`": sources.RankedSource,
    "### Rasters": sources.RasterSource,
    "### Land-use maps": sources.MapSource,
    "## Masterplan\n\nIt takes [the keys of `daylight`](#daylight-and-park_sun) too.": MasterplanSettings,
    "### Each use in the brief": Use,
    "### `phases`": PhaseSettings,
    "### `setbacks`": Setbacks,
    "### `standards`": Standards,
    "### Each of `homes`": HomeType,
    "## Massing": MassingSettings,
    "### Each of `typologies`": Typology,
    "## Streets": StreetsSettings,
    "### Each of `uses`": LargeUse,
    "## Landscape": LandscapeSettings,
    "### An image table": Example,
    "## Regeneration": RegenerationSettings,
    "### Each use in `programme`": Need,
    "### Services": ServiceNeed,
    "### `residential`": Housing,
    "## Growth": GrowthSettings,
    "### `demand`": Demand,
    "### Each intervention": Intervention,
    "## Optimiser": OptimiserSettings,
    "### Networks\n\nUnder `neat` these are keys of `[optimiser]` itself. Defaults that are not Janssen's are those of "
    "neat-python's XOR example.": NetworkSettings,
    "### `ga`, `nsga2` and `map-elites`": MatingSettings,
    **{f"### `{kind}`": pkgutil.resolve_name(home) for kind, home in OPTIMISERS.items() if kind != "random"},
    "## Each objective": Objective,
    "## Each constraint": Bounds,
    "## Measures\n\nEach is a table such as `[measures.daylight]`. [Measures](measures.md) says what they give.\n\n"
    "### `daylight` and `park_sun`": SunSettings,
    "### `neighbours`": NeighbourSettings,
    "### `views`": ViewSettings,
    "### `walks`": WalkSettings,
    "### `access`": AccessSettings,
    "### `noise`": NoiseSettings,
    "### `solar`": SolarSettings,
    "### `carbon` and `cost`": RatedSettings,
    "### `cost`": CostSettings,
    "## Resources": Resources,
    "## Sweep": SweepSettings,
}
OPENING = """# Settings

Every key of a [study](studies.md). `make docs` writes this page from the schema. Lengths are in metres, areas in m² and
angles in degrees. A key marked † may be a range, such as `[0.1, 0.5]`, which the search then varies."""


def rows(table: type[Settings]) -> Iterator[str]:
    """Inherited keys are left to the parent's table, unless their default differs."""
    if table is site_schema():
        inherited, meanings = {}, key_meanings(sources.SiteOptions) | {key: about(key) for key in STANDARD_LAYERS}
    else:
        inherited = {key: field for parent in table.__bases__ for key, field in parent.model_fields.items()}
        meanings = key_meanings(table)
    for key, field in table.model_fields.items():
        if key == "kind" or (key in inherited and inherited[key].default == field.default):
            continue
        if key not in inherited and key not in meanings:
            raise SystemExit(f"{table.__name__}.{key} has no docstring. Give it one.")
        meaning = "" if key in inherited else meanings[key]
        mark = " †" * (field.annotation == float | tuple[float, float])
        yield f"| `{key}`{mark} | {default(field)} | {allowed(field)} | {meaning} |"


def about(layer: str) -> str:
    """An input layer's meaning, and the models and measures that declare it."""
    readers = [
        f"`{name}`" for name, home in (MODELS | EVALUATORS).items() if layer in pkgutil.resolve_name(home).inputs
    ]
    return STANDARD_LAYERS[layer].meaning + (f" Read by {', '.join(readers)}." if readers else "")


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default_factory is not None or field.default is None or isinstance(field.default, Settings):
        return ""
    if type(field.default) in (int, float):
        return number(field.default)
    return f"`{json.dumps(field.default, default=str)}`"


def allowed(field: FieldInfo) -> str:
    for kind in (field.annotation, *get_args(field.annotation)):
        if get_origin(kind) is Literal and len(get_args(kind)) < 8:
            return ", ".join(f"`{choice}`" for choice in get_args(kind))
    signs = {"ge": "≥", "gt": ">", "le": "≤"}
    return ", ".join(
        f"{sign} {number(getattr(rule, name))}"
        for rule in field.metadata
        for name, sign in signs.items()
        if hasattr(rule, name)
    )


def number(value: Any) -> str:
    return f"{value:,.12g}"


def page() -> str:
    head = "| Key | Default | Allowed | Meaning |\n|---|---|---|---|\n"
    return "\n\n".join([OPENING, *(f"{title}\n\n{head}" + "\n".join(rows(table)) for title, table in TABLES.items())])


if __name__ == "__main__":
    print(page())
