"""Each site's loss as a function of its departure from the map, tabulated once so that a draw is a look-up.

The departure is standardised: before any evidence z has unit variance, plus the square of the site's `point_z`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from quakeloss._arrays import Array, Mask, Rows, ratio
from quakeloss._lazy import cached_property
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.simulation.cohorts import Moments
from quakeloss.simulation.sites import SiteExposure, Sites
from quakeloss.vulnerability.interface import Curve

_STEP = 0.25
_NODES = np.arange(-8, 6 + _STEP, _STEP)
_FINE_STEP = _STEP / 4
_FINE_NODES = np.arange(_NODES[0], _NODES[-1] + _FINE_STEP, _FINE_STEP)
_REFINE = np.maximum(1 - np.abs(_NODES[:, None] - _FINE_NODES) / _STEP, 0).astype(np.float32)  # linear interpolation
_CENTRES = np.arange(-4, 0.5 + _STEP / 4, _STEP / 4)
_MOST_POINT_Z, _SPREAD_STEP = 2.0, 0.02  # the first keeps the draws within `_NODES`
_EXCESS_SCORES = np.arange(-4, 6.1, 0.5)  # further up than down, since at weak shaking the loss lies far up
# Faint sites together hold under the first share of each mean, and under the second if all are shaken at `_HARSH_Z`.
_FAINT_SHARES, _HARSH_Z = (0.001, 0.01), 3.0
NEGLIGIBLE = 1e-15  # smaller entries would only become slow subnormal numbers in single precision


@dataclass(frozen=True)
class Response:
    expected: Moments  # exact; one entry per site
    table: Moments  # one row per site, one column per node
    centre: Array  # the node position of z = 0
    point_z: Array  # the sd in z that comes from where in their ZIP the homes are

    @cached_property
    def faint(self) -> Mask:
        """Sites that add next to nothing to the total in any draw. On a real map, most are that far away."""
        means = [getattr(self.expected, name) for name in ("claims", "insured", "ground_up")]
        tables = [self.table.claims, self.table.insured, self.table.ground_up]
        harsh = self.at(tables, slice(None), _HARSH_Z * np.hypot(1, self.point_z)[:, None])
        parts = np.array([means, np.array(harsh)[..., 0]])
        parts = ratio(parts, parts.sum(axis=2, keepdims=True) * np.array(_FAINT_SHARES)[:, None, None]).max(axis=(0, 1))
        order = parts.argsort(kind="stable")
        faint = np.empty(len(order), dtype=bool)
        faint[order] = parts[order].cumsum() < 1
        return faint

    def at(self, tables: Sequence[Array], sites: slice, z: Array) -> list[Array]:
        """Interpolate tables laid out like `table`; `z` has a row for each of `sites` and a column per draw."""
        position = (z + (self.centre[sites, None] - _NODES[0]).astype(z.dtype)) / _STEP
        np.clip(position, 0, len(_NODES) - 1.001, out=position)
        node = np.floor(position)
        position -= node
        cell = node.astype(np.intp)
        cell += len(_NODES) * np.arange(len(z))[:, None]
        results = []
        for table in tables:
            rows = np.where(table[sites] > NEGLIGIBLE, table[sites], 0).astype(z.dtype)
            value = np.diff(rows.ravel()).take(cell, mode="wrap")  # in range, and this skips the check
            value *= position
            value += rows.take(cell, mode="wrap")
            results.append(value)
        return results

    def near(self, tables: Array, sites: Rows, z: Array) -> Array:
        """As `at`, for tables stacked in single precision, but twice as fast: z is rounded to `_FINE_STEP`.

        It works in `z`, and leaves it changed.
        """
        z += (self.centre[sites, None] - _NODES[0] + _FINE_STEP / 2).astype(z.dtype)
        z *= 1 / _FINE_STEP
        np.clip(z, 0, _REFINE.shape[1] - 1, out=z)
        z += _REFINE.shape[1] * np.arange(len(z), dtype=z.dtype)[:, None]
        fine = (tables[:, sites].reshape(-1, len(_NODES)) @ _REFINE).reshape(len(tables), -1)
        return fine.take(z.astype(np.intp), axis=1, mode="wrap")


def tabulate(book: SiteExposure, curve: Curve, assumed: Assumptions) -> Response:
    """The curves were fitted to a well-recorded map's medians and already hold its scatter, which must not add to
    the mean. Only a map's sigma beyond that does.

    Each site's shift is therefore centred to give the exact mean, and any remainder is scaled away.
    """
    sites = book.sites
    shifts, chances = excess_shifts(sites, assumed)
    # The averaging makes twenty times the work, which joining near-equal cohorts wins back.
    cohorts = book.cohorts.merged(shaking_step=0.02, terms_step=0.02) if len(chances) > 1 else book.cohorts
    expected = Moments(*(part @ chances for part in cohorts.moments(curve, shifts, assumed.smallest_claim)))

    sigma = np.sqrt(assumed.event_sd**2 + assumed.field_sd**2 + assumed.nugget_sd**2 + shifts**2 @ chances)
    # Near-equal cohorts can share a table, because the scaling below restores their exact mean.
    similar = book.cohorts.merged(shaking_step=0.1, terms_step=0.3)
    raw = similar.rough_moments(curve, sigma, _NODES, assumed.smallest_claim)

    insured = expected.insured > 0
    losses = np.where(insured[:, None], raw.insured, raw.ground_up)
    point_z = np.minimum(assumed.point_error * sites.point_sd / sigma, _MOST_POINT_Z)
    spread = np.hypot(1, point_z)
    # The centre need only be near, so sites of about the same spread share the weights that find it.
    means, rough = np.empty((len(sites), len(_CENTRES))), np.round(spread / _SPREAD_STEP) * _SPREAD_STEP
    for value in np.unique(rough):
        means[rough == value] = losses[rough == value] @ _centre_weights(value)
    centre = _crossing(means, np.where(insured, expected.insured, expected.ground_up))
    weights = _node_weights(centre, spread[:, None])

    def scale(name: str) -> Array:
        return ratio(getattr(expected, name), (getattr(raw, name) * weights).sum(axis=1))[:, None]

    paid, damage = scale("insured"), scale("ground_up")
    table = Moments(
        claims=np.minimum(raw.claims * scale("claims"), sites.policies[:, None]),
        insured=raw.insured * paid,
        insured_variance=raw.insured_variance * paid,
        ground_up=raw.ground_up * damage,
        ground_up_variance=raw.ground_up_variance * damage,
        unclaimed=raw.unclaimed * scale("unclaimed"),
        at_limit=raw.at_limit * paid,
    )
    return Response(expected, table, centre, point_z)


def excess_shifts(sites: Sites, assumed: Assumptions) -> tuple[Array, Array]:
    """Shifts in log shaking, one row per site, and their chances: they average over the map's excess sigma."""
    excess = np.sqrt(np.maximum(sites.map_sigma**2 - assumed.recorded_map_sd**2, 0))
    if not excess.any():
        return np.zeros((len(sites), 1)), np.ones(1)
    chances = np.exp(-(_EXCESS_SCORES**2) / 2)
    return excess[:, None] * _EXCESS_SCORES, chances / chances.sum()


def _node_weights(centre: Array, sd: Array | float) -> Array:
    """Weights that give the mean of an interpolated table under a normal about each centre.

    Interpolation acts as a little more variance, and the end nodes take all that lies beyond them.
    """
    sd = np.sqrt(sd**2 + _STEP**2 / 6)
    gap, half = (_NODES - centre[:, None]) / sd, _STEP / 2 / sd
    weights = np.exp(-(gap**2) / 2) * (2 * half / np.sqrt(2 * np.pi))
    weights[:, :1], weights[:, -1:] = ndtr(gap[:, :1] + half), ndtr(half - gap[:, -1:])
    return weights


@lru_cache(64)
def _centre_weights(sd: float) -> Array:
    return _node_weights(_CENTRES, sd).T


def _crossing(means: Array, target: Array) -> Array:
    """The centre at which each row of `means` reaches its target, kept within `_CENTRES`."""
    below = np.clip((means < target[:, None]).sum(axis=1) - 1, 0, len(_CENTRES) - 2)
    low, high = (np.take_along_axis(means, below[:, None] + offset, axis=1)[:, 0] for offset in (0, 1))
    return _CENTRES[below] + np.clip(ratio(target - low, high - low), 0, 1) * _STEP / 4
