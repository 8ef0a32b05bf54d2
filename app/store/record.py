"""The one record of a run's state, which its folder holds as `run.json`."""

from dataclasses import dataclass, field
from typing import Literal, TypedDict

from townsmith.core.exact_json import Json

Status = Literal["starting", "running", "interrupted", "stopped", "failed", "finished"]


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """A run's state at one moment. Its totals are of whole generations.

    >>> record = townsmith.open_run("runs/first").record
    >>> record.status, record.designs, record.best_fitness
    ('finished', 27000, -0.06)
    """

    format_version: int = field(repr=False)
    begun_in_format: int | None = field(default=None, repr=False)
    """If that was an earlier one. The run keeps the rules that it began with."""
    versions: dict[str, str] = field(default_factory=dict, repr=False)
    """Of Python and the main packages, when it began."""
    name: str = ""
    study: str = field(default="", repr=False)
    """A hash of all that decides its results."""
    facts: list[str] = field(default_factory=list, repr=False)
    """What was read."""
    assumptions: list[str] = field(default_factory=list, repr=False)
    """What was repaired, defaulted or left out."""
    objectives: dict[str, Json] | None = field(default=None, repr=False)
    constraints: dict[str, Json] | None = field(default=None, repr=False)
    """Both as the study gives them."""
    map: dict[str, Json] | None = field(default=None, repr=False)
    """The `features` and `bins` of a search that keeps one."""

    status: Status = "starting"
    """`interrupted` if it was asked to stop, and `stopped` if its process vanished. Either can be resumed."""
    error: str | None = field(default=None, repr=False)
    """Why it failed."""
    advice: str | None = field(default=None, repr=False)
    """How it could have used more of the cores that it had."""
    seconds: float = 0.0
    generations: int = 0
    designs: int = 0
    failures: int = field(default=0, repr=False)
    infeasible: int = field(default=0, repr=False)
    best_fitness: float | None = None
    best_design: int | None = None
    best_generation: int | None = field(default=None, repr=False)
    best_is_feasible: bool = field(default=False, repr=False)
    best_violation: float = field(default=0.0, repr=False)
    stagnant: int = field(default=0, repr=False)
    """Generations since the best design, the front or the map last improved."""

    stopped_by: str | None = field(default=None, repr=False)
    """The limit that finished it. This and the rest are filled in then."""
    front: int | None = field(default=None, repr=False)
    """The designs on the Pareto front."""
    hypervolume: float | None = field(default=None, repr=False)
    reference: list[float] | None = field(default=None, repr=False)
    """That the hypervolume is measured from."""
    elites: int | None = field(default=None, repr=False)
    """The filled cells of the map."""
    map_ranges: dict[str, list[float]] | None = field(default=None, repr=False)
    baseline: dict[str, Json] | None = field(default=None, repr=False)
    """The `name` and `metrics` of the model's ordinary design."""
    findings: list[str] | None = field(default=None, repr=False)
    """What the model found after the search."""


class RecordStart(TypedDict):
    """The fields of a `RunRecord` that its study decides, and that it has from the start."""

    name: str
    study: str
    facts: list[str]
    assumptions: list[str]
    objectives: dict[str, Json] | None
    constraints: dict[str, Json] | None
    map: dict[str, Json] | None


class RecordChanges(TypedDict, total=False):
    """The fields of a `RunRecord` that are set as a run goes on or ends, other than its totals."""

    status: Status
    error: str | None
    advice: str | None
    stopped_by: str | None
    front: int
    hypervolume: float
    reference: list[float] | None
    elites: int
    map_ranges: dict[str, list[float]]
    baseline: dict[str, Json]
    findings: list[str]
