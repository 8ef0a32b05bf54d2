"""Predicts a period that the calibration never saw, with and without being told how much was built."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.land_uses import NODATA
from townsmith.core.site import Site
from townsmith.models.abilities import Findings, PostRunContext
from townsmith.models.growth.city import City
from townsmith.models.growth.design_layers import on_the_map
from townsmith.models.growth.map_metrics import ChangeScore, ObservedChange
from townsmith.models.growth.stages import SimulateYears
from townsmith.models.growth.streams import in_random_order
from townsmith.models.growth.uses import IS_BUILT

_LONGEST_RUN = 5
"""Times the real period, that a simulation may take to build the real amount."""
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
    score: ChangeScore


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


def validate(site: Site, period: SimulateYears, context: PostRunContext, seeds: list[int]) -> Findings:
    """Score the best genome on a period with an observed change, from each seed and by their consensus.

    The findings are a table of scores, a map of hits, misses and false alarms, and a summary.
    """
    change, first_uses = period.observed, period.start_map.uses
    assert change is not None
    results: dict[int, _Prediction] = dict(context.run(_predict, period, [(context.genome, seed) for seed in seeds]))
    rows: list[_ScoreRow] = []
    maps, true_amount = [], int(change.newly_built.sum())
    lines = [
        f"Figure of merit for {period.start_map.year} to {period.start_map.year + period.years}, which was not fitted:"
    ]
    for amount in _Prediction._fields:
        runs = [getattr(results[member], amount) for member in range(len(seeds))]
        count = true_amount if amount == "given" else round(np.mean([len(cells) for cells in runs]))
        agreed, scores = _likeliest(runs, count, change, context.seed), [change.score(cells) for cells in runs]
        single = ChangeScore(*(float(np.mean(column)) for column in zip(*scores, strict=True)))
        consensus = change.score(agreed)
        rows += [_ScoreRow(amount, "single run", single), _ScoreRow(amount, "consensus", consensus)]
        lines.append(
            f"  with the amount {amount} ({count:,} cells): {single.figure_of_merit:.3f} for a single run, "
            f"{consensus.figure_of_merit:.3f} for the consensus of {len(seeds)}."
        )
        outcomes = np.where(change.newly_built, _MISS, _STAYED_OPEN).astype(np.uint8)
        outcomes[agreed] = np.where(change.newly_built[agreed], _HIT, _FALSE_ALARM)
        outcomes[~change.buildable] = np.where(IS_BUILT[first_uses], _BUILT_BEFORE, NODATA).ravel()[~change.buildable]
        maps.append(outcomes.reshape(first_uses.shape))
    share = true_amount / change.buildable.sum()
    lines.append(f"  Placing the true amount at random would score {share / (2 - share):.3f}.")
    drawing = on_the_map(site, np.array(maps), ["amount given", "amount predicted"], _PALETTE)
    table = {"amount": np.array([row.amount for row in rows]), "map": np.array([row.map for row in rows])}
    table |= {key: np.array([getattr(row.score, key) for row in rows]) for key in ChangeScore._fields}
    return Findings(lines, {"validation": table}, {"ensembles/validation": drawing})


def _likeliest(runs: list[Ints], count: int, change: ObservedChange, seed: int) -> Ints:
    """The cells that most runs built on. Ties are broken at random."""
    votes = np.bincount(np.concatenate(runs), minlength=len(change.buildable))
    cells = in_random_order(seed, np.flatnonzero(change.buildable))
    return cells[np.argsort(-votes[cells], kind="stable")[:count]]
