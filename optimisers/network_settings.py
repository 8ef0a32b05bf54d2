"""How networks are founded and mutated. Defaults are Janssen's where he gives them, and else neat-python's."""

from typing import Annotated

from pydantic import Field, field_validator

from townsmith.core.cppn import ACTIVATIONS, AGGREGATIONS, CppnSpace
from townsmith.core.errors import InputError, suggest
from townsmith.core.protocols import Space
from townsmith.core.settings import Settings

MOST_SHAPES = 40
"""In a network of bumps, unless the study says otherwise."""

_Share = Annotated[float, Field(ge=0, le=1)]


class NetworkSettings(Settings):
    """The keys that say how NEAT's operators found and mutate networks."""

    hidden_nodes: int = Field(5, ge=0, le=100)
    """In the first generation, whose networks are fully connected. The default is Janssen's."""
    activations: list[str] = Field(["sigmoid"], min_length=1)
    """Any of sigmoid, tanh, sin, gauss, relu, elu, lelu, selu, softplus, identity, clamped, inv, log, exp, abs, hat,
    square and cube. The default is Janssen's."""
    aggregations: list[str] = Field(["sum"], min_length=1)
    """Any of sum, product, max, min, maxabs, median and mean."""
    function_mutation_rate: _Share = 0.1
    """The chance that a node draws a new activation or aggregation, where there is a choice."""
    weight_limit: float = Field(30.0, gt=0)
    """Weights and biases stay within ± this. The default is Janssen's."""
    weight_stdev: float = Field(1.0, ge=0)
    """Of new weights and biases. The default is Janssen's."""
    mutation_power: float = Field(0.5, ge=0)
    """The standard deviation of a change to a weight or bias."""
    weight_mutation_rate: _Share = 0.8
    """The chance of a small change to a weight."""
    bias_mutation_rate: _Share = 0.7
    """The same for a bias."""
    replace_rate: _Share = 0.1
    """The chance that a weight or bias is drawn afresh."""
    add_link_rate: _Share = 0.5
    """For each child."""
    delete_link_rate: _Share = 0.5
    """For each child."""
    add_node_rate: _Share = 0.2
    """For each child."""
    delete_node_rate: _Share = 0.2
    """For each child."""

    @field_validator("activations")
    @classmethod
    def _known_activations(cls, names: list[str]) -> list[str]:
        return _known(names, ACTIVATIONS)

    @field_validator("aggregations")
    @classmethod
    def _known_aggregations(cls, names: list[str]) -> list[str]:
        return _known(names, AGGREGATIONS)

    def genome_section(self) -> dict[str, str]:
        """As in a neat-python config file."""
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
        return {key: str(value) for key, value in genome.items()}


def require_networks(kind: str, space: Space) -> CppnSpace:
    """The space, if this kind of search, which evolves only networks, can take it."""
    if not isinstance(space, CppnSpace):
        raise InputError(
            f'optimiser.kind "{kind}" evolves networks, and this model\'s genome is not one. Use "ga" or "random".'
        )
    return space


def _known(names: list[str], valid: tuple[str, ...]) -> list[str]:
    for name in names:
        if name not in valid:
            raise ValueError(f'has the unknown function "{name}". {suggest(name, valid)}')
    return names
