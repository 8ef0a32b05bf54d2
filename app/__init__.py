"""Generative urban design: evolve thousands of designs for a real site, on a laptop or a cluster.

>>> run = townsmith.run("quayside", "runs/quayside")
>>> run.export("plan.gpkg")

A study names a site, a model and a search. The model's stages develop each genome into a plan, evaluators measure it,
and the results land in a run folder.

The names in `__all__` are the public interface. Each is imported on first use, so that `--help` and the workers
load nothing that they do not need. The application is in layers, each of which imports only those before it: `files`,
`study`, `store`, `engine`, `render`, `api`, `server` and `cli`.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from townsmith.api.commands import Check, check, example, export, open_run, report, resume, run, score, start, sweep
    from townsmith.api.design import Design
    from townsmith.api.jobs.job import Job, jobs
    from townsmith.api.jobs.submitting import submit
    from townsmith.api.ledger import Ledger
    from townsmith.api.live_run import LiveRun
    from townsmith.api.problem import Problem, problem
    from townsmith.api.rasters import patch_metrics, standards, typology
    from townsmith.api.run import Run
    from townsmith.api.service import Service, connect
    from townsmith.api.sweep import Sweep
    from townsmith.core.cppn import CppnSpace
    from townsmith.core.errors import InputError, TownsmithError
    from townsmith.core.evaluator import Evaluator
    from townsmith.core.inputs import InputLayer
    from townsmith.core.layers import Layer, Raster, Table
    from townsmith.core.metrics import Metric
    from townsmith.core.parameters import Choice, Integer, Real
    from townsmith.core.plan import LayerSpec, Plan
    from townsmith.core.protocols import Evaluation
    from townsmith.core.settings import Settings
    from townsmith.core.site import Site
    from townsmith.core.stage import Stage
    from townsmith.core.style import Style
    from townsmith.core.workplace import scratch
    from townsmith.engine.events import Event
    from townsmith.models.abilities import Findings, FormBasedCode, Scheme
    from townsmith.models.model import Baseline, Model
    from townsmith.optimisers.own_search import Result
    from townsmith.optimisers.search_space import SearchSpace
    from townsmith.store.ledger.folder import LedgerRecord
    from townsmith.store.record import RunRecord

__all__ = [
    "Baseline",
    "Check",
    "Choice",
    "CppnSpace",
    "Design",
    "Evaluation",
    "Evaluator",
    "Event",
    "Findings",
    "FormBasedCode",
    "InputError",
    "InputLayer",
    "Integer",
    "Job",
    "Layer",
    "LayerSpec",
    "Ledger",
    "LedgerRecord",
    "LiveRun",
    "Metric",
    "Model",
    "Plan",
    "Problem",
    "Raster",
    "Real",
    "Result",
    "Run",
    "RunRecord",
    "Scheme",
    "SearchSpace",
    "Service",
    "Settings",
    "Site",
    "Stage",
    "Style",
    "Sweep",
    "Table",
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
    "standards",
    "start",
    "submit",
    "sweep",
    "typology",
]

_HOMES = {
    "api.jobs.job": ("Job", "jobs"),
    "api.jobs.submitting": ("submit",),
    "core.evaluator": ("Evaluator",),
    "core.inputs": ("InputLayer",),
    "core.layers": ("Layer", "Raster", "Table"),
    "core.metrics": ("Metric",),
    "core.plan": ("LayerSpec", "Plan"),
    "core.protocols": ("Evaluation",),
    "core.settings": ("Settings",),
    "core.site": ("Site",),
    "core.stage": ("Stage",),
    "core.style": ("Style",),
    "models.abilities": ("Findings", "FormBasedCode", "Scheme"),
    "models.model": ("Baseline", "Model"),
    "core.cppn": ("CppnSpace",),
    "core.errors": ("InputError", "TownsmithError"),
    "core.parameters": ("Choice", "Integer", "Real"),
    "core.workplace": ("scratch",),
    "api.rasters": ("patch_metrics", "standards", "typology"),
    "store.ledger.folder": ("LedgerRecord",),
    "api.ledger": ("Ledger",),
    "optimisers.own_search": ("Result",),
    "optimisers.search_space": ("SearchSpace",),
    "api.design": ("Design",),
    "engine.events": ("Event",),
    "api.live_run": ("LiveRun",),
    "store.record": ("RunRecord",),
    "api.run": ("Run",),
    "api.problem": ("Problem", "problem"),
    "api.service": ("Service", "connect"),
    "api.sweep": ("Sweep",),
}

# The log says nothing until the program sets it up.
logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("townsmith")
    if name in __all__:
        home = next((module for module, names in _HOMES.items() if name in names), "api.commands")
        return getattr(import_module(f"townsmith.{home}"), name)
    raise AttributeError(f"module 'townsmith' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
