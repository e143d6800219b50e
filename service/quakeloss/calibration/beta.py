"""Shome et al. (2012), eq. 5: the four-parameter beta by maximum likelihood, with losses censored from below."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import betainc, betaln

from quakeloss._arrays import Array

_TOTAL = 0.9995


class BetaFit(NamedTuple):
    alpha: float
    beta: float
    no_loss: float  # F0
    total_loss: float  # F1


def fit_beta(losses: Array, thresholds: Array, silent: Array, shape: tuple[float, float] | None = None) -> BetaFit:
    """`silent` policies are known only to be under each of `thresholds`. A given `shape` is kept."""
    between, policies = losses[losses < _TOTAL], len(losses) + silent.sum()
    total = (len(losses) - len(between)) / policies  # the likelihood separates, and this is F1's maximum
    logs = np.log(between).sum(), np.log1p(-between).sum()

    def parameters(free: Array) -> tuple[float, float, float]:
        alpha, beta = shape or np.exp(free[1:]).tolist()
        return alpha, beta, float(np.exp(free[0]))

    def misfit(free: Array) -> float:
        a, b, damaged = parameters(free)
        seen = len(between) * (free[0] - betaln(a, b)) + (a - 1) * logs[0] + (b - 1) * logs[1]
        unseen = silent @ np.log(np.maximum(1 - damaged * betainc(b, a, 1 - thresholds), 1e-300))
        return float(-(seen + unseen) / max(len(between), 1))

    start = [np.log(np.clip(1.5 * len(between) / policies, 1e-9, 0.9)), 0.0, 1.0]
    bounds = [(-25, 0), (np.log(0.1), 5), (-2, 6)]
    alpha, beta, damaged = parameters(scipy.optimize.minimize(misfit, start, bounds=bounds, options={"ftol": 1e-14}).x)
    return BetaFit(alpha, beta, 1 - total - (1 - total) * damaged * bool(len(between)), total)
