"""Policy periods in an OED account file, which may hold last year's policy beside its renewal."""

import polars as pl

from quakeloss.errors import InputError
from quakeloss.portfolio.contracts.tables import ACCOUNT, DATES, LAYER

_START, _END = map(pl.col, DATES)


def with_periods(rows: pl.DataFrame) -> pl.DataFrame:
    """Each row with the dates of the period that it is in, or with no such columns if the file has no dates.

    A layer's further rows may leave its dates blank, and a period with no expiry ends where its renewal starts.
    """
    if not any(rows[name].count() for name in DATES):
        return rows.drop(DATES)
    policy = (*LAYER, "covered")
    agreed = pl.all_horizontal(pl.col(name).drop_nulls().n_unique().over(policy) <= 1 for name in DATES)
    agreed &= (_START.max() < _END.max()).over(policy).fill_null(True)
    rows = rows.with_columns(pl.when(agreed).then(day.max().over(policy)).otherwise(day) for day in (_START, _END))
    periods = rows.unique([*policy, *DATES], keep="first").sort(*policy, *DATES)
    periods = periods.select(
        *policy, *DATES, "line", renewed=_START.shift(-1).over(policy), renewal=pl.col("line").shift(-1).over(policy)
    )
    renewed = pl.col("renewed")
    ends_in_time = (renewed >= _END).fill_null(renewed > _START).fill_null(False)
    for row in periods.filter("covered", pl.col("renewal").is_not_null(), ~ends_in_time).head(1).iter_rows(named=True):
        name = "/".join(str(row[part]) for part in LAYER)
        raise InputError(
            f"accounts rows {row['line']} and {row['renewal']} are both of {name}, "
            "with periods that overlap. Give each row the PolInceptionDate and PolExpiryDate of its own period. "
            "If they are separate layers, give each its own LayerNumber."
        )
    periods = periods.drop("line", "renewal")
    rows = rows.join(periods, on=(*policy, *DATES), nulls_equal=True, maintain_order="left")
    return rows.with_columns(ends_at=pl.coalesce(_END, "renewed")).drop("renewed")


def concurrent(layers: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Each of `layers` with each of its account's `rows` that shares any day with it."""
    pairs = layers.join(rows, on=ACCOUNT, suffix="_other", maintain_order="left_right")
    if DATES[0] not in layers.columns:
        return pairs
    start, end = (pl.col(f"{name}_other") for name in DATES)
    return pairs.filter((start < _END).fill_null(True), (end > _START).fill_null(True))
