"""What the `[optimiser]` table of a study holds for every kind."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

from pydantic import Field, model_validator

from townsmith.core.errors import InputError
from townsmith.core.goals import FITNESS_ALONE, Goals
from townsmith.core.protocols import Optimiser, Space, SteadyOptimiser
from townsmith.core.settings import Settings
from townsmith.optimisers.generational import Generational
from townsmith.optimisers.population import Population
from townsmith.optimisers.steady import Steady

LIMITS = ("generations", "evaluations", "seconds", "stagnation")
"""They say when a search stops, and change nothing before that."""
ENDLESS = 9_999_999
_USUAL_IN_FLIGHT = 64
_OF_ISLANDS = ("migration_interval", "migrants")


class OptimiserSettings(Settings):
    """The keys that every kind has. Each kind extends this, and makes its optimiser in `start`."""

    kind: str
    population: int = Field(200, ge=1, le=100_000)
    """Of each island. A kind or a model may have its own default, which `check` shows."""
    generations: int = Field(300, ge=1, le=ENDLESS)
    """The most to run. A kind or a model may have its own default, which `check` shows."""
    evaluations: int | None = Field(None, ge=1)
    """Stop after this many designs."""
    seconds: float | None = Field(None, gt=0)
    """Stop after this long."""
    stagnation: int | None = Field(None, ge=1)
    """Stop after this many generations without improvement."""
    schedule: Literal["generations", "steady"] = "generations"
    """Whether a generation waits for its last design, or each result lets one more design be bred."""
    in_flight: int | None = Field(None, ge=1, le=100_000)
    """For `"steady"`: design n is bred from the results up to n less this. By default 64, or the population if more."""
    islands: int = Field(1, ge=1, le=10_000)
    """Populations that breed on the workers."""
    migration_interval: int = Field(10, ge=1)
    """Generations between migrations."""
    migrants: int = Field(2, ge=0)
    """That each island sends to the next."""
    founders: list[str] | None = None
    """Genomes for the first generation, as the evaluations hold them. `start_from` fills this in."""
    start_from: str | None = None
    """The folder of a run whose best designs join the first generation."""
    start_count: int | None = Field(None, ge=1)
    """How many of them. By default a quarter of the generation."""

    weighs_several: ClassVar[bool] = False

    @model_validator(mode="after")
    def _fits(self) -> "OptimiserSettings":
        if self.population * self.islands > 100_000:
            raise ValueError("has more than 100,000 designs in a generation. Lower its population or islands.")
        if self.schedule == "steady" and self.islands > 1:
            raise ValueError(
                'has both schedule = "steady" and islands, which are two ways to keep workers busy. '
                "Keep the first for slow designs, or the second for quick ones."
            )
        if self.schedule != "steady" and self.in_flight is not None:
            raise ValueError('has in_flight, which only a steady schedule uses. Add schedule = "steady", or remove it.')
        return self

    @property
    def can_be_steady(self) -> bool:
        """Whether this kind can run under a steady schedule."""
        return type(self).start_steady is not OptimiserSettings.start_steady

    @property
    def designs_in_flight(self) -> int:
        """How many are out at once under a steady schedule."""
        return self.in_flight or max(_USUAL_IN_FLIGHT, self.population)

    @property
    def features_and_bins(self) -> tuple[Mapping[str, Sequence[float]], int] | None:
        """The metrics that a search maps, with their ranges, and the cells along each. None if it keeps no map."""
        return None

    @abstractmethod
    def start(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> Optimiser:
        """A new search, of one island. Raises `InputError` if it cannot handle this kind of genome."""

    def start_steady(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> SteadyOptimiser:
        """A new search for a steady schedule. Raises `InputError` if this kind has none."""
        raise InputError(
            f'optimiser.schedule is "steady", but "{self.kind}" learns only from whole generations. '
            'Use schedule = "generations", or kind = "ga".'
        )

    def idle_settings(self) -> list[str]:
        """A sentence for each setting that will not do what it seems to."""
        notes, defaults = [], {key: field.default for key, field in type(self).model_fields.items()}
        changed = {key for key, value in self if value != defaults.get(key, value)}
        if self.islands == 1:
            notes += [f"optimiser.{key} is not used without islands." for key in _OF_ISLANDS if key in changed]
        elif self.migrants > self.population // 2:
            notes.append(f"optimiser.migrants is cut to {self.population // 2}, which is half of an island.")
        if self.schedule == "steady" and "elitism" in changed:
            notes.append("optimiser.elitism is not used by a steady schedule, which always keeps its best.")
        designs = min(self.population * self.generations, self.evaluations or self.population * ENDLESS)
        if self.schedule == "steady" and self.kind != "random" and 2 * self.designs_in_flight >= designs:
            notes.append(
                f"optimiser.in_flight is {self.designs_in_flight:,} of only {designs:,} designs, so few or none are "
                "bred from results. Lower it, or run for longer."
            )
        return notes

    def limits(self) -> dict[str, float]:
        """Those of `LIMITS` that are set."""
        return {name: value for name in LIMITS if (value := getattr(self, name)) is not None}


class PopulationSettings(OptimiserSettings):
    """The settings of a kind whose one `Population` serves both schedules."""

    @abstractmethod
    def new_population(self, space: Space, seed: int, goals: Goals) -> Population:
        """One that knows nothing yet. Raises `InputError` if it cannot handle this kind of genome."""

    def start(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> Optimiser:
        return Generational(self.new_population(space, seed, goals), seed)

    def start_steady(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> SteadyOptimiser:
        return Steady(self.new_population(space, seed, goals), seed)
