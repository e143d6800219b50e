"""A plain table's deductibles and limits, on any basis."""

import polars as pl

from quakeloss.formats.tables import Columns, check_unmarked, read_term, term_names
from quakeloss.portfolio.exposure import TERM_COLUMNS

_BOUNDS = ("least_deductible", "most_deductible")
_FAR = 100.0  # a damage ratio that no distribution reaches, where a curve of payment ends


def read_terms(columns: Columns, value: pl.Series, whole_value: pl.Series) -> pl.DataFrame:
    """`TERM_COLUMNS` and perhaps `payout`, from each policy's value without and with its contents."""
    terms = read_term(columns, "deductible", value).hstack(read_term(columns, "limit", value))
    for term in ("deductible", "limit"):
        for name in term_names(columns, term):
            check_unmarked(columns, name, terms[f"{term}_dollars"], value)
    if not any(map(columns.has, _BOUNDS)) and _unstated(terms):
        return terms.select(TERM_COLUMNS)

    basis, fraction = terms["deductible_basis"], terms["deductible_fraction"]
    unsupported = "is not modelled in a plain table: send it as OED"
    columns.reject("deductible_basis", basis == "franchise", unsupported)
    limit_name = "limit_basis" if columns.has("limit_basis") else next(iter(term_names(columns, "limit")), "limit")
    columns.reject(limit_name, ~terms["limit_basis"].is_in(["percent", "dollars", "unstated"]), unsupported)
    limit = terms["limit_dollars"].fill_null(terms["limit_fraction"] * value)
    of_limit, of_loss = (
        ((basis == f"percent_of_{what}") & (fraction > 0)).fill_null(False) for what in ("limit", "loss")
    )
    dollars = terms["deductible_dollars"].fill_null(fraction * limit.fill_null(value).zip_with(of_limit, value))

    least, most = (columns.dollars(name).replace(0, None) for name in _BOUNDS)
    for bound in (least, most):
        columns.reject(bound.name, of_loss & bound.is_not_null(), f"beside a percentage of loss {unsupported}")
    bounded = pl.select(pl.min_horizontal(pl.max_horizontal(dollars.alias("given"), least), most)).to_series()
    changed = of_limit | (bounded != dollars).fill_null(False)
    share, cap = 1 - pl.col("deductible_fraction"), pl.lit(limit / whole_value)
    paid = pl.min_horizontal(_FAR * share, cap)
    corner = (paid / share).fill_nan(_FAR).clip(upper_bound=_FAR)
    curve = pl.when(corner < _FAR).then(pl.concat_list(0.0, 0.0, corner, paid, _FAR, paid))
    return terms.select(
        "limit_fraction",
        "limit_dollars",
        deductible_fraction=pl.when(~changed & ~of_loss).then("deductible_fraction"),
        deductible_dollars=pl.when(of_loss).then(0.0).when(changed).then(bounded).otherwise("deductible_dollars"),
        payout=pl.when(of_loss).then(curve.otherwise(pl.concat_list(0.0, 0.0, _FAR, paid))),
    )


def _unstated(terms: pl.DataFrame) -> bool:
    return terms.select(pl.all_horizontal((pl.col("deductible_basis", "limit_basis") == "unstated").all())).item()


def with_other_value(rows: pl.DataFrame, other: pl.Series) -> pl.DataFrame:
    """Adds to the insured value, and leaves each term the same in dollars."""
    if not other.sum():
        return rows
    value = pl.col("insured_value")
    share = (value / (value + other)).fill_nan(1)
    return rows.with_columns(pl.col("deductible_fraction", "limit_fraction") * share, insured_value=value + other)
