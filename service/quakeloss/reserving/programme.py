"""Several portfolios under one earthquake: each keeps its own claims, and learns from the others'.

The event has one surprise, the log of its loss over what the map foretold, and each portfolio's own surprise is that
plus a heavy-tailed difference. So each feed gives a likelihood of the event's surprise, for the others to use.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from quakeloss._arrays import Array, Index, ratio
from quakeloss._lazy import cached_property
from quakeloss.reserving.importance import log_student
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.simulation.draws import Draws, Losses, SiteDraws

_STEP = 0.05
SURPRISES = np.arange(-8, 5, _STEP)
_KERNEL = np.exp(log_student(SURPRISES[:, None] - SURPRISES, PARAMETERS.other_book_sd))
_KERNEL /= _KERNEL.sum(axis=1, keepdims=True)


class Lesson(NamedTuple):
    """What one portfolio's feed says of the event's surprise."""

    log_likelihood: Array  # at each of `SURPRISES`
    claims: float  # the number that the map gave the portfolio, as a measure of its size
    seen: float  # the number in its feed


def lesson(surprise: Array, log_weight: Array, log_prior: Array, claims: float, seen: float) -> Lesson:
    """From weighted draws of the portfolio's surprise, and its log prior density at each of `SURPRISES`."""
    cell = np.rint((surprise - SURPRISES[0]) / _STEP).clip(0, len(SURPRISES) - 1).astype(np.intp)
    posterior = np.bincount(cell, softmax(log_weight), len(SURPRISES))
    return Lesson(np.log((_KERNEL @ posterior) / (_KERNEL @ softmax(log_prior))), claims, seen)


def learnt(others: Sequence[Lesson], claims: float, seen: float) -> Callable[[Array], Array]:
    """The log likelihood of a portfolio's surprise, given the other feeds; `seen` is the number of its own claims.

    Feeds of one event err alike, since they share its reporting pattern. So the others are averaged and not multiplied,
    and add little to a portfolio that has claims of its own. A much smaller book counts for little.
    """
    p = PARAMETERS
    weights = np.array([float(ratio(one.claims, one.claims + p.small_book_share * claims)) for one in others])
    theirs = sum(one.seen + 1 for one in others)
    weights *= ratio(theirs, theirs + p.own_claims_weight * seen) / max(weights.sum(), 1)
    of_event = sum(weight * one.log_likelihood for weight, one in zip(weights, others, strict=True))
    of_own = np.log(_KERNEL @ softmax(of_event + 0 * SURPRISES))
    return lambda surprise: np.interp(surprise, SURPRISES, of_own)


@dataclass(frozen=True)
class Resampled:
    """The draws of a portfolio with no feed, each repeated as often as the other feeds bear it out."""

    source: SiteDraws
    chosen: Index

    @cached_property
    def total(self) -> Losses:
        return self._taken(self.source.total)

    def losses(self, group: Index, groups: int) -> Losses:
        return self._taken(self.source.losses(group, groups))

    def ibnr_by_site(self) -> Array:
        return self.source.ibnr_by_site()[:, self.chosen]

    def reported(self, group: Index, groups: int) -> Array:
        return self.source.reported(group, groups)[:, self.chosen]

    def _taken(self, losses: Losses) -> Losses:
        """Every group's mean moves as the total's does, so that the means still add up."""
        whole = self.source.total
        insured, ground_up = (
            ratio(part.values[:, self.chosen].mean(), part.values.mean(), 1.0)
            for part in (whole.insured, whole.ground_up)
        )

        def taken(draws: Draws, factor: Array) -> Draws:
            values = draws.values[:, self.chosen]
            return Draws(
                values, draws.mean * factor, draws.variance * ratio(values.var(axis=1), draws.values.var(axis=1))
            )

        return Losses(taken(losses.insured, insured), taken(losses.ground_up, ground_up), losses.claims * insured)
