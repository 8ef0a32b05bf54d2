"""Generative urban design: evolve thousands of designs for a real site, on a laptop or a cluster.

The names in `__all__` are the public interface. Each is imported on first use, so that `--help` and the workers
load nothing that they do not need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from townsmith.api import Check, check, example, export, open_run, resume, run
    from townsmith.core.errors import InputError, TownsmithError
    from townsmith.runs.results import Run

__all__ = ["Check", "InputError", "Run", "TownsmithError", "check", "example", "export", "open_run", "resume", "run"]

_HOMES = {"InputError": "core.errors", "TownsmithError": "core.errors", "Run": "runs.results"}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("townsmith")
    if name in __all__:
        return getattr(import_module(f"townsmith.{_HOMES.get(name, 'api')}"), name)
    raise AttributeError(f"module 'townsmith' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
