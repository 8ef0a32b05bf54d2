"""What a model hands to the application."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from townsmith.core.layers import Drawing
from townsmith.core.protocols import Problem
from townsmith.core.settings import Settings
from townsmith.models.site import Site


@dataclass(frozen=True, repr=False)
class Prepared:
    """A model fitted to a site. Only `problem` travels to the workers."""

    problem: Problem
    settings: Settings
    """With every default filled in."""
    draw: Callable[[Any], Drawing]
    """Describes a design that `problem` developed."""
    facts: Sequence[str] = ()
    assumptions: Sequence[str] = ()


@dataclass(frozen=True)
class Model:
    settings: type[Settings]
    prepare: Callable[[Site, Any], Prepared]
    """Raises `InputError` when the settings cannot be met on the site."""
    default_optimiser: str
