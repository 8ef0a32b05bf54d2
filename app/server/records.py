"""What is sent and what comes back. A field's docstring is its line in the OpenAPI description."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

RunStatus = Literal["queued", "starting", "running", "stopping", "interrupted", "stopped", "failed", "finished"]
GOING: tuple[RunStatus, ...] = ("queued", "starting", "running", "stopping")
_Name = Annotated[str, Field(min_length=1, max_length=200)]


class Record(BaseModel):
    """Refuses keys that it does not know, so that a misspelt one is not ignored."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class Problem(Record):
    """One thing that is wrong."""

    key: str | None
    """The study's key that it concerns, such as `model.homes`, if there is one."""
    message: str


class Refusal(Record):
    """The body of every error."""

    detail: str
    """The cause and the cure."""
    problems: list[Problem] = []


class Example(Record):
    """A bundled study."""

    name: str
    model: str
    about: str


class NewStudy(Record):
    """Give at most one of `example`, `run`, `tables` and `toml`. With none, the study is empty."""

    name: _Name | None = None
    example: _Name | None = None
    """A bundled study to copy, with its data."""
    run: _Name | None = None
    """A run whose stored study and data to copy."""
    tables: dict[str, Any] | None = None
    """The study file's contents, as JSON."""
    toml: str | None = None
    """Or as text."""


class StudyChange(Record):
    """What is left out stays as it is."""

    name: _Name | None = None
    tables: dict[str, Any] | None = None
    """Replaces the whole study file."""


class StudyFile(Record):
    """One of a study's files."""

    name: str
    bytes: int


class StudySummary(Record):
    """A study, in a list."""

    id: str
    name: str
    changed: datetime


class Study(StudySummary):
    """A study, with its data."""

    tables: dict[str, Any] | None
    """The contents of its `study.toml`, or null if that is not TOML."""
    files: list[StudyFile]


class CheckRequest(Record):
    """How to check a study."""

    overrides: dict[str, Any] = {}
    """Values by their dotted keys, as in `{"optimiser.generations": 5}`."""
    timed: bool = False
    """Evaluate a few designs, to estimate the run's time on the server's own machine."""


class Checked(Record):
    """How a study was understood."""

    facts: list[str]
    """What was read."""
    assumptions: list[str]
    """What was repaired, defaulted or left out."""
    settings: dict[str, Any]
    """Its tables, with every default filled in."""
    estimate: str | None


class NewRun(Record):
    """A run takes a copy of its study and its data, which may then be changed."""

    study: _Name
    """A study's id, or else the name of a bundled study."""
    name: _Name | None = None
    """For its report and its drawings. By default it is the study's."""
    seed: int | None = Field(None, ge=0, lt=2**63)
    overrides: dict[str, Any] = {}
    """Values by their dotted keys, as in `{"optimiser.generations": 5}`."""


class Resumption(Record):
    """How to carry a run on."""

    generations: int | None = Field(None, ge=1, le=10**6)
    """A new total, which replaces all of its limits."""


class Run(Record):
    """A run's state."""

    id: str
    name: str
    study: str | None
    """The id of the study that it was started from, if that was one of this server's."""
    created: datetime
    status: RunStatus
    """`interrupted` if it was asked to stop, and `stopped` if it never began or its process vanished."""
    place: int | None = None
    """In the queue, from 1."""
    share: float | None = None
    """How much is done, from 0 to 1, while it is running."""
    generations: int = 0
    designs: int = 0
    """Evaluated so far. After the first generation, one can be opened once its generation is whole."""
    seconds: float = 0.0
    best_design: int | None = None
    best_fitness: float | None = None
    best_is_feasible: bool = False
    error: str | None = None


class Scored(Record):
    """A design's or a scheme's figures."""

    metrics: dict[str, float | str | None]
    unmet: list[str]
    """Each rule or constraint that it breaks."""
    assumptions: list[str]


class Design(Scored):
    """One design of a run, developed afresh."""

    id: int | Literal["baseline"]
    title: str
    formats: list[str]
    """That it can be exported in."""
    views: list[str]
    """That a picture of it can show."""
    has_schedule: bool


class Sheet(Record):
    """One table of a schedule."""

    name: str
    headings: list[str]
    rows: list[list[Any]]


class Pins(Record):
    """What of a design is to stay in the study's later runs."""

    run: _Name
    design: Annotated[int, Field(ge=0, lt=2**63)] | Literal["best", "baseline"]
    rows: dict[str, list[int]]
    """For `streets`, `plots`, `buildings` and `open_space`: places in that layer of the design's export, from 0."""


class Outline(Record):
    """A boundary that was drawn."""

    points: list[tuple[float, float]] = Field(min_length=3, max_length=2000)
    crs: Annotated[str, Field(max_length=10_000)] | None = None
    """Of the points. With none, they are plain metres."""
