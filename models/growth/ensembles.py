"""What follows the search: each scenario run from the same seeds as the baseline, and the differences between them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints
from townsmith.core.land_uses import NODATA
from townsmith.core.layers import Chart
from townsmith.core.plan import Plan
from townsmith.core.seeds import derive_seed
from townsmith.core.site import Site
from townsmith.core.style import Styles
from townsmith.models.abilities import Findings, PostRunContext
from townsmith.models.growth.city import City
from townsmith.models.growth.demand_checks import missed_demand
from townsmith.models.growth.design_layers import on_the_map
from townsmith.models.growth.map_metrics import cluster_sizes, cluster_summary
from townsmith.models.growth.scoring import HEADLINES
from townsmith.models.growth.settings import GrowthSettings
from townsmith.models.growth.stages import SimulateYears
from townsmith.models.growth.uses import IS_BUILT

BASELINE = "baseline"
_MOST_BY_DEFAULT = 100
_WORDS = {"population": "residents", "jobs": "jobs", "co2_t": "t of CO₂ a year", "built_ha": "ha built"}


_Columns = dict[str, Floats | Ints]
_Curves = dict[str, Floats]
"""(members, years) for each headline metric."""


class _MemberRun(NamedTuple):
    years: _Columns
    clusters: _Columns


class _Difference(NamedTuple):
    """A row of `scenarios.parquet`."""

    scenario: str
    metric: str
    year: int
    baseline: float
    mean: float
    difference: float
    low: float
    high: float


def _member(forecast: SimulateYears, item: tuple[Floats, str, int]) -> tuple[_MemberRun, Ints]:
    """One run of a scenario, from a genome, the scenario's name and a seed.

    With it come packed bits of (2, rows, columns): the cells that changed, and those that ended built.
    """
    genome, scenario, seed = item
    settings, _ = forecast.decided(genome)
    before_interventions = City(forecast.start_map, settings, [], seed).uses
    design = forecast.history(genome, seed, None if scenario == BASELINE else scenario)
    sizes = [cluster_sizes(uses) for uses in design.maps]
    summaries, histograms = (
        [cluster_summary(each) for each in sizes],
        [np.unique(each, return_counts=True) for each in sizes],
    )
    years = design.years | {name: np.array([each[name] for each in summaries]) for name in summaries[0]}
    clusters = {
        "year": np.repeat(years["year"], [len(size) for size, _ in histograms]),
        "cells": np.concatenate([size for size, _ in histograms]),
        "clusters": np.concatenate([count for _, count in histograms]),
    }
    flags = np.stack([design.maps[-1] != before_interventions, IS_BUILT[design.maps[-1]]])
    return _MemberRun(years, clusters), np.packbits(flags)


def ensemble_seeds(settings: GrowthSettings, context: PostRunContext) -> list[int]:
    """One for each member."""
    members = settings.ensemble or min(context.population, _MOST_BY_DEFAULT)
    return [derive_seed(context.seed, member) for member in range(members)]


def compare_scenarios(site: Site, forecast: SimulateYears, context: PostRunContext) -> Findings:
    """Run the best genome from the latest map on, for the baseline and each scenario from the same seeds."""
    settings, shape = forecast.settings, forecast.start_map.grid.shape
    seeds, names = ensemble_seeds(settings, context), [BASELINE, *settings.scenarios]
    members = len(seeds)
    runs = [(name, member) for name in names for member in range(members)]
    items = [(context.genome, name, seeds[member]) for name, member in runs]
    results: dict[tuple[str, int], _MemberRun] = {}
    counts: dict[str, NDArray[np.uint16]] = defaultdict(lambda: np.zeros((2, *shape), np.uint16))
    for number, (result, flags) in context.run(_member, forecast, items):
        name, member = runs[number]
        results[name, member] = result
        counts[name] += np.unpackbits(flags, count=2 * shape[0] * shape[1]).reshape(2, *shape)

    tables = {
        "years": _joined([(*run, results[run].years) for run in runs]),
        "clusters": _joined([(*run, results[run].clusters) for run in runs]),
    }
    years = results[runs[0]].years["year"]
    curves: dict[str, _Curves] = {
        name: {key: np.array([results[name, member].years[key] for member in range(members)]) for key in HEADLINES}
        for name in names
    }
    chances = {name: np.where(forecast.start_map.uses == NODATA, np.nan, counts[name] / members) for name in names}
    drawings = {f"ensembles/{name}": _picture(site, name, years, curves, chances) for name in names}
    rows = [row for name in names[1:] for row in _differences(name, years, curves[name], curves[BASELINE])]
    lines = []
    if rows:
        tables["scenarios"] = {key: np.array([getattr(row, key) for row in rows]) for key in _Difference._fields}
        lines = [f"Against the baseline in year {years[-1]}, over {members} seeds, with 95% intervals:"]
        lines += [f"  {name}: {_in_words(rows, name, years[-1])}." for name in names[1:]]
    for name in names:
        lines += missed_demand(settings.demand, forecast.year_zero, name, curves[name])
    return Findings(lines, tables, drawings)


def paired_interval(differences: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean over the first axis, and the ends of Student's 95% interval for it. One seed gives no interval."""
    from scipy.stats import t

    differences = differences.round(6) + 0.0  # Totals that follow one demand differ by rounding alone.
    mean, count = differences.mean(0), len(differences)
    half = t.ppf(0.975, count - 1) * differences.std(0, ddof=1) / np.sqrt(count) if count > 1 else mean * np.nan
    return mean, mean - half, mean + half


def _joined(parts: list[tuple[str, int, _Columns]]) -> dict[str, np.ndarray]:
    names, members, tables = zip(*parts, strict=True)
    lengths = [len(table["year"]) for table in tables]
    columns = {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
    return {"scenario": np.repeat(names, lengths), "member": np.repeat(members, lengths), **columns}


def _differences(name: str, years: Floats | Ints, own: _Curves, baseline: _Curves) -> list[_Difference]:
    return [
        _Difference(name, key, *values)
        for key in HEADLINES
        for values in zip(
            years, baseline[key].mean(0), own[key].mean(0), *paired_interval(own[key] - baseline[key]), strict=True
        )
    ]


def _in_words(rows: list[_Difference], name: str, year: int) -> str:
    return ", ".join(
        f"{row.difference:+z,.0f} {_WORDS[row.metric]}"
        + (f" ({row.low:+z,.0f} to {row.high:+z,.0f})" if row.high - row.low >= 1 else "")
        for row in rows
        if (row.scenario, row.year) == (name, year) and row.metric in _WORDS
    )


def _picture(
    site: Site, name: str, years: Floats | Ints, curves: dict[str, _Curves], chances: dict[str, Floats]
) -> tuple[Plan, Styles]:
    bands, values, charts = ["chance of change", "chance of being built"], chances[name], []
    if name != BASELINE:
        bands.append("chance of being built, less the baseline's")
        values = np.concatenate([values, values[1:] - chances[BASELINE][1:]])
    for key, words in {"population": "Residents", "co2_t": "Tonnes of CO₂", "built_ha": "Hectares built"}.items():
        own = curves[name][key]
        if name == BASELINE:
            title, (mean, low, high) = f"{words}: 90% of seeds", (own.mean(0), *np.quantile(own, [0.05, 0.95], axis=0))
        else:
            title, (mean, low, high) = f"{words}, less the baseline's", paired_interval(own - curves[BASELINE][key])
        charts.append(Chart(title, "year", years, {name: mean}, {name: (low, high)}))
    return on_the_map(site, values.astype(np.float32), bands, {}, charts)
