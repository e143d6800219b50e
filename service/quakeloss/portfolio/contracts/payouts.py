"""All the terms on a location, folded into one curve of payment against its damage ratio.

The curve is exact unless the account has terms on the sum of several buildings. It then gives each building a part
of those terms in proportion to its value, which serves to read claims by; the estimate itself draws such buildings.
"""

import numpy as np
import polars as pl

from quakeloss._arrays import Array, ratio, sum_by
from quakeloss.finance.accounts import Accounts
from quakeloss.finance.payout import FAR, TOLERANCE, around_jumps, trace
from quakeloss.portfolio.contracts.structure import Structure
from quakeloss.portfolio.contracts.tables import Contracts

_ROWS_PER_BLOCK = 5000  # sized for the processor's cache
_DECIMALS = 12  # of a payment, so that equal terms on unequal values give one curve


def payout_columns(contracts: Contracts) -> pl.DataFrame:
    """`payout`, `deductible_dollars` and `limit_dollars`, as `EXPOSURE_SCHEMA` holds them."""
    assert contracts.locations is not None
    count = len(contracts.locations)
    structure = Structure(contracts, np.arange(count), apart=True)
    blocks = (slice(start, start + _ROWS_PER_BLOCK) for start in range(0, count, _ROWS_PER_BLOCK))
    return pl.concat(_block(structure.accounts(block)) for block in blocks)


def _block(accounts: Accounts) -> pl.DataFrame:
    value = accounts.locations.value
    per_dollar = ratio(1.0, value)

    def payment(damage: Array) -> Array:
        return sum_by(accounts.location, accounts.gross(damage).T, len(value)).T * per_dollar

    jumps = around_jumps(accounts.edges_passed, len(value)) if accounts.steps else ()
    x, y, corners = trace(payment, len(value), jumps)
    most = y.max(axis=1, keepdims=True)  # a higher step may pay less
    start = np.where(np.maximum.accumulate(y, axis=1) <= TOLERANCE, x, 0).max(axis=1)
    full = np.where(y >= most - TOLERANCE, x, FAR).min(axis=1)
    plain = np.abs(np.clip(x - start[:, None], 0, most) - y).max(axis=1) < TOLERANCE
    plain &= np.abs(full - start - most[:, 0]) < TOLERANCE
    pairs = np.stack([x, y.round(_DECIMALS)], axis=-1)[corners]
    points = pl.DataFrame({"row": np.nonzero(corners)[0].repeat(2), "payout": pairs.ravel()})
    return (
        points.group_by("row", maintain_order=True)
        .agg("payout")
        .select(
            payout=pl.when(pl.Series(~plain)).then("payout"),
            deductible_dollars=start * value,
            limit_dollars=pl.when(pl.Series(full < FAR)).then(pl.Series(most[:, 0] * value)),
        )
    )
