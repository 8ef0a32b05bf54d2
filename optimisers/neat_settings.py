"""The settings of `neat`. Defaults are Janssen's where he gives them, and else those of neat-python's examples."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_serializer

from townsmith.core.cppn import ACTIVATIONS, AGGREGATIONS, CppnSpace
from townsmith.core.errors import InputError, suggest
from townsmith.core.protocols import Optimiser, Space
from townsmith.optimisers.settings import OptimiserSettings

_Share = Annotated[float, Field(ge=0, le=1)]
_WITH_CONFIG = {*OptimiserSettings.model_fields, "config"}


class NeatSettings(OptimiserSettings):
    kind: Literal["neat"] = "neat"
    population: int = Field(200, ge=2, le=1_000_000)
    config: dict[str, dict[str, Any]] | None = None
    """The sections of a neat-python config file, in place of all the settings below. A study may give its path."""
    hidden_nodes: int = Field(5, ge=0, le=100)
    """In the first generation, whose networks are fully connected."""
    activations: list[str] = Field(["sigmoid"], min_length=1)
    aggregations: list[str] = Field(["sum"], min_length=1)
    function_mutation_rate: _Share = 0.1
    """The chance that a node draws a new activation or aggregation, where there is a choice."""
    weight_limit: float = Field(30.0, gt=0)
    """Weights and biases stay within ± this."""
    weight_stdev: float = Field(1.0, ge=0)
    """Of new weights and biases."""
    mutation_power: float = Field(0.5, ge=0)
    """The standard deviation of a change to a weight or bias."""
    weight_mutation_rate: _Share = 0.8
    bias_mutation_rate: _Share = 0.7
    replace_rate: _Share = 0.1
    """The chance that a weight or bias is drawn afresh."""
    add_link_rate: _Share = 0.5
    delete_link_rate: _Share = 0.5
    add_node_rate: _Share = 0.2
    delete_node_rate: _Share = 0.2
    elitism: int = Field(10, ge=0)
    """The best of each species that pass on unchanged."""
    survival_threshold: float = Field(0.2, gt=0, le=1)
    """The share of each species that may breed."""
    compatibility_threshold: float = Field(2.3, gt=0)
    max_stagnation: int = Field(10, ge=1)
    """Generations without improvement after which a species dies."""
    species_elitism: int = Field(2, ge=0)
    """The best species, which never die of stagnation."""

    @field_validator("activations")
    @classmethod
    def _known_activations(cls, names: list[str]) -> list[str]:
        return _known(names, ACTIVATIONS)

    @field_validator("aggregations")
    @classmethod
    def _known_aggregations(cls, names: list[str]) -> list[str]:
        return _known(names, AGGREGATIONS)

    @model_serializer(mode="wrap")
    def _without_unused(self, serialise: Any) -> dict[str, Any]:
        return {key: value for key, value in serialise(self).items() if self.config is None or key in _WITH_CONFIG}

    def start(self, space: Space, seed: int) -> Optimiser:
        from townsmith.optimisers.neat_search import NeatSearch

        if not isinstance(space, CppnSpace):
            raise InputError(
                'optimiser.kind "neat" evolves networks, and this model\'s genome is not one. Use "ga" or "random".'
            )
        return NeatSearch(self.sections(), space, self.population, seed)

    def sections(self) -> dict[str, dict[str, str]]:
        """These settings as the sections of a neat-python config file."""
        if self.config is not None:
            return self._sections_of_config(self.config)
        genome: dict[str, object] = {
            "num_hidden": self.hidden_nodes,
            "initial_connection": "full_direct",
            "compatibility_disjoint_coefficient": 1.0,
            "compatibility_weight_coefficient": 0.5,
            "conn_add_prob": self.add_link_rate,
            "conn_delete_prob": self.delete_link_rate,
            "node_add_prob": self.add_node_rate,
            "node_delete_prob": self.delete_node_rate,
            # Left out, neat-python reads its default of "false" as true.
            "single_structural_mutation": False,
            "enabled_default": True,
            "enabled_mutate_rate": 0.01,
        }
        for function, options in (("activation", self.activations), ("aggregation", self.aggregations)):
            choice = len(options) > 1
            genome[f"{function}_options"] = " ".join(options)
            genome[f"{function}_default"] = "random" if choice else options[0]
            genome[f"{function}_mutate_rate"] = self.function_mutation_rate if choice else 0.0
        keys = ("init_mean", "init_stdev", "mutate_power", "mutate_rate", "replace_rate", "min_value", "max_value")
        for number, values in {
            "weight": (0.0, self.weight_stdev, self.mutation_power, self.weight_mutation_rate, self.replace_rate),
            "bias": (0.0, self.weight_stdev, self.mutation_power, self.bias_mutation_rate, self.replace_rate),
            "response": (1.0, 0.0, 0.0, 0.0, 0.0),
        }.items():
            limit = 30.0 if number == "response" else self.weight_limit
            genome |= {f"{number}_{key}": value for key, value in zip(keys, (*values, -limit, limit), strict=True)}
        sections: dict[str, dict[str, object]] = {
            "DefaultGenome": genome,
            "DefaultSpeciesSet": {"compatibility_threshold": self.compatibility_threshold},
            "DefaultStagnation": {
                "species_fitness_func": "max",
                "max_stagnation": self.max_stagnation,
                "species_elitism": self.species_elitism,
            },
            "DefaultReproduction": {"elitism": self.elitism, "survival_threshold": self.survival_threshold},
        }
        return {name: {key: str(value) for key, value in section.items()} for name, section in sections.items()}

    def _sections_of_config(self, config: dict[str, dict[str, Any]]) -> dict[str, dict[str, str]]:
        from townsmith.optimisers.neat_config import completed

        if doubled := sorted(self.model_fields_set - _WITH_CONFIG):
            raise InputError(
                f"optimiser.{doubled[0]} cannot be used with optimiser.config. Set it in that file instead."
            )
        try:
            return completed(config)
        except InputError as error:
            raise InputError(f"optimiser.config {error}") from None


def _known(names: list[str], valid: tuple[str, ...]) -> list[str]:
    for name in names:
        if name not in valid:
            raise ValueError(f'has the unknown function "{name}". {suggest(name, valid)}')
    return names
