"""Generative urban design: evolve thousands of designs for a real site, on a laptop or a cluster.

The names in `__all__` are the public interface. Each is imported on first use, so that `--help` and the workers
load nothing that they do not need.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from townsmith.api import Check, check, example, export, open_run, report, resume, run, score, start, sweep
    from townsmith.batch.jobs import Job, jobs
    from townsmith.batch.submitting import submit
    from townsmith.core.cppn import CppnSpace
    from townsmith.core.errors import InputError, TownsmithError
    from townsmith.core.parameters import Choice, Integer, Real
    from townsmith.core.workplace import scratch
    from townsmith.landscapes import patch_metrics, typology
    from townsmith.ledger.folder import LedgerRecord
    from townsmith.ledger.results import Ledger
    from townsmith.optimisers.own_search import Result
    from townsmith.optimisers.search_space import SearchSpace
    from townsmith.runs.design import Design
    from townsmith.runs.events import Event
    from townsmith.runs.live import LiveRun
    from townsmith.runs.record import RunRecord
    from townsmith.runs.results import Run
    from townsmith.service.problem import Problem, problem
    from townsmith.service.service import Service, connect
    from townsmith.sweeps.results import Sweep

__all__ = [
    "Check",
    "Choice",
    "CppnSpace",
    "Design",
    "Event",
    "InputError",
    "Integer",
    "Job",
    "Ledger",
    "LedgerRecord",
    "LiveRun",
    "Problem",
    "Real",
    "Result",
    "Run",
    "RunRecord",
    "SearchSpace",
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
    "problem",
    "report",
    "resume",
    "run",
    "score",
    "scratch",
    "start",
    "submit",
    "sweep",
    "typology",
]

_HOMES = {
    "batch.jobs": ("Job", "jobs"),
    "batch.submitting": ("submit",),
    "core.cppn": ("CppnSpace",),
    "core.errors": ("InputError", "TownsmithError"),
    "core.parameters": ("Choice", "Integer", "Real"),
    "core.workplace": ("scratch",),
    "landscapes": ("patch_metrics", "typology"),
    "ledger.folder": ("LedgerRecord",),
    "ledger.results": ("Ledger",),
    "optimisers.own_search": ("Result",),
    "optimisers.search_space": ("SearchSpace",),
    "runs.design": ("Design",),
    "runs.events": ("Event",),
    "runs.live": ("LiveRun",),
    "runs.record": ("RunRecord",),
    "runs.results": ("Run",),
    "service.problem": ("Problem", "problem"),
    "service.service": ("Service", "connect"),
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
