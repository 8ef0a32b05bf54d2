"""Which evaluators a study runs: its model's, those that it names, and those whose metrics it names."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple, TypeGuard, cast

from townsmith.core.errors import InputError, about, suggest
from townsmith.core.evaluator import Evaluator
from townsmith.core.metrics import Metric
from townsmith.core.results import RESERVED, RESERVED_IN_RUNS
from townsmith.core.site import Site
from townsmith.evaluators import EVALUATORS
from townsmith.evaluators.appraisal.rates import RatedSettings, flattened
from townsmith.evaluators.dependent import Dependent
from townsmith.models.model import StudyTable
from townsmith.study.plain_code import PlainEvaluator
from townsmith.study.plugins import EVALUATOR_GROUP, Plugins, installed, users_code
from townsmith.study.validation import validated

RATES_FILE = "file"
Maker = type[Evaluator] | Callable[..., Any]
"""An evaluator's class, or a plain function."""


def is_evaluator(maker: object) -> TypeGuard[type[Evaluator]]:
    """Whether it is a class of evaluator, and not a plain function."""
    return inspect.isclass(maker) and issubclass(maker, Evaluator)


@dataclass(frozen=True)
class Measures:
    """The evaluators that a study may run besides its model's own, each by the name that it goes by."""

    tables: Mapping[str, StudyTable] = field(default_factory=dict)
    """`[measures]`."""
    last: Sequence[str] = ()
    """The top-level `evaluator`. They run after all the others, and so see their metrics."""
    offered: Sequence[str] = ()
    """Registered ones that give a metric that the study names. Each runs if nothing else gives that."""
    makers: Mapping[str, Maker] = field(default_factory=dict)

    @property
    def classes(self) -> list[type[Evaluator]]:
        """Those that are not plain functions."""
        return [maker for maker in self.makers.values() if is_evaluator(maker)]


def load_measures(
    tables: Mapping[str, StudyTable], last: Sequence[str], wanted: Collection[str], plugins: Plugins
) -> Measures:
    """Import all that the study names. `wanted` are the metrics of its objectives, constraints and features."""
    makers = {name: _maker(f"measures.{name}", name, plugins) for name in tables}
    for name in last:
        if name in makers:
            raise InputError(f'evaluator names "{name}" twice, or beside [measures]. Name it once.')
        makers[name] = _maker("evaluator", name, plugins, prefer_installed=True)
    offered = {
        name: kind
        for name, kind in (_registered() if set(wanted) - {"fitness"} else ())
        if name not in makers and any(kind.gives(metric) for metric in wanted if metric != "fitness")
    }
    return Measures(tables, last, list(offered), makers | offered)


def _maker(key: str, name: str, plugins: Plugins, prefer_installed: bool = False) -> Maker:
    others = installed(EVALUATOR_GROUP)
    if name in EVALUATORS and not (prefer_installed and name in others):
        return resolve_name(EVALUATORS[name])
    if key != "evaluator" and ":" not in name and name not in others:
        raise InputError(
            f"{key} is not a known measure. {suggest(name, EVALUATORS | others)} "
            'For a class of your own, write [measures."module:Class"].'
        )
    return plugins.load(key, name, EVALUATOR_GROUP)


def registered_metrics() -> set[str]:
    """Those that a study can have measured just by naming them, if its plans have the layers."""
    return {metric.name for _, kind in _registered() for metric in kind.metrics or ()}


def _registered() -> Iterator[tuple[str, type[Evaluator]]]:
    """An installed one that cannot be imported is passed over. Naming it under `[measures]` says why."""
    for name, reference in (EVALUATORS | installed(EVALUATOR_GROUP) | EVALUATORS).items():
        with suppress(() if name in EVALUATORS else Exception):  # type: ignore[arg-type]
            if is_evaluator(found := resolve_name(reference)):
                yield name, found


class Chosen(NamedTuple):
    """The evaluators of a study, prepared for its site."""

    by_key: dict[str, Evaluator]
    """In order, each under what a message calls it."""
    tables: dict[str, StudyTable]
    """The `[measures]` that a run stores: with defaults filled in, and with any that a metric's name turned on."""
    assumptions: list[str]


