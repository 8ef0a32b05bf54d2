"""Generative urban design: evolve thousands of designs for a real site, on a laptop or a cluster.

The names in `__all__` are the public interface. Each is imported on first use, so that `--help` and the workers
load nothing that they do not need.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from townsmith.api import Check, check, example, export, open_run, report, resume, run, score, start, sweep
    from townsmith.batch import Job, jobs, submit
    from townsmith.core.cppn import CppnSpace
    from townsmith.core.errors import InputError, TownsmithError
    from townsmith.landscapes import patch_metrics, typology
    from townsmith.runs.design import Design
    from townsmith.runs.events import Event
    from townsmith.runs.live import LiveRun
    from townsmith.runs.record import RunRecord
    from townsmith.runs.results import Run
    from townsmith.service import Service, connect
    from townsmith.sweeps.results import Sweep

__all__ = [
    "Check",
    "CppnSpace",
    "Design",
    "Event",
    "InputError",
    "Job",
    "LiveRun",
    "Run",
    "RunRecord",
    "Service",
    "Sweep",
    "TownsmithError",
    "check",
    "connect",
    "example",
    "export",
    "jobs",
    "open_run",
    "patch_metrics",
    "report",
    "resume",
    "run",
    "score",
    "start",
    "submit",
    "sweep",
    "typology",
]

_HOMES = {
    "batch": ("Job", "jobs", "submit"),
    "core.cppn": ("CppnSpace",),
    "core.errors": ("InputError", "TownsmithError"),
    "landscapes": ("patch_metrics", "typology"),
    "runs.design": ("Design",),
    "runs.events": ("Event",),
    "runs.live": ("LiveRun",),
    "runs.record": ("RunRecord",),
    "runs.results": ("Run",),
    "service": ("Service", "connect"),
    "sweeps.results": ("Sweep",),
}

# The log says nothing until the program sets it up.
logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("townsmith")
    if name in __all__:
        home = next((module for module, names in _HOMES.items() if name in names), "api")
        return getattr(import_module(f"townsmith.{home}"), name)
    raise AttributeError(f"module 'townsmith' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
