"""Importance sampling, and the few densities that the update needs."""

from collections.abc import Callable
from functools import lru_cache
from math import lgamma

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, ndtri, softmax

from quakeloss._arrays import Array, Index
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.simulation.sampling import Sampler

_ROUNDS, _PER_ROUND = 7, 1000
_LEAST_EFFECTIVE = 100  # weights are flattened to this many effective draws when the next round is aimed
_WIDER = 1.1  # each round is drawn this much wider than the posterior so far


def adapt(weigh: Callable[[Array], tuple[Array, Array]], unknowns: int, seed: int) -> tuple[Array, Array, Array]:
    """Draws of unknowns whose prior is standard normal, by unknown and draw; their log weights; and their figures.

    `weigh` gives the log likelihood of each draw, and one figure of it that is worth keeping.
    Each round is aimed at the posterior that the earlier ones found, and all count: adaptive multiple importance
    sampling. The random numbers are fixed, so the draws move smoothly with the data.
    """
    aims: list[tuple[Array, Array]] = [(np.zeros(unknowns), np.eye(unknowns))]
    scores, weighed, tried = np.zeros((unknowns, 0)), np.zeros((2, 0)), np.zeros(0)
    while True:
        centre, factor = aims[-1]
        drawn = centre[:, None] + factor @ _normals(seed, unknowns, len(aims))
        # Each draw's log density, summed over every round's aim.
        by_aim = [_log_normal(drawn, *aim) for aim in aims]
        tried = np.append(np.logaddexp(tried, _log_normal(scores, centre, factor)), np.logaddexp.reduce(by_aim))
        scores, weighed = np.hstack([scores, drawn]), np.hstack([weighed, weigh(drawn)])
        log_weight = weighed[0] - np.einsum("ij,ij->j", scores, scores) / 2 - tried + np.log(len(aims))
        if len(aims) == _ROUNDS:
            return scores, log_weight, weighed[1]
        aims.append(_aim(scores, _flattened(log_weight)))


def resample(key: Array, log_weight: Array, ranks: Array) -> Index:
    """The draws at these `ranks` (0 to 1) of `key`, each counted by its weight."""
    order = np.argsort(key, kind="stable")
    cumulative = softmax(log_weight)[order].cumsum()
    return order[np.minimum(np.searchsorted(cumulative, ranks), len(order) - 1)]


def log_mean(log_weight: Array) -> float:
    return float(logsumexp(log_weight) - np.log(len(log_weight)))


def log_student(x: Array, scale: Array | float, freedom: float = 4) -> Array:
    """The log density of Student's t about 0."""
    constant = lgamma((freedom + 1) / 2) - lgamma(freedom / 2) - np.log(freedom * np.pi) / 2
    return constant - np.log(scale) - (freedom + 1) / 2 * np.log1p((x / scale) ** 2 / freedom)


def sometimes_nothing(score: Array, sd: float) -> Array:
    """A lognormal less its lowest part, scaled to a median of 1, for a surprise that some events do not have at all."""
    lowest = np.exp(sd * ndtri(PARAMETERS.no_surprise_chance))
    return np.maximum(np.exp(sd * score) - lowest, 0) / (1 - lowest) if sd else np.ones_like(score)


def student_quantile(uniform: Array) -> Array:
    """Of Student's t with four degrees of freedom, which has a closed form."""
    root = np.sqrt(4 * uniform * (1 - uniform))
    return np.sign(uniform - 0.5) * 2 * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))


@lru_cache(32)
def _normals(seed: int, unknowns: int, number: int) -> Array:
    sampler = Sampler(seed, _PER_ROUND)
    return np.array([sampler.normal(f"round {number}", unknown) for unknown in range(unknowns)])


def _log_normal(scores: Array, centre: Array, factor: Array) -> Array:
    whitened = solve_triangular(factor, np.eye(len(factor)), lower=True) @ (scores - centre[:, None])
    return -np.einsum("ij,ij->j", whitened, whitened) / 2 - np.log(np.diag(factor)).sum()


def _flattened(log_weight: Array) -> Array:
    """The weights, to the highest power up to 1 that leaves enough effective draws."""
    below, low, high = log_weight - log_weight.max(), -16.0, 0.0
    for _ in range(14):
        weight = np.exp(below * np.exp(middle := (low + high) / 2))
        low, high = (middle, high) if weight.sum() ** 2 > _LEAST_EFFECTIVE * (weight @ weight) else (low, middle)
    return weight / weight.sum()


def _aim(scores: Array, weight: Array) -> tuple[Array, Array]:
    """The weighted draws' centre, and the Cholesky factor of their covariance, made a little wider."""
    centre = scores @ weight
    offsets = scores - centre[:, None]
    return centre, np.linalg.cholesky(_WIDER**2 * (offsets * weight) @ offsets.T + 1e-4 * np.eye(len(centre)))
