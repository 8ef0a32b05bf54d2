"""A first-order Sugeno neuro-fuzzy system with hybrid learning (Jang 1993)."""

from itertools import product
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints


class Anfis(NamedTuple):
    """A fitted system, with a rule for each combination of the inputs' Gaussian fuzzy sets."""

    low: Floats
    """(inputs,): with `span`, it scales each input to 0–1 first."""
    span: Floats
    centres: Floats
    """(inputs, sets), like `widths`."""
    widths: Floats
    consequents: Floats
    """(rules, inputs + 1): each rule's linear model, with the constant last."""

    def predict(self, inputs: Floats) -> Floats:
        """(n,): the output for each row of `inputs` (n, inputs)."""
        scaled = (inputs - self.low) / self.span
        return (_strengths(scaled, self.centres, self.widths) * (_with_ones(scaled) @ self.consequents.T)).sum(axis=1)


def fit_anfis(inputs: Floats, targets: Floats, sets: int = 2, epochs: int = 40, ridge: float = 1e-6) -> Anfis:
    """Fit a system to data, and return it as it was in the epoch with the least squared error.

    Each epoch solves for the consequents by least squares, and moves the sets one step down the error's gradient.

    Args:
        inputs: (n, inputs).
        targets: (n,).
        sets: The fuzzy sets for each input, two or more. There are sets ** inputs rules.
        ridge: Draws each rule towards the one linear model that fits all the data, which matters when there is little.
    """
    low, span = inputs.min(axis=0), np.maximum(np.ptp(inputs, axis=0), 1e-12)
    scaled = (inputs - low) / span
    rows, membership = _with_ones(scaled), np.eye(sets)[_rules(inputs.shape[1], sets)]
    overall = np.linalg.lstsq(rows, targets, rcond=None)[0]
    centres = np.tile(np.linspace(0, 1, sets), (inputs.shape[1], 1))
    widths, step, least = np.full_like(centres, 0.5 / (sets - 1)), 0.02, np.inf
    for _ in range(epochs):
        strengths = _strengths(scaled, centres, widths)
        design = (strengths[:, :, None] * rows[:, None]).reshape(len(rows), -1)
        normal = design.T @ design + ridge * np.eye(design.shape[1])
        consequents = overall + np.linalg.solve(normal, design.T @ (targets - rows @ overall)).reshape(-1, len(overall))
        outputs = rows @ consequents.T
        predicted = (strengths * outputs).sum(axis=1)
        error = float(np.mean((predicted - targets) ** 2))
        if error < least:
            best, least, step = Anfis(low, span, centres, widths, consequents), error, 1.1 * step
        else:
            step /= 2
        # The error's slope by the logarithm of each rule's strength, and then of each membership.
        slope = np.einsum(
            "nr,ris->nis", (predicted - targets)[:, None] * strengths * (outputs - predicted[:, None]), membership
        )
        offsets = (scaled[:, :, None] - centres) / widths
        gradient = np.array([(slope * offsets).sum(axis=0), (slope * offsets**2).sum(axis=0)]) / widths
        gradient *= step / max(float(np.linalg.norm(gradient)), 1e-300)
        centre_step, width_step = gradient
        centres, widths = centres - centre_step, np.maximum(widths - width_step, 0.02)
    return best


def _rules(inputs: int, sets: int) -> Ints:
    return np.array(list(product(range(sets), repeat=inputs)))


def _with_ones(scaled: Floats) -> Floats:
    return np.column_stack([scaled, np.ones(len(scaled))])


def _strengths(scaled: Floats, centres: Floats, widths: Floats) -> Floats:
    """(n, rules), adding up to 1."""
    logarithms = -(((scaled[:, :, None] - centres) / widths) ** 2) / 2
    by_rule = logarithms[:, np.arange(len(centres)), _rules(*centres.shape)].sum(axis=2)
    strengths = np.exp(by_rule - by_rule.max(axis=1, keepdims=True))
    return strengths / strengths.sum(axis=1, keepdims=True)
