"""Three plain ways to say where building will happen, which a simulation has to beat to be worth running."""

from dataclasses import dataclass

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.models.growth.drivers import Drivers, distance_to
from townsmith.models.growth.suitability import FOLDS, Examples, fold_of
from townsmith.models.growth.uses import IS_BUILT

RANDOM, NEAREST, LOGISTIC = "random", "nearest to built", "logistic regression"
_RIDGE, _MOST_STEPS = 1.0, 50


@dataclass(frozen=True, eq=False)
class Baselines:
    """They are given all that the trees are: the same drivers, of the same first map, and the same examples."""

    drivers: Drivers
    first: Ints
    """(rows, columns)"""
    examples: Examples

    def ratings(self, uses: Ints, *, unseen: bool) -> dict[str, Floats]:
        """(cells,) by name, for a map (rows, columns): the highest are built on first, and ties at random.

        `unseen` is for the first map, of which each fold is rated by a regression on the others.
        """
        nearness = -distance_to(IS_BUILT[uses], self.drivers.cell).ravel()
        return {LOGISTIC: self._logistic(uses, unseen), NEAREST: nearness, RANDOM: np.zeros(uses.size)}

    def _logistic(self, uses: Ints, unseen: bool) -> Floats:
        cells, built, _ = self.examples
        table = np.array([values.ravel()[cells] for _, values in self.drivers.of(self.first)], float).T
        middle, spread = table.mean(0), np.where(np.ptp(table, axis=0) > 0, table.std(0), 1)
        table, fold = (table - middle) / spread, fold_of(cells, uses.shape[1])
        if unseen:
            weights = np.array([fit_logistic(table[fold != each], built[fold != each]) for each in range(FOLDS)])
            fit = fold_of(np.arange(uses.size), uses.shape[1])
        else:
            weights, fit = fit_logistic(table, built)[None], np.zeros(uses.size, np.int8)
        log_odds = weights[fit, -1]
        for place, (_, values) in enumerate(self.drivers.of(uses)):
            log_odds += weights[fit, place] * (values.ravel() - middle[place]) / spread[place]
        return log_odds


def fit_logistic(table: Floats, happened: Bools) -> Floats:
    """(drivers + 1,): a weight for each column of `table` (rows, drivers), and then the intercept.

    They minimise the logistic loss plus half the sum of their squares, which keeps them finite.
    """
    from scipy.optimize import minimize
    from scipy.special import expit

    table = np.column_stack([table, np.ones(len(table))])

    def loss(weights: Floats) -> tuple[float, Floats]:
        log_odds = table @ weights
        value = (np.logaddexp(0, log_odds) - happened * log_odds).sum() + _RIDGE / 2 * weights @ weights
        return value, table.T @ (expit(log_odds) - happened) + _RIDGE * weights

    def curvature(weights: Floats) -> Floats:
        chance = expit(table @ weights)
        return (table.T * (chance * (1 - chance))) @ table + _RIDGE * np.eye(len(weights))

    start, limit = np.zeros(table.shape[1]), {"maxiter": _MOST_STEPS}
    return minimize(loss, start, jac=True, hess=curvature, method="trust-exact", options=limit).x
