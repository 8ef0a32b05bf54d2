"""What a model hands to the application."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from townsmith.core.layers import Drawing
from townsmith.core.protocols import Problem
from townsmith.core.settings import Settings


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


@dataclass(frozen=True)
class Model:
    settings: type[Settings]
    prepare: Callable[[Any, Any], Prepared]
    """Takes a `Site` and the settings. Raises `InputError` when the settings cannot be met on the site."""
    default_optimiser: str
    needs_site: bool = True
