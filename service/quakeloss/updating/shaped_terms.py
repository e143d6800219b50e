"""Ground-up claims on policies whose terms are more than a deductible and a limit, such as a share or a layer."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.finance.payout import paying
from quakeloss.portfolio.book import payout_table
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure

_USUAL_EXCESS = 0.2  # of the value: about how far a claim's loss passes its deductible (Wesson et al. 2004)


@dataclass(frozen=True, eq=False)
class ShapedTerms:
    exposure: Exposure

    def payable(self, row: Index, loss: Array) -> Array:
        """By the policy's own payout curve; NaN where the row is -1 or has none."""
        (index, curves), value = self._curves, self._value[row]
        return np.where((row >= 0) & (index[row] > 0), value * paying(curves[index[row]])(ratio(loss, value)), np.nan)

    def share(self, row: Index, zips: pl.Series) -> Array:
        """Of a usual claim's loss above the deductible, what is paid: on its policy, or else on average in its ZIP."""
        by_zip, overall = self._usual
        usual = zips.replace_strict(by_zip, default=overall, return_dtype=pl.Float64).to_numpy()
        return np.where(row >= 0, self._share[row], usual)

    @cached_property
    def _curves(self) -> tuple[Index, Array]:
        return payout_table(self.exposure.rows["payout"])

    @cached_property
    def _value(self) -> Array:
        rows = self.exposure.rows
        return ratio(rows.select(WHOLE_VALUE).to_series().to_numpy(), rows["policies"].to_numpy())

    @cached_property
    def _share(self) -> Array:
        """A limit is left out of it, since that applies by itself."""
        index, curves = self._curves
        x, y = curves[..., 0], curves[..., 1]
        start, full = np.where(y <= 1e-7, x, 0).max(axis=1), np.where(y >= y[:, -1:] - 1e-7, x, np.inf).min(axis=1)
        excess = np.clip(full - start, 0, _USUAL_EXCESS)
        return np.where(index > 0, ratio(paying(curves)(start + excess), excess)[index], 1.0)

    @cached_property
    def _usual(self) -> tuple[dict[str, float], float]:
        rows = self.exposure.rows
        zips, number = np.unique(rows["zip"].to_numpy(), return_inverse=True)
        policies = rows["policies"].to_numpy()
        shares, counts = (sum_by(number, values, len(zips)) for values in (self._share * policies, policies))
        return dict(zip(zips, ratio(shares, counts, 1.0).tolist(), strict=True)), float(
            ratio(shares.sum(), counts.sum(), 1.0)
        )
