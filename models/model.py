"""What a model hands to the application."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from townsmith.core.layers import Drawing
from townsmith.core.protocols import Problem
from townsmith.core.settings import Settings


@dataclass(frozen=True)
class Baseline:
    """The ordinary design that a search should beat."""

    name: str
    """To follow "against", as in "the best regular grid"."""
    develop: Callable[[], Any]


@dataclass(frozen=True, repr=False)
class Prepared:
    """A model fitted to a site. Only `problem` travels to the workers."""

    problem: Problem
    settings: Settings
    """With every default filled in."""
    draw: Callable[..., Drawing] | None
    """`draw(design, only=None)` describes a design. Given a layer's name, it may leave the others out."""
    facts: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    baseline: Baseline | None = None


@dataclass(frozen=True)
class Model:
    settings: type[Settings]
    prepare: Callable[[Any, Any], Prepared]
    """Takes a `Site` and the settings. Raises `InputError` when the settings cannot be met on the site."""
    default_optimiser: str
    needs_site: bool = True
    site_layers: Sequence[str] = ("boundary",)
    """The keys of `[site]` that it takes account of."""
    optimiser_defaults: Mapping[str, int] = field(default_factory=dict)
    """The `population` and `generations` that suit the model, whatever the kind of optimiser."""
