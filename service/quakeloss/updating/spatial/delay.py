"""The share of claims reported so far: first from the dates alone, then with their number."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, ndtr, xlogy

from quakeloss._arrays import Array
from quakeloss.portfolio.sampling import Sampler
from quakeloss.schemas.assumptions import Assumptions

_STEP = 0.04
_LOGITS = np.arange(-12, 16, _STEP)
_LOG_MEDIANS = np.linspace(np.log(0.2), np.log(2000), 150)[:, None]
_LOG_SPREADS = np.linspace(np.log(0.25), np.log(3.5), 32)
_SURPRISE = 0.05  # chance that the model's number of claims is wrong by far more than its bounds allow


@dataclass(frozen=True)
class Reporting:
    """Joint draws."""

    share: Array
    claims: Array  # expected final number


def share_from_dates(edges: Array, counts: Array, assumed: Assumptions) -> Array:
    """Probabilities on `_LOGITS`, from counts that are right-truncated at the last edge.

    Lognormal, Weibull and log-logistic delays are averaged. None is ever exactly right, so the dates' weight
    is capped, is cut further when they fit badly, and leaves a floor of doubt.
    """
    x = (np.log(edges[1:]) - _LOG_MEDIANS[..., None]) / np.exp(_LOG_SPREADS)[:, None]
    # Each family has its median at x = 0 and unit variance in x.
    weibull = -np.expm1(-np.log(2) * np.exp(np.minimum(x * np.pi / np.sqrt(6), 5)))
    reported = np.stack([ndtr(x), weibull, expit(x * np.pi / np.sqrt(3))])
    share = np.clip(reported[..., -1], 1e-200, 1 - 1e-12)

    log_weight = _log_student((_LOG_MEDIANS - np.log(assumed.delay_median_days)) / assumed.delay_median_sd, 20)
    log_weight = log_weight - ((_LOG_SPREADS - np.log(assumed.delay_spread)) / assumed.delay_spread_sd) ** 2 / 2
    log_weight = log_weight + np.zeros_like(share)
    if (total := counts.sum()) > 0 and len(counts) > 1:
        # A few dates may be anywhere, whatever the family says.
        chance = np.diff(reported, prepend=0) / share[..., None] + 1e-4 * np.diff(edges) / edges[-1]
        fit = np.log(chance) @ counts
        dispersion = 2 * (xlogy(counts, counts / total).sum() - fit.max()) / max(len(counts) - 3, 1)
        log_weight += fit * min(1, assumed.dates_weight / total, 1 / max(dispersion, 1))

    node = np.clip(np.rint((np.log(share / (1 - share)) - _LOGITS[0]) / _STEP), 0, len(_LOGITS) - 1).astype(int)
    mass = np.bincount(node.ravel(), np.exp(log_weight - log_weight.max()).ravel(), len(_LOGITS))
    # The last few percent lie in a tail that the dates have not yet shown, so the floor rises with the share.
    floor = assumed.share_sd * np.hypot(1, np.maximum(_LOGITS, 0) * 0.75)
    present = mass > 1e-30
    kernel = np.exp(-np.minimum(((_LOGITS[:, None] - _LOGITS[present]) / floor[present]) ** 2 / 2, 300))
    mass = kernel @ (mass[present] / kernel.sum(axis=0))
    return mass / mass.sum()


def median_share(mass: Array) -> float:
    return float(expit(_LOGITS[np.searchsorted(mass.cumsum(), 0.5)]))


def draw_reporting(mass: Array, reported: float, prior_claims: Array, policies: float, sampler: Sampler) -> Reporting:
    """Weigh each share by how well it reconciles the `reported` count with the prior's number of claims.

    Only the portfolio's total enters. The pattern between sites would seem to fix the share far more
    tightly, but only by trusting the exact shape of the vulnerability curve.
    """
    if prior_claims.max() <= 0:
        return Reporting(expit(_draw(_LOGITS, mass, sampler.uniform("share"))), np.zeros(sampler.draws))
    # The grid is over the expected number reported, which a large count fixes very tightly.
    reach = 6 / np.sqrt(reported + 1)
    low = np.log(reported) - reach - 3 / reported if reported >= 0.5 else -18
    log_mean = np.linspace(low, np.log(reported + 1) + np.log1p(2 * reach), 60 if reported > 30 else 300)
    log_claims = log_mean - np.log(expit(_LOGITS))[:, None]
    poisson = reported * log_mean - np.exp(log_mean)
    joint = mass[:, None] * _claims_density(log_claims, prior_claims, policies) * np.exp(poisson - poisson.max())

    position = _draw(np.arange(joint.size, dtype=float), joint.ravel(), sampler.uniform("share"))
    row, column = np.divmod(np.clip(np.rint(position), 0, joint.size - 1).astype(int), len(log_mean))
    share = expit(_LOGITS[row] + _STEP * (sampler.uniform("share within a node") - 0.5))
    within = (log_mean[1] - log_mean[0]) * (sampler.uniform("count within a node") - 0.5)
    return Reporting(share, np.exp(log_mean[column] + within) / share)


def _claims_density(log_claims: Array, draws: Array, policies: float) -> Array:
    """The draws' own density, smoothed, with a little weight on a much wider one."""
    logs = np.log(np.maximum(draws, 1e-9))
    step = 0.01
    grid = np.arange(logs.min() - 2, logs.max() + 2, step)
    counts = np.bincount(np.rint((logs - grid[0]) / step).astype(int), minlength=len(grid))
    core = gaussian_filter1d(counts / (len(logs) * step), max(0.15 * logs.std(), 0.02) / step)
    width = max(2 * logs.std(), 1.0)
    wide = np.exp(_log_student((log_claims - logs.mean() + width / 2) / width, 1)) / (np.pi * width)
    density = (1 - _SURPRISE) * np.interp(log_claims, grid, core, left=0, right=0) + _SURPRISE * wide
    return density * np.exp(-np.clip((log_claims - np.log(policies)) / 0.02, 0, 200))


def _log_student(x: Array, freedom: float) -> Array:
    return -(freedom + 1) / 2 * np.log1p(x**2 / freedom)


def _draw(values: Array, mass: Array, uniform: Array) -> Array:
    cumulative = mass.cumsum()
    return values[np.minimum(np.searchsorted(cumulative, uniform * cumulative[-1]), len(values) - 1)]
