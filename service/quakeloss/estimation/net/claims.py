"""Known claims as single risks: whose each is, and what it comes to in each draw."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask, ratio, sum_by
from quakeloss.finance.groups import Groups
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure
from quakeloss.portfolio.ids import id_key

# Each claim's latest valuation. `loss` is null unless the feed gave the ground-up amount.
KNOWN_SCHEMA = pl.Schema(
    {
        "zip": pl.String(),
        "policy_id": pl.String(),
        "insured_value": pl.Float64(),
        "loss": pl.Float64(),
        "amount": pl.Float64(),
        "open": pl.Boolean(),
        "unvalued": pl.Boolean(),  # open, with no amount that says anything
        "reported_at": pl.Datetime("us", "UTC"),
    }
)
# Assumed: the log standard deviation of one open claim's growth about its ZIP's. It moves loss between claims alone.
_OWN_GROWTH_SD = 0.4


def find_rows(claims: pl.DataFrame, exposure: Exposure) -> Index:
    """Each claim's row of the exposure, or -1. A rule decides only where it leaves one row, and the first such wins.

    An OED location answers to its `PortNumber/AccNumber/LocNumber`, its `LocNumber`, and its account's and policies'
    numbers. A claim with no such id is known by its ZIP and value.
    """
    contracts = exposure.contracts
    rows = exposure.rows.with_row_index("row").filter(pl.col("policies") > 0)
    rows = rows.select("row", "zip", "policy_id", whole=WHOLE_VALUE / pl.col("policies"), building="insured_value")
    names = [rows.select("row", "policy_id")]
    if contracts.locations is not None:
        locations = contracts.locations.with_row_index("row")
        names += [locations.select("row", policy_id=name) for name in ("locnumber", "accnumber")]
        if contracts.layers is not None:
            names.append(
                locations.join(contracts.layers, on=("portnumber", "accnumber")).select("row", policy_id="polnumber")
            )
    valued = rows.unpivot(("whole", "building"), index=("row", "zip")).with_columns(pl.col("value").round())
    given = claims.select("zip", id=id_key(claims["policy_id"]), value=pl.col("insured_value").round()).with_row_index()
    rules = [
        (valued.join(named.select("row", id=id_key(named["policy_id"])), on="row"), keys)
        for named in names
        for keys in (["id"], ["id", "zip"], ["id", "zip", "value"])
    ]
    found = np.full(len(claims), -1)
    for candidates, keys in (*rules, (valued, ["zip", "value"]), (valued, ["zip"])):
        single = candidates.unique([*keys, "row"]).unique(keys, keep="none")
        matched = given.filter(pl.Series(found < 0)).join(single, on=keys)
        found[matched["index"].to_numpy()] = matched["row"].to_numpy()
    return found


@dataclass(frozen=True, eq=False)
class Known:
    """The forecast says what each ZIP's claims come to. Closed ones keep their amounts; open ones share the rest."""

    zip: Index  # of each claim
    amount: Array
    open: Mask
    unvalued: Mask
    count: Array  # an entry may stand for several claims that no term tells apart
    by_zip: Array  # the forecast, by ZIP and draw

    def final(self, draws: slice, rng: np.random.Generator) -> Array:
        """By draw and claim."""
        if not len(self.zip):
            return np.zeros((draws.stop - draws.start, 0))
        groups, (fixed, weight, moves) = self._groups, self._shares
        weight = np.tile(weight, (draws.stop - draws.start, 1))
        sd = _OWN_GROWTH_SD / np.sqrt(self.count[moves])
        weight[:, moves] *= np.exp(sd * rng.standard_normal((len(weight), len(sd))))
        rest = np.maximum(self.by_zip[np.unique(self.zip), draws].T - groups.sum(fixed), 0)
        return fixed + weight * groups.spread(ratio(rest, groups.sum(weight)))

    @cached_property
    def _groups(self) -> Groups:
        return Groups.of(self.zip)

    @cached_property
    def _shares(self) -> tuple[Array, Array, Mask]:
        """A claim with no amount weighs as much as a usual one. Where none is open, any growth falls on the closed."""
        valued = self.amount > 0
        usual = float(ratio(self.amount[valued & ~self.unvalued].sum(), self.count[valued & ~self.unvalued].sum(), 1.0))
        weight = np.where(self.unvalued, usual * self.count, self.amount) * self.open
        any_open = sum_by(self.zip, weight, len(self.by_zip))[self.zip] > 0
        # The trace keeps a weight in a ZIP whose claims have all come to nothing so far.
        return self.amount * ~self.open, np.where(any_open, weight, self.amount + 1e-9), weight > 0
