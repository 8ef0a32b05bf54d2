"""Comparisons that assume nothing about how results are distributed."""

from collections.abc import Sequence

import numpy as np


def median_interval(values: Sequence[float]) -> tuple[float, float, float, float]:
    """The median, two of the values that enclose it with 95% confidence or as near as can be, and that confidence."""
    from scipy.stats import binom

    ordered, count = np.sort(values), len(values)
    confidences = 1 - 2 * binom.cdf(np.arange((count + 1) // 2), count, 0.5)
    trimmed = max(int((confidences >= 0.95).sum()) - 1, 0)
    return float(np.median(ordered)), float(ordered[trimmed]), float(ordered[-1 - trimmed]), float(confidences[trimmed])


def against_control(samples: Sequence[Sequence[float]]) -> list[dict[str, float]]:
    """Mann and Whitney's two-sided test of each sample against the first, with Holm's correction for their number."""
    from scipy.stats import mannwhitneyu

    rows = []
    for sample in samples[1:]:
        both = np.concatenate([sample, samples[0]])
        exact = len(both) <= 60 and len(np.unique(both)) == len(both)
        test = mannwhitneyu(sample, samples[0], method="exact" if exact else "asymptotic")
        chance = float(test.statistic) / (len(sample) * len(samples[0]))
        rows.append({"beats_control": chance, "p": float(np.nan_to_num(test.pvalue, nan=1.0))})
    highest = 0.0
    for place, row in enumerate(sorted(rows, key=lambda row: row["p"])):
        row["p_holm"] = highest = min(1.0, max(highest, row["p"] * (len(rows) - place)))
    return [dict.fromkeys(("beats_control", "p", "p_holm"), np.nan), *rows]
