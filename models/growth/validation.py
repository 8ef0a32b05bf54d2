"""Predicts a period that the calibration never saw, with and without being told how much was built."""

from typing import Any

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.land_uses import NODATA
from townsmith.models.growth.agreement import Change
from townsmith.models.growth.city import City
from townsmith.models.growth.drawing import on_the_map
from townsmith.models.growth.history import IS_BUILT
from townsmith.models.growth.land import in_turn
from townsmith.models.growth.problem import GrowthProblem
from townsmith.models.model import Findings, Sequel
from townsmith.models.site import Site

_PATIENCE = 5
"""Times the real period, that a simulation may take to build the real amount."""
_PALETTE = dict(
    enumerate(
        [
            ("stayed open", "#f1efe9"),
            ("miss", "#0072b2"),
            ("false alarm", "#e69f00"),
            ("hit", "#111111"),
            ("built before", "#c4c4c4"),
        ]
    )
)


def _predict(period: GrowthProblem, item: tuple[Floats, int]) -> dict[str, Ints]:
    """From a genome and a seed. Of the real change it uses only which cells could be built on, and how many were."""
    (genome, seed), change = item, period.observed
    assert change is not None
    city = City(period.ground, *period.decided(genome), seed)
    amount, years = int(change.did.sum()), period.years
    earliest: Ints = np.empty(0, np.int64)
    by_then = earliest
    while city.year < years or (len(earliest) < amount and city.year < _PATIENCE * years):
        city.step()
        built = change.built_in(city.uses)
        earliest = np.concatenate([earliest, in_turn(seed, np.setdiff1d(built, earliest))])
        if city.year == years:
            by_then = built
    return {"given": earliest[:amount], "predicted": by_then}


def validate(site: Site, period: GrowthProblem, sequel: Sequel, seeds: list[int]) -> Findings:
    change, start = period.observed, period.ground.uses
    assert change is not None
    results = dict(sequel.run(_predict, period, [(sequel.genome, seed) for seed in seeds]))
    rows: list[dict[str, Any]] = []
    maps, true_amount = [], int(change.did.sum())
    lines = [f"Figure of merit for {period.ground.year} to {period.ground.year + period.years}, which was not fitted:"]
    for amount in ("given", "predicted"):
        runs = [results[member][amount] for member in range(len(seeds))]
        count = true_amount if amount == "given" else round(np.mean([len(cells) for cells in runs]))
        agreed, scores = _likeliest(runs, count, change, sequel.seed), [change.score(cells) for cells in runs]
        single = {key: float(np.mean([score[key] for score in scores])) for key in scores[0]}
        rows += [{"amount": amount, "map": "single run", **single}]
        rows += [{"amount": amount, "map": "consensus", **change.score(agreed)}]
        lines.append(
            f"  with the amount {amount} ({count:,} cells): {single['figure_of_merit']:.3f} for a single run, "
            f"{rows[-1]['figure_of_merit']:.3f} for the consensus of {len(seeds)}."
        )
        verdict = change.did.astype(np.uint8)
        verdict[agreed] += 2
        verdict[~change.could] = np.where(IS_BUILT[start], 4, NODATA).ravel()[~change.could]
        maps.append(verdict.reshape(start.shape))
    share = true_amount / change.could.sum()
    lines.append(f"  Placing the true amount at random would score {share / (2 - share):.3f}.")
    drawing = on_the_map(site, np.array(maps), ["amount given", "amount predicted"], _PALETTE, [], {})
    table = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return Findings({"validation": table}, {"ensembles/validation": drawing}, lines)


def _likeliest(runs: list[Ints], count: int, change: Change, seed: int) -> Ints:
    """The cells that most runs built on. Equals are drawn by lot."""
    votes = np.bincount(np.concatenate(runs), minlength=len(change.could))
    cells = in_turn(seed, np.flatnonzero(change.could))
    return cells[np.argsort(-votes[cells], kind="stable")[:count]]
