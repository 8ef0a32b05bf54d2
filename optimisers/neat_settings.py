"""The settings of `neat`. Defaults are Janssen's where he gives them, and else those of neat-python's examples."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from townsmith.core.errors import InputError
from townsmith.core.goals import FITNESS_ALONE, Goals
from townsmith.core.protocols import Optimiser, Space, SteadyOptimiser
from townsmith.optimisers.network_settings import NetworkSettings, require_networks
from townsmith.optimisers.settings import OptimiserSettings
from townsmith.optimisers.steady import Steady

_WITH_CONFIG = {*OptimiserSettings.model_fields, "config"}


class NeatSettings(NetworkSettings, OptimiserSettings):
    """The `[optimiser]` table for `kind = "neat"`."""

    kind: Literal["neat"] = "neat"
    population: int = Field(200, ge=2, le=100_000)
    config: dict[str, dict[str, Any]] | None = None
    """The sections of a neat-python config file, in place of all its other settings. A study may give its path."""
    elitism: int = Field(10, ge=0)
    """The best of each species pass on unchanged, and are not evaluated again. The default is Janssen's."""
    survival_threshold: float = Field(0.2, gt=0, le=1)
    """The share of each species that may breed. The default is Janssen's."""
    compatibility_threshold: float = Field(2.3, gt=0)
    """The distance within which genomes are one species. The default is Janssen's."""
    max_stagnation: int = Field(10, ge=1)
    """Generations without improvement after which a species dies. The default is Janssen's."""
    species_elitism: int = Field(2, ge=0)
    """The best species, which never die of stagnation."""

    @model_serializer(mode="wrap")
    def _without_unused(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialise(self).items() if self.config is None or key in _WITH_CONFIG}

    def start(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> Optimiser:
        from townsmith.optimisers.neat_search import NeatSearch

        return NeatSearch(self.sections(), require_networks(self.kind, space), self.population, seed)

    def start_steady(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> SteadyOptimiser:
        from townsmith.optimisers.neat_steady import SteadyNeat

        return Steady(SteadyNeat(self.sections(), require_networks(self.kind, space), self.population), seed)

    def sections(self) -> dict[str, dict[str, str]]:
        """These settings as the sections of a neat-python config file."""
        if self.config is not None:
            return self._sections_of_config(self.config)
        sections: dict[str, dict[str, object]] = {
            "DefaultGenome": dict(self.genome_section()),
            "DefaultSpeciesSet": {"compatibility_threshold": self.compatibility_threshold},
            "DefaultStagnation": {
                "species_fitness_func": "max",
                "max_stagnation": self.max_stagnation,
                "species_elitism": self.species_elitism,
            },
            "DefaultReproduction": {"elitism": self.elitism, "survival_threshold": self.survival_threshold},
        }
        return {name: {key: str(value) for key, value in section.items()} for name, section in sections.items()}

    def _sections_of_config(self, config: Mapping[str, Mapping[str, object]]) -> dict[str, dict[str, str]]:
        from townsmith.optimisers.neat_config import completed

        if doubled := sorted(self.model_fields_set - _WITH_CONFIG):
            raise InputError(
                f"optimiser.{doubled[0]} cannot be used with optimiser.config. Set it in that file instead."
            )
        try:
            return completed(config)
        except InputError as error:
            raise InputError(f"optimiser.config {error}") from None
