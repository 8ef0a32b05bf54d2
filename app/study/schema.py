"""What a study file may hold. The `[model]` and `[optimiser]` tables have a schema for each kind."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from townsmith.core.goals import Bounds, Objective
from townsmith.core.inputs import InputLayer
from townsmith.core.resources import Resources
from townsmith.core.settings import Settings
from townsmith.files.sources import SiteOptions
from townsmith.models.model import Model
from townsmith.optimisers.settings import OptimiserSettings
from townsmith.study.measures import Measures
from townsmith.study.plugins import Plugins
from townsmith.study.provisions import Provisions


def _names(given: object) -> object:
    if given is None or all(isinstance(name, str) for name in (given if isinstance(given, list) else [given])):
        return given
    raise ValueError(f'is {given!r:.80}, but it should be text in quotes, such as "mine:measure", or a list of those.')


class Outline(Settings):
    """The top level, with the tables whose keys depend on the model, the search or an evaluator left unchecked."""

    seed: int = Field(1, ge=0, lt=2**63)
    """With the study, it decides every result. `--seed` replaces it."""
    timeout: float | None = Field(None, gt=0, le=1e7)
    """Seconds that one design may take."""
    evaluator: Annotated[str | list[str] | None, BeforeValidator(_names)] = None
    """The user's own measures: one `module:object` or entry point, or a list of them."""
    site: dict[str, Any] | None = None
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
    measures: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """A table for each [evaluator](measures.md) to run. An empty one has its defaults."""


@dataclass(frozen=True)
class Study:
    """A study file, checked, with its own code imported. Its site is not yet read."""

    name: str
    """What messages call it."""
    folder: Path
    """What its paths are relative to."""
    seed: int
    timeout: float | None
    site: SiteOptions | None
    declared_inputs: Sequence[InputLayer]
    """The input layers that the model and the evaluators declare themselves."""
    model: type[Model]
    model_settings: Settings
    model_keys: frozenset[str]
    """Those that the study itself gives."""
    optimiser: OptimiserSettings
    optimiser_keys: frozenset[str]
    """Those that the study itself gives."""
    objectives: dict[str, Objective]
    constraints: dict[str, Bounds]
    evaluator: str | list[str] | None
    """As the study names it."""
    measures: Measures
    plugins: Plugins
    provisions: Provisions
    assumptions: list[str]
    input_paths: tuple[Path, ...] = ()
    """The user's files and folders that it reads. They are known once it has been prepared."""

    @property
    def kind(self) -> str:
        """Of its model."""
        return self.model_settings.model_dump(include={"kind"})["kind"]

    @property
    def wanted(self) -> list[str]:
        """The metrics that its objectives, constraints and features name."""
        return wanted_metrics(self.objectives, self.constraints, self.optimiser)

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
        top = {"seed": self.seed, "timeout": self.timeout, "evaluator": self.evaluator or None}
        tables = {
            name: part.model_dump(mode="json", exclude_none=True) for name, part in parts.items() if part is not None
        }
        for name, table in (("objectives", self.objectives), ("constraints", self.constraints)):
            if table:
                tables[name] = {key: each.model_dump(exclude_none=True) for key, each in table.items()}
        if self.measures.tables:
            tables["measures"] = dict(self.measures.tables)
        if resources := self.provisions.resources.model_dump(exclude_defaults=True):
            tables["resources"] = resources
        return {key: value for key, value in top.items() if value is not None} | tables


def wanted_metrics(objectives: Iterable[str], constraints: Iterable[str], search: OptimiserSettings) -> list[str]:
    """The metrics that a search reads, each once."""
    return list(dict.fromkeys([*objectives, *constraints, *(search.features_and_bins or [()])[0]]))
