"""Further things that a model may be able to do. It has an ability by having its one method."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol, runtime_checkable

from townsmith.core.arrays import Column
from townsmith.core.evaluator import Evaluator
from townsmith.core.layers import Layer, Raster
from townsmith.core.plan import Layers, Plan
from townsmith.core.stage import Stage
from townsmith.core.style import Styles


class PostRunContext(NamedTuple):
    """What a model is lent once the search is over."""

    genome: Any
    """The best."""
    seed: int
    population: int
    run: Callable[[Callable[[Any, Any], Any], Any, Sequence[Any]], Iterator[tuple[int, Any]]]
    """`run(function, shared, items)` has the workers call `function(shared, item)`. It yields each item's place with
    what was returned, in any order."""


class Findings(NamedTuple):
    """What a model found after the search, to be stored with the run.

    >>> townsmith.Findings(["The best design holds in 9 seeds of 10."], {"seeds": {"fitness": values}})

    Args:
        lines: For the user.
        tables: Columns by the name of their Parquet file.
        maps: A plan and its styles, by the name of their picture.
    """

    lines: Sequence[str]
    tables: Mapping[str, Mapping[str, Column]] = {}
    maps: Mapping[str, tuple[Plan, Styles]] = {}


@runtime_checkable
class FollowsUp(Protocol):
    """A model that has more to work out from its best design."""

    def follow_up(self, context: PostRunContext) -> Findings:
        """It is called once the search is over, while the workers are still up."""


class Scheme(NamedTuple):
    """A design that was drawn elsewhere, as stages without genes and the evaluators that apply to it."""

    stages: Sequence[Stage]
    evaluators: Sequence[Evaluator | str]
    assumptions: Sequence[str] = ()
    violations: Sequence[str] = ()
    """The rules of the site that it breaks."""
    styles: Styles = MappingProxyType({})
    """For any layers that should not look as the model's do, such as buildings with uses of the user's own."""


@runtime_checkable
class ReadsSchemes(Protocol):
    """A model that `townsmith score` can be used with."""

    def read_scheme(self, layers: Mapping[str, Layer]) -> Scheme:
        """`layers` are the file's, in the site's coordinates."""


class FormBasedCode(NamedTuple):
    """The rules that would lead others to build much this design."""

    plan: Plan
    styles: Styles
    """The regulating plan, and how to draw it."""
    table: Mapping[str, Column]
    """The rules for each parcel."""
    variations: Iterable[Layers]
    """Other designs within the code, each as the layers that differ."""
    headlines: Sequence[str] = ()
    """The metrics to write on the regulating plan."""


@runtime_checkable
class WritesCodes(Protocol):
    """A model that `townsmith code` can be used with."""

    def form_based_code(self, plan: Plan, variations: int) -> FormBasedCode:
        """For one of its designs, with so many variations."""


class SiteRequest(NamedTuple):
    """What `townsmith sites` asks for. `Run.sites` says what each means."""

    most: int
    """Sites."""
    hectares: float
    household: float
    scenario: str | None
    year: int | None


class ProposedSite(NamedTuple):
    """All that a study of a smaller site needs."""

    layers: Mapping[str, Layer | Raster]
    """By the keys of its `[site]`, in the coordinates of the study that proposes it."""
    brief: Mapping[str, object]
    """Its `[model]` table."""
    figures: Mapping[str, float]
    remarks: Sequence[str]
    """How the brief came about."""

    @property
    def boundary(self) -> object:
        """Its outline."""
        outlines = self.layers["boundary"]
        assert isinstance(outlines, Layer)
        return outlines.shapes[0]


class ProposedSites(NamedTuple):
    """The best first, and a map of them all."""

    sites: Sequence[ProposedSite]
    plan: Plan
    styles: Styles


@runtime_checkable
class ProposesSites(Protocol):
    """A model that `townsmith sites` can be used with."""

    def propose_sites(self, context: PostRunContext, request: SiteRequest) -> ProposedSites:
        """From its best design."""


@runtime_checkable
class KnowsRepeats(Protocol):
    """A model whose unlike genomes often develop into one design, which is quicker to recognise than to measure."""

    @staticmethod
    def identity_of(plan: Plan) -> Hashable:
        """Equal only for plans that every bundled evaluator measures alike."""
