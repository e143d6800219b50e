"""Homes of one row differ in value, though the exposure gives only their total.

The gross loss hardly depends on that. A per-risk layer above the mean home's value depends on nothing else.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask
from quakeloss.finance.groups import Groups
from quakeloss.netting.limits import share_out
from quakeloss.portfolio.exposure import Exposure

# Judgement: values within a row are lognormal. Their log standard deviation is not known, and is itself lognormal
# with this median and log standard deviation, so it lies between 0.24 and 1.05 nine times in ten.
USUAL_SD, _SD_OF_SD = 0.5, 0.45


@dataclass(frozen=True, eq=False)
class ValueSpread:
    """The arrays are by item. A term in dollars is the same for every home, and any other goes with its value."""

    homes: Index  # in the item's row; 1 where there is nothing to spread
    deductible: Array  # the dollars that do not go with the value
    limit: Array  # likewise; infinite for none

    @classmethod
    def of(cls, exposure: Exposure, row: Index, spread: Mask) -> Self:
        """For items on these rows, of which only those marked in `spread` are changed."""
        rows, locations = exposure.rows, exposure.contracts.locations
        deductible, limit = rows["deductible_dollars"].fill_null(0), rows["limit_dollars"].fill_null(np.inf)
        if locations is not None:  # their terms are all held in dollars, whatever their type
            deductible = deductible * (_has_amount(locations, "locded") & rows["payout"].is_null())
            limit = limit.set(~_has_amount(locations, "loclimit"), np.inf)
        homes = np.where(spread, rows["policies"].to_numpy()[row], 1)
        return cls(homes, deductible.to_numpy()[row], limit.to_numpy()[row])

    def apply(self, gross: Array, rng: np.random.Generator) -> None:
        """Changes payments by shock, draw and item, in place, from the mean home's to those of homes drawn by value."""
        total = gross.sum(axis=0)
        draw, item = np.nonzero((total > 0) & (self.homes > 1))
        homes, paid = self.homes[item], total[draw, item]
        sd = USUAL_SD * np.exp(_SD_OF_SD * rng.standard_normal(len(total)))[draw] * np.sqrt(1 - 1 / homes)
        factor = np.minimum(np.exp(sd * rng.standard_normal(len(sd)) - sd**2 / 2), homes)
        revalued = np.maximum(factor * paid + (factor - 1) * self.deductible[item], 0)
        most = np.maximum(self.limit[item], paid)
        if (revalued > most).any():
            # The gross loss is settled, so what a limit cuts off stays with homes like these, not with larger risks.
            alike = Groups.of(np.unique(self.limit, return_inverse=True)[1][item])
            revalued = share_out(alike.sum(revalued), revalued, most, alike)
        gross[:, draw, item] *= revalued / paid


def _has_amount(locations: pl.DataFrame, term: str) -> pl.Series:
    """Whether any of each location's deductibles, or limits, is an amount and not a fraction."""
    found = pl.repeat(False, len(locations), eager=True)
    for name in locations.columns:
        if name.startswith(term) and name[len(term)].isdigit():
            kind = locations.get_column(f"{term}type{name.removeprefix(term)}", default=None)
            found |= (locations[name] > 0) & (True if kind is None else kind == 0)
    return found
