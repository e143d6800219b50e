"""What a feed's rows and amounts stand for, told from the marks that each convention leaves."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss.schemas.options import Options, UpdateOptions

TOKEN_DOLLARS = 10.0  # a reserve this small is there only because a system needs an amount
SHARE_OF_VALUE = (pl.col("stated") / pl.col("insured_value")).round(3)

_MOST_PLACEHOLDERS = 5  # one for each tier or coverage
_SPIKE = 4  # a placeholder is this many times as common as any real amount; round numbers stay under 3
_LEAST_CLAIMS = 10
_LEAST_SHARE = 0.05  # of claims opened at a placeholder
_LEAST_SHARE_IF_LOWEST = 0.3  # a smaller pile at the lowest amount is a minimum reserve, and those claims are small
_MOST_COVERAGES = 6
_LEAST_SPLIT_SHARE = 0.1  # of rows that share a home and a report time
_LEAST_FALLS = 0.01  # reserves are cut more often than this, and payments are not
_PAYMENTS_GROWTH = 1.8  # from an open amount to the final one; reserves fall short by less


@dataclass(frozen=True)
class Conventions:
    placeholders: tuple[float, ...] = ()  # standard reserves, set whatever the damage
    formula_shares: tuple[float, ...] = ()  # the same, as shares of the insured value
    rows_by_home: bool = False  # each coverage of a home has its own claim_id
    amounts_are_paid: bool = False  # `incurred` holds payments and no reserves


@dataclass(frozen=True)
class Stated:
    """What the user said of the conventions. None leaves one to be told from the file."""

    placeholders: tuple[float, ...] | None = None
    rows_by_home: bool | None = None
    amounts_are_paid: bool | None = None

    @classmethod
    def of(cls, options: Options | None) -> "Stated":
        if not isinstance(options, UpdateOptions):
            return cls()
        paid = None if options.feed is None else options.feed == "paid_only"
        return cls(tuple(sorted(options.placeholder)) or None, options.rows_by_home, paid)


def find_placeholders(amounts: pl.DataFrame, opened: float, closed: float) -> tuple[float, ...]:
    """Amounts at which far more claims open than at any other, unless claims also close at them.

    `amounts` has the commonest opening amounts, with the numbers `opened` and `closed` at each.
    """
    amounts = amounts.sort("opened", "amount", descending=True)
    count = np.append(amounts["opened"].to_numpy(), 1.0)
    for spikes in range(min(_MOST_PLACEHOLDERS, len(amounts)), 0, -1):
        if count[spikes - 1] >= max(_SPIKE * count[spikes], _LEAST_CLAIMS, _LEAST_SHARE * opened):
            share = pl.col("opened") / opened
            minimum = (pl.col("amount") == amounts["least_amount"].min()) & (share < _LEAST_SHARE_IF_LOWEST)
            fixed_benefit = pl.col("closed") > share / 2 * closed
            return tuple(amounts.head(spikes).filter(~minimum, ~fixed_benefit)["amount"].sort())
    return ()


def has_rows_by_home(homes: pl.DataFrame) -> bool:
    """`homes` has the `count` of rows for each `home` and report time, for a sample of homes.

    Where a ZIP's homes all show one value, they share report times by chance too; but then "one home" also
    turns up at many times, which a real one does not.
    """
    count = homes["count"].to_numpy()
    together = count[(count >= 2) & (count <= _MOST_COVERAGES)]
    recurring = len(homes) - homes["home"].n_unique()
    return bool(together.sum() >= max(_LEAST_SPLIT_SHARE * count.sum(), _LEAST_CLAIMS, 4 * recurring))


def amounts_look_paid(rises: float, falls: float, settled: float, growth: float) -> bool:
    """With no `paid` column, payments sent as `incurred` show by never falling and by how far they go on to rise."""
    return settled >= _LEAST_CLAIMS and falls < _LEAST_FALLS * rises and growth > _PAYMENTS_GROWTH