def choose_evaluators(
    own: Sequence[Evaluator | str],
    defaults: Mapping[str, StudyTable],
    measures: Measures,
    wanted: Collection[str],
    site: Site | None,
    plugins: Plugins,
) -> Chosen:
    """`own` and `defaults` are the model's `evaluators` and `measures`."""
    chosen = Chosen({}, {}, [])

    def prepare(name: str, key: str, stored: bool) -> Evaluator:
        maker = measures.makers[name] if name in measures.makers else _maker(key, name, plugins)
        table = _with_rates(maker, key, {**defaults.get(name, {}), **measures.tables.get(name, {})}, plugins.folder)
        evaluator, table = _prepared(maker, key, table, site)
        if stored:
            chosen.tables[name] = table
        return evaluator

    for place, each in enumerate(own):
        if isinstance(each, str):
            chosen.by_key[f"measures.{each}"] = prepare(each, f"measures.{each}", each in measures.tables)
        elif isinstance(each, Evaluator):
            chosen.by_key[f"the model's evaluator {place + 1} ({type(each).__name__})"] = each
        else:
            raise InputError(f"the model's evaluators hold {each!r:.80}. Give Evaluator objects, or registered names.")
    for name in (name for name in measures.tables if name not in chosen.tables):
        if name in EVALUATORS and _gives_any(measures.makers[name], _declared(chosen)):
            if measures.tables[name]:
                raise InputError(f"measures.{name} has settings, but this model measures that itself. See [model].")
            chosen.assumptions.append(f"measures.{name} adds nothing: the model measures that itself.")
            chosen.tables[name] = {}
        else:
            chosen.by_key[f"measures.{name}"] = prepare(name, f"measures.{name}", True)
    last = {f'evaluator "{name}"': prepare(name, "evaluator", False) for name in measures.last}
    for name in measures.offered:
        running = Chosen(chosen.by_key | last, {}, [])
        lacking = [metric for metric in wanted if metric not in _declared(running)]
        if not _gives_any(measures.makers[name], lacking) or _gives_any(measures.makers[name], _declared(running)):
            continue
        if any(each.metrics is None for each in running.by_key.values()):
            chosen.assumptions.append(
                f"{', '.join(lacking)} is left to your own code. To have it measured for you, add [measures.{name}]."
            )
            continue
        _maker(f"measures.{name}", name, plugins)
        chosen.by_key[f"measures.{name}"] = prepare(name, f"measures.{name}", True)
    for each in [*chosen.by_key.values(), *last.values()]:
        if isinstance(each, Dependent) and (name := each.builds_on or ""):
            if (key := f"measures.{name}") not in chosen.by_key:
                chosen.by_key[key] = prepare(name, key, True)
            each.other = chosen.by_key[key]
    chosen.by_key.update(last)
    _require_distinct_metrics(chosen.by_key)
    return chosen


def _with_rates(maker: Maker, key: str, table: StudyTable, folder: Path) -> StudyTable:
    """A file of rates is read into the table, which a run stores. Any rates beside it replace its own."""
    rates = {RATES_FILE: given} if isinstance(given := table.get("rates"), str) else given
    if not (is_evaluator(maker) and issubclass(maker.schema, RatedSettings) and isinstance(rates, Mapping)):
        return table
    if not isinstance(rates.get(RATES_FILE), str):
        return table
    from townsmith.files.rate_tables import read_rates

    own = dict(flattened({name: value for name, value in rates.items() if name != RATES_FILE}))
    return {**table, "rates": read_rates(f"{key}.rates", rates[RATES_FILE], folder) | own}


def _prepared(maker: Maker, key: str, table: StudyTable, site: Site | None) -> tuple[Evaluator, StudyTable]:
    if not is_evaluator(maker):
        if table:
            raise InputError(f"{key} is a function, which takes no settings. Leave its table empty.")
        return PlainEvaluator(cast(Callable[..., Any], maker)), {}
    if site is None and maker.inputs:
        raise InputError(f'{key} needs a site. Add a [site] table with a boundary, such as boundary = "site.gpkg".')
    settings = validated(maker.schema, table, key)
    with about(key) if maker.__module__.startswith("townsmith.") else nullcontext(), users_code(key, maker):
        return maker(site, settings), settings.model_dump(mode="json", exclude_none=True)


def _declared(chosen: Chosen) -> set[str]:
    return {metric.name for each in chosen.by_key.values() for metric in each.metrics or ()} | {"fitness"}


def _gives_any(maker: Maker, metrics: Collection[str]) -> bool:
    return is_evaluator(maker) and any(maker.gives(metric) for metric in metrics if metric != "fitness")


def _require_distinct_metrics(evaluators: Mapping[str, Evaluator]) -> None:
    givers: dict[str, str] = {}
    for key, evaluator in evaluators.items():
        for metric in evaluator.metrics or ():
            if not isinstance(metric, Metric):
                raise InputError(f'{key} lists {metric!r:.80} as a metric. Write it like townsmith.Metric("name").')
            if metric.name in RESERVED | RESERVED_IN_RUNS:
                raise InputError(f"{key} gives {metric.name}, which is one of the table's own columns. Rename it.")
            if metric.name != "fitness" and givers.setdefault(metric.name, key) != key:
                raise InputError(f"{key} gives {metric.name}, and so does {givers[metric.name]}. Rename one of them.")
