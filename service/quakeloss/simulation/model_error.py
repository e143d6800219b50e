"""The model being wrong: one factor for the whole event, with a mean of 1 and heavy tails.

The factor is a mixture of two lognormals, each of mean 1. It multiplies the odds of loss, share / (1 - share), so
a small share of what can be lost moves in proportion, and no share passes 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from quakeloss._arrays import Array
from quakeloss._lazy import cached_property

# The log sd among the means of the four independent models on Northridge, to which all of them were fitted.
LEAST_SD = 0.3
# One event in ten is a surprise, whose log sd is greater by this much. Both are judgement.
_SURPRISE_CHANCE, _SURPRISE_SD = 0.1, 0.9
_SCORES = np.linspace(-8, 8, 321)
_EVERY = 4  # of `_SCORES`, this many apart are enough for a smooth mean
_LOG_ODDS = np.linspace(-25, 25, 401)
_LEAST_ODDS = 1e-30


@dataclass(frozen=True)
class ModelError:
    """`causes` are independent parts of the log sd in an ordinary event, and `scale` multiplies every sd."""

    causes: Mapping[str, float] = field(default_factory=lambda: {"curves": LEAST_SD})
    scale: float = 1.0

    @property
    def ordinary_sd(self) -> float:
        return float(np.linalg.norm(list(self.causes.values())))

    @property
    def sd(self) -> float:
        """Of the factor's logarithm, surprises included."""
        chances, sds = self._parts
        centres = -(sds**2) / 2
        return float(np.sqrt(chances @ (sds**2 + (centres - chances @ centres) ** 2)))

    def factor(self, probability: Array) -> Array:
        """The factor's quantiles."""
        if not self.scale:
            return np.ones_like(probability)
        chances, sds = self._parts
        logs = np.unique(self._log_factors)
        return np.exp(np.interp(probability, ndtr(logs[:, None] / sds + sds / 2) @ chances, logs))

    def odds(self, share: Array) -> Array:
        """The odds that, times the factor, give this share on average.

        They are higher than the share's own, to make up for what the ceiling takes from the upper tail.
        """
        odds = share / (1 - share)
        return odds * np.exp(np.interp(np.log(odds + _LEAST_ODDS), *self._rise))

    @property
    def _parts(self) -> tuple[Array, Array]:
        sds = np.array([self.ordinary_sd, self.ordinary_sd + _SURPRISE_SD])
        return np.array([1 - _SURPRISE_CHANCE, _SURPRISE_CHANCE]), self.scale * sds

    @property
    def _log_factors(self) -> Array:
        """One row for each part of the mixture, and one column for each of `_SCORES`."""
        sds = self._parts[1][:, None]
        return sds * _SCORES - sds**2 / 2

    @cached_property
    def _rise(self) -> tuple[Array, Array]:
        """The log odds of the mean share that each of `_LOG_ODDS` gives, and how far they fall short of it."""
        weights = np.outer(self._parts[0], np.exp(-(_SCORES[::_EVERY] ** 2) / 2)).ravel()
        odds = np.outer(np.exp(_LOG_ODDS), np.exp(self._log_factors[:, ::_EVERY]))
        spared = 1 / (1 + odds)
        reached = np.log(((odds * spared) @ weights) / (spared @ weights))
        return reached, _LOG_ODDS - reached
