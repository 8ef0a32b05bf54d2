"""Predicts a period whose outcome is known, with and without being told how much was built, beside the baselines."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Column, Floats, Ints
from townsmith.core.land_uses import NODATA
from townsmith.core.site import Site
from townsmith.models.abilities import Findings, PostRunContext
from townsmith.models.growth.agreement import Agreement, Comparison
from townsmith.models.growth.baselines import LOGISTIC, Baselines
from townsmith.models.growth.city import City, open_cells
from townsmith.models.growth.design_layers import on_the_map
from townsmith.models.growth.map_metrics import ObservedChange
from townsmith.models.growth.stages import SimulateYears
from townsmith.models.growth.streams import in_random_order
from townsmith.models.growth.suitability import recent_building
from townsmith.models.growth.uses import IS_BUILT

_LONGEST_RUN = 5
"""Times the real period, that a simulation may take to build the real amount."""
_DRAWS = 5
"""Ways of breaking a baseline's ties, whose scores are averaged."""
_STAYED_OPEN, _MISS, _FALSE_ALARM, _HIT, _BUILT_BEFORE = range(5)
_PALETTE = {
    _STAYED_OPEN: ("stayed open", "#f1efe9"),
    _MISS: ("miss", "#0072b2"),
    _FALSE_ALARM: ("false alarm", "#e69f00"),
    _HIT: ("hit", "#111111"),
    _BUILT_BEFORE: ("built before", "#c4c4c4"),
}


class _Prediction(NamedTuple):
    """The cells that one run newly built on."""

    given: Ints
    """The earliest, up to the true number."""
    predicted: Ints
    """All those built by the end of the period."""


class _ScoreRow(NamedTuple):
    amount: str
    map: str
    score: Agreement


def _predict(period: SimulateYears, item: tuple[Floats, int]) -> _Prediction:
    """From a genome and a seed. Of the real change it uses only which cells could be built on, and how many were."""
    (genome, seed), change = item, period.observed
    assert change is not None
    city = City(period.start_map, *period.decided(genome), seed)
    amount, years = int(change.newly_built.sum()), period.years
    earliest: Ints = np.empty(0, np.int64)
    by_then = earliest
    while city.year < years or (len(earliest) < amount and city.year < _LONGEST_RUN * years):
        city.step()
        built = change.built_in(city.uses)
        earliest = np.concatenate([earliest, in_random_order(seed, np.setdiff1d(built, earliest))])
        if city.year == years:
            by_then = built
    return _Prediction(earliest[:amount], by_then)


def validate(
    site: Site, period: SimulateYears, baselines: Baselines, context: PostRunContext, seeds: list[int]
) -> Findings:
    """Score the best genome on a period with an observed change, from each seed and by their consensus.

    The findings are tables of its scores and the baselines', a map of hits, misses and false alarms, and a summary.
    If the period is the one that was fitted, they say so, and nothing is called a validation.
    """
    change, start = period.observed, period.start_map
    assert change is not None
    is_fitted, comparison = start.year == period.first_year, Comparison(start.uses, change)
    results: dict[int, _Prediction] = dict(context.run(_predict, period, [(context.genome, seed) for seed in seeds]))
    rows: list[_ScoreRow] = []
    maps, true_amount = [], int(change.newly_built.sum())
    standing = "which was fitted. Add site.validation for a fair test" if is_fitted else "which was not fitted"
    lines = [f"Figure of merit for {start.year} to {start.year + period.years}, {standing}:"]
    for amount in _Prediction._fields:
        runs = [getattr(results[member], amount) for member in range(len(seeds))]
        count = true_amount if amount == "given" else round(np.mean([len(cells) for cells in runs]))
        votes = np.bincount(np.concatenate(runs), minlength=start.uses.size)
        agreed = _highest(votes, change.buildable, count, context.seed)
        single, consensus = comparison.mean_of(runs), comparison.of(agreed)
        rows += [_ScoreRow(amount, "single run", single), _ScoreRow(amount, "consensus", consensus)]
        lines.append(
            f"  with the amount {amount} ({count:,} cells): {single.figure_of_merit:.3f} for a single run, "
            f"{consensus.figure_of_merit:.3f} for the consensus of {len(seeds)}."
        )
        maps.append(_outcomes(agreed, change, start.uses))
    rivals = _rivals(period, baselines, comparison, seeds, is_fitted)
    name = "calibration" if is_fitted else "validation"
    drawing = on_the_map(site, np.array(maps), ["amount given", "amount predicted"], _PALETTE)
    tables = {name: _table(rows), "baselines": _table(rivals)}
    picture = name if is_fitted else f"ensembles/{name}"
    return Findings([*lines, *_in_words(rows, rivals)], tables, {picture: drawing})


