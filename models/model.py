"""A model: a design method, fitted to a site as a list of stages and the evaluators that it is judged by."""

from collections.abc import Callable, Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

from townsmith.core.evaluator import Evaluator
from townsmith.core.images import Image
from townsmith.core.inputs import InputLayer
from townsmith.core.plan import Layers
from townsmith.core.settings import Settings
from townsmith.core.site import Site
from townsmith.core.stage import Stage
from townsmith.core.style import Styles

_Schema = TypeVar("_Schema", bound=Settings)
StudyTable = Mapping[str, Any]
"""One table of a study, as TOML values."""


class StudyContext(Protocol):
    """What a model may ask of its study. The readers take paths relative to it, and raise `InputError`.

    A run stores its model's settings, and not the files that they name. So put what is read into the settings.
    """

    @property
    def wanted(self) -> Collection[str]:
        """The metrics that the study's objectives, constraints and features name."""

    def table(self, path: str) -> dict[str, Any]:
        """The values in a TOML file."""

    def image(self, path: str) -> Image:
        """A GeoTIFF or PNG of classes or colours."""

    def shape(self, key: str, given: object) -> str:
        """WKT in the site's coordinates, from WKT or from a file. Errors name the `key`."""

    def function(self, key: str, name: str) -> Callable[..., Any]:
        """The user's own `module:object`. It is stored with the run."""

    def validated(self, schema: type[_Schema], table: StudyTable) -> _Schema:
        """A table, checked against a schema."""


class Baseline(NamedTuple):
    """The ordinary design that a search should beat.

    >>> townsmith.Baseline("three equal towers", lambda: {"buildings": towers})

    Args:
        name: To follow "against".
        layers: Gives the layers that the stages with genes would add. The other stages then run as usual.
    """

    name: str
    layers: Callable[[], Layers]


class Model:
    """A design method. Its class says what it reads, and `__init__` fits it to a site.

    >>> class Estate(townsmith.Model):
    ...     inputs = ["boundary", "obstacles"]
    ...
    ...     def __init__(self, site, settings, study):
    ...         self.stages = [Plots(site), Towers()]
    ...         self.evaluators = ["daylight", FloorArea()]

    `__init__` does all the work that does not depend on a genome, and raises `InputError` if the settings cannot be
    met on the site. The model itself stays on the driver: only stages and evaluators go to the workers.

    Args:
        site: What exists. None if the model has no `inputs` and the study no `[site]`.
        settings: The `[model]` table, checked against `schema`.
        study: The metrics that the study names, and readers for files that the settings name.
    """

    schema: ClassVar[type[Settings]] = Settings
    """The keys of `[model]`. One called `seed` is the study's seed, unless it is given."""
    inputs: ClassVar[Sequence[str | InputLayer]] = ("boundary",)
    """The keys of `[site]` that it reads: the names of standard ones, and any of its own."""
    former_defaults: ClassVar[Mapping[int, StudyTable]] = MappingProxyType({})
    """For a run format, the settings that runs begun in it had by default, where those have since changed.

    They apply to a run whose stored study lacks them, so the present format may have some too.
    """

    settings: Any = None
    """Set this to have the run store other settings than it was given, such as those with defaults filled in."""
    stages: Sequence[Stage] = ()
    """In order."""
    evaluators: Sequence[Evaluator | str] = ()
    """Those that every study of it runs, as objects or by registered name. One of them usually gives `fitness`."""
    measures: Mapping[str, StudyTable] = MappingProxyType({})
    """For registered evaluators, defaults that suit it better than their own. They do not turn one on."""
    styles: Styles = MappingProxyType({})
    """For each layer. One without a style gets a colour of its own."""
    baseline: Baseline | None = None
    facts: Sequence[str] = ()
    """What it found, for `check`."""
    assumptions: Sequence[str] = ()
    """What it has defaulted or left out, for `check`."""
    quick: bool = False
    """Whether a design takes so little time that a worker may as well warm up by evaluating one."""

    def __init__(self, site: Site, settings: Any, study: StudyContext) -> None:
        self.settings = settings

    @classmethod
    def default_search(cls, site_keys: Collection[str], table: StudyTable) -> dict[str, Any]:
        """The `[optimiser]` keys that suit it, given the keys of `[site]` and the `[model]` table.

        With no `kind`, it is `ga` for a model with genes, and `random` for one without.
        """
        return {}

    @classmethod
    def default_objectives(cls, site_keys: Collection[str]) -> Mapping[str, str]:
        """`"max"` or `"min"` by metric, for a study that has no `[objectives]`. With none, it is the `fitness`."""
        return {}

    @classmethod
    def objectives_for(cls, site_keys: Collection[str], table: StudyTable) -> Mapping[str, str]:
        """The same, for a model whose objectives depend on the `[model]` table. By default it asks that method."""
        return cls.default_objectives(site_keys)

    @classmethod
    def settings_for(cls, search: StudyTable) -> StudyTable:
        """Defaults for `[model]` that suit a study's `[optimiser]` table."""
        return {}
