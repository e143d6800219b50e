"""Exposure or claims as a CSV that the readers take back."""

import polars as pl

from quakeloss.formats.answers.estimate import safe_csv


def write_rows(rows: pl.DataFrame) -> bytes:
    """Columns that are empty throughout are left out."""

    def term(name: str) -> pl.Expr:
        percent = (pl.col(f"{name}_fraction") * 100).round(9).cast(pl.String).str.strip_suffix(".0") + "%"
        return pl.coalesce(percent, "$" + pl.col(f"{name}_dollars").round(2).cast(pl.String)).alias(name)

    rows = rows.with_columns(term("deductible"), term("limit"), pl.col(pl.Datetime).dt.to_string("%Y-%m-%dT%H:%M:%SZ"))
    rows = rows.select(pl.exclude("^.*_(fraction|dollars)$", "^point_.*$", "payout"))
    return safe_csv(rows.select(column.name for column in rows if column.count() or rows.is_empty()))