def hit_rate(period: SimulateYears, context: PostRunContext) -> float:
    """The share of the cells that one run of the best genome builds on in a period that really were built on."""
    assert period.observed is not None
    cells = _predict(period, (context.genome, context.seed)).predicted
    return period.observed.score(cells).hits / max(len(cells), 1)


def _rivals(
    period: SimulateYears, baselines: Baselines, comparison: Comparison, seeds: list[int], is_fitted: bool
) -> list[_ScoreRow]:
    """Each places the true amount, on the land that the simulation may build on."""
    change, start = period.observed, period.start_map
    assert change is not None
    ratings = baselines.ratings(start.uses, unseen=is_fitted)
    if (rated := start.suitability) is not None:
        ratings["suitability alone"] = rated.ratings
        if rated.momentum:
            momentum = rated.momentum * recent_building(baselines.first, start.uses)
            ratings["suitability without momentum"] = rated.ratings - momentum
            ratings[f"{LOGISTIC} with momentum"] = ratings[LOGISTIC] + momentum
    allowed, count = change.buildable & open_cells(start, period.settings), int(change.newly_built.sum())
    return [
        _ScoreRow("given", name, comparison.mean_of([_highest(own, allowed, count, seed) for seed in seeds[:_DRAWS]]))
        for name, own in ratings.items()
    ]


def _highest(ratings: Floats | Ints, allowed: Bools, count: int, seed: int) -> Ints:
    """So many of the allowed cells. Ties are broken at random."""
    cells = in_random_order(seed, np.flatnonzero(allowed))
    return cells[np.argsort(-ratings[cells], kind="stable")[:count]]


def _outcomes(predicted: Ints, change: ObservedChange, uses: Ints) -> Ints:
    outcomes = np.where(change.newly_built, _MISS, _STAYED_OPEN).astype(np.uint8)
    outcomes[predicted] = np.where(change.newly_built[predicted], _HIT, _FALSE_ALARM)
    outcomes[~change.buildable] = np.where(IS_BUILT[uses], _BUILT_BEFORE, NODATA).ravel()[~change.buildable]
    return outcomes.reshape(uses.shape)


def _table(rows: list[_ScoreRow]) -> dict[str, Column]:
    table = {"amount": np.array([row.amount for row in rows]), "map": np.array([row.map for row in rows])}
    return table | {key: np.array([getattr(row.score, key) for row in rows], float) for key in Agreement._fields}


def _in_words(rows: list[_ScoreRow], rivals: list[_ScoreRow]) -> list[str]:
    given, _, predicted, _ = (row.score for row in rows)
    plain, parts = rivals[:3], ", ".join(f"{row.map} {row.score.figure_of_merit:.3f}" for row in rivals[3:])
    merits = ", ".join(f"{row.map} {row.score.figure_of_merit:.3f}" for row in plain)
    patterns = ", ".join(f"{row.map} {row.score.pattern_likeness:.2f}" for row in plain)
    unbeaten = [row.map for row in plain if row.score.figure_of_merit >= given.figure_of_merit]
    verdict = f"does not beat {' or '.join(unbeaten)}" if unbeaten else "beats all three"
    right = predicted.hits / max(predicted.hits + predicted.false_alarms, 1)
    excess = "too many" if predicted.false_alarms > predicted.misses else "too few"
    return [
        f"  Baselines with the amount given: {merits}. A single run {verdict}.",
        *([f"  With no automaton: {parts}."] if parts else []),
        f"  Errors with the amount predicted: {predicted.quantity_error:,.0f} cells of quantity ({excess}), and "
        f"{predicted.allocation_error:,.0f} of allocation. {right:.0%} of the cells that it builds on are right.",
        f"  Likeness of pattern, from 0 to 1: a single run {given.pattern_likeness:.2f}, {patterns}.",
    ]
