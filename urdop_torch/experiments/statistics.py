"""Comparing samples of energies, in which an infeasible run is inf and so ranks last."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import stats

ALPHA = 0.05


def rank_sum_p(sample: np.ndarray, reference: np.ndarray) -> tuple[float, bool]:
    """The two-sided p of Wilcoxon's rank-sum test, and whether `sample` tends to be the lower."""
    ranks = _ranks(np.concatenate((sample, reference)))
    if np.ptp(ranks) == 0:
        return 1.0, False
    test = stats.mannwhitneyu(ranks[: len(sample)], ranks[len(sample) :])
    return float(test.pvalue), bool(test.statistic < len(sample) * len(reference) / 2)


def holm(p_values: Mapping[str, float]) -> dict[str, float]:
    """Holm's step-down adjustment of a family of tests."""
    adjusted, floor = {}, 0.0
    for done, name in enumerate(sorted(p_values, key=p_values.__getitem__)):
        adjusted[name] = floor = max(floor, min(1.0, (len(p_values) - done) * p_values[name]))
    return adjusted


def friedman(instances: Sequence[Sequence[np.ndarray]]) -> tuple[np.ndarray, float | None]:
    """Each algorithm's mean rank over the instances, and Friedman's p where it is defined.

    On an instance, fewer infeasible runs rank first, then the lower mean of the feasible ones.
    """
    rows = []
    for samples in instances:
        failures = np.array([np.isinf(sample).sum() for sample in samples])
        means = np.array(
            [s[np.isfinite(s)].mean() if np.isfinite(s).any() else np.inf for s in samples]
        )
        rows.append(stats.rankdata(failures * 2 * len(samples) + _ranks(means)))
    ranks = np.array(rows)
    defined = ranks.shape[0] >= 2 and ranks.shape[1] >= 3 and np.ptp(ranks) > 0
    return ranks.mean(0), float(stats.friedmanchisquare(*ranks.T).pvalue) if defined else None


def _ranks(values: np.ndarray) -> np.ndarray:
    """Dense ranks, in which energies that differ only by rounding are tied."""
    order = values.argsort()
    steps = values[order][1:] > values[order][:-1] * (1 + 1e-12)
    ranks = np.empty(len(values))
    ranks[order] = np.append(0, steps.cumsum())
    return ranks
