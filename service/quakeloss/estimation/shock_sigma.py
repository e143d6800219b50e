"""Each shock of a sequence keeps the mean loss that its own map's uncertainty gives it.

A map's sigma, beyond a well-recorded map's, raises the mean loss. A site has one sigma for the whole sequence: that of
its strongest shock. Each other shock's motion is moved by the factor that undoes the difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from quakeloss._arrays import Array, distinct
from quakeloss.hazard.sequence import SequenceMap, factor_of
from quakeloss.hazard.shaking import Shaking
from quakeloss.vulnerability.interface import Curve
from quakeloss.vulnerability.stock import Stock

_SCORES = np.arange(-4, 6.1, 0.5)  # further up than down, since at weak shaking the loss lies far up
_CHANCES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_MOST_SHIFT, _HALVINGS = 2.0, 13  # of log motion
_SHAKING_STEP, _SIGMA_STEP = 0.02, 0.002  # places that agree within these share a factor


@dataclass(frozen=True, kw_only=True, eq=False)
class SequenceUnderModel(SequenceMap):
    """It also answers for `factor_of` each shock."""

    curves: Sequence[Curve]  # one for each shock
    sigma_measure: str  # the one whose sigma a site takes
    recorded_map_sd: float

    @classmethod
    def under(cls, sequence: SequenceMap, curves: Sequence[Curve], sigma_measure: str, recorded_map_sd: float) -> Self:
        own = {field.name: getattr(sequence, field.name) for field in fields(SequenceMap) if field.init}
        return cls(**own, curves=curves, sigma_measure=sigma_measure, recorded_map_sd=recorded_map_sd)

    def median(self, measure: str, lon: Array, lat: Array) -> Array:
        shock = next((shock for shock in range(len(self.shocks)) if measure == factor_of(shock)), None)
        return super().median(measure, lon, lat) if shock is None else self._factor(shock, lon, lat)

    def _factor(self, number: int, lon: Array, lat: Array) -> Array:
        shock, curve, factor = self.shocks[number], self.curves[number], np.ones(len(lon))
        own, shared = (
            np.sqrt(np.maximum(sigma**2 - self.recorded_map_sd**2, 0))
            for sigma in (shock.log_sigma(curve.measures[0], lon, lat), self.log_sigma(self.sigma_measure, lon, lat))
        )
        values = np.array([shock.median(measure, lon, lat) for measure in curve.measures])
        if len(differ := np.flatnonzero((own != shared) & np.isfinite(values).all(axis=0))):
            levels = *(np.log(values + 1e-9) / _SHAKING_STEP), own / _SIGMA_STEP, shared / _SIGMA_STEP
            kind, first = distinct(*(level[differ].round() for level in levels))
            places = differ[first]
            shaking = Shaking(dict(zip(curve.measures, values[:, places, None], strict=True)), shock.event.magnitude)
            factor[differ] = np.exp(_equal_shift(curve, shaking, own[places], shared[places]))[kind]
        return factor


def _equal_shift(curve: Curve, shaking: Shaking, own: Array, shared: Array) -> Array:
    """The shift in log motion at which a house's mean loss under the `shared` sigma is that under its `own`."""
    stock = Stock.houses(len(own)).column(slice(None))

    def mean_loss(shift: Array, sigma: Array) -> Array:
        return curve.loss(shaking, shift[:, None] + sigma[:, None] * _SCORES, stock).tail(np.zeros(1)).mean @ _CHANCES

    shift = np.zeros(len(own))
    wanted = mean_loss(shift, own)
    for halving in range(1, _HALVINGS + 1):
        shift = shift + np.sign(wanted - mean_loss(shift, shared)) * _MOST_SHIFT / 2**halving
    return shift
