"""Claims from a loss run, a bordereau or a list of transactions."""

from datetime import datetime

import polars as pl

from quakeloss.claims.evidence import CLAIM_SCHEMA
from quakeloss.errors import InputError, quoted
from quakeloss.formats.claims.amounts import MEASURES, choose_amounts, other_totals, read_amounts
from quakeloss.formats.claims.counted_rows import keep_counted_rows, refuse_several_events
from quakeloss.formats.claims.parts import join_parts, leave_out_later, may_be_movements, running_totals
from quakeloss.formats.tables import (
    Columns,
    check_hinted_scale,
    check_scale,
    check_unmarked,
    currency_notices,
    read_homes,
    read_term,
)
from quakeloss.portfolio.exposure import TERM_COLUMNS
from quakeloss.schemas.notices import Notice, counted, some

_ROUNDING_DOLLARS = 1
_NO_STATUS = "must be one of: open, reopened, closed, denied, withdrawn"


def parse_claims(columns: Columns, as_of: datetime | None) -> tuple[pl.DataFrame, list[Notice], dict[str, float]]:
    """With the columns of `CLAIM_SCHEMA`, and the totals of what is not counted.

    Until they are matched to a book, claims may lack `zip` or `insured_value`, and may have `lon` and `lat`.
    """
    _require_columns(columns)
    choose_amounts(columns)
    keep_counted_rows(columns)
    leave_out_later(columns, as_of)
    refuse_several_events(columns)
    columns.require("claim_id")
    status = columns.meanings("status", "claim_status")
    columns.ask_words("status", status.is_null(), ("open", "closed", "denied", "withdrawn"), _NO_STATUS)
    amounts = _denied(columns, status, read_amounts(columns, may_be_negative=may_be_movements(columns)))
    value = columns.dollars("insured_value", low=1)
    zips = columns.zip("zip", columns.cells("lat").is_not_null() if columns.has("lat") else None, postcodes=True)
    valued_at = columns.time("valued_at")
    parts = [
        columns.identifier("claim_id"),
        valued_at if as_of is None else valued_at.fill_null(as_of),
        columns.text("coverage").str.to_lowercase().str.replace_all(r"\s+", " "),
        zips.replace("", None),
        columns.identifier("policy_id"),
        value,
        *amounts,
        *_terms(columns, value, amounts["loss"]),
        _status(columns, status.replace("denied", "closed"), as_of),
        columns.time("reported_at"),
        columns.year("year_built"),
        columns.time("occurred_at"),
    ]
    rows = pl.DataFrame(parts, schema=CLAIM_SCHEMA)
    if columns.has("lat") or columns.has("lon"):
        rows = rows.hstack(list(read_homes(columns, zips)))
    cost = amounts.select(pl.coalesce("incurred", "loss", "paid")).to_series()
    said = currency_notices(columns, cost, *filter(columns.has, ("incurred", *MEASURES)))
    said += _overpaid(columns, amounts)
    _require_cells(columns, rows)
    columns.check()
    rows, totals = running_totals(columns, join_parts(columns, rows, said)), other_totals(columns)
    notices = columns.finish() + said
    check_scale(columns, value.drop_nulls(), pl.ones(value.count(), eager=True))
    for name in filter(columns.has, MEASURES[:2]):
        check_unmarked(columns, name, amounts[name], value)
    check_hinted_scale(columns, next(filter(columns.has, MEASURES), "incurred"), cost)
    _refuse_negative(rows)
    return rows, notices, totals


def _require_columns(columns: Columns) -> None:
    """A claim that names its policy can take the rest from the book."""
    wanted = {"claim_id": (), "zip": ("policy_id", "lat"), "insured_value": ("policy_id",)}
    if missing := [name for name, others in wanted.items() if not any(map(columns.has, (name, *others)))]:
        columns.lacks(" or ".join(missing))


def _require_cells(columns: Columns, rows: pl.DataFrame) -> None:
    """On any one of a claim's rows."""
    for name, others in (("zip", ("policy_id", "lat")), ("insured_value", ("policy_id",))):
        if rows[name].has_nulls():
            given = pl.any_horizontal(columns.cells(other).is_not_null() for other in (name, *others))
            lacking = rows.select(~pl.lit(pl.select(given).to_series()).any().over("claim_id")).to_series()
            columns.reject(next(filter(columns.has, (name, *others))), lacking, "is required")


def _terms(columns: Columns, value: pl.Series, loss: pl.Series) -> pl.DataFrame:
    terms = read_term(columns, "deductible", value).hstack(read_term(columns, "limit", value))
    basis = terms["deductible_basis"]
    unusual = basis.is_in(["franchise", "percent_of_limit"]) & loss.is_not_null()
    columns.reject("deductible_basis", unusual, "cannot be applied to a ground-up loss: send the incurred amount")
    if (of_loss := (basis == "percent_of_loss").fill_null(False)).any():
        terms = terms.with_columns(
            deductible_fraction=pl.when(~of_loss).then("deductible_fraction"),
            deductible_dollars=pl.when(of_loss)
            .then(pl.col("deductible_fraction") * loss)
            .otherwise("deductible_dollars"),
        )
    return terms.select(TERM_COLUMNS)


def _denied(columns: Columns, status: pl.Series, amounts: pl.DataFrame) -> pl.DataFrame:
    """A denied claim costs only what was paid on it, whatever was claimed or reserved."""
    denied = (status == "denied").fill_null(False)
    if not denied.any():
        return amounts
    paid = amounts["paid"].fill_null(0)
    columns.note("status", denied & (amounts["incurred"].fill_null(amounts["loss"]) > paid), "denied claims as unpaid")
    return amounts.with_columns(
        loss=amounts["loss"].set(denied, None), incurred=paid.zip_with(denied, amounts["incurred"])
    )


def _status(columns: Columns, status: pl.Series, as_of: datetime | None) -> pl.Series:
    """With no status, a claim that is marked so or has a date of closing is closed."""
    if columns.has("closed") and status.has_nulls():
        status = status.fill_null(columns.worded("closed", "yes_no").replace({"yes": "closed", "no": "open"}))
    if columns.has("closed_at") and status.has_nulls():
        closed_at, by = columns.time("closed_at", may_be_never=True), columns.time("valued_at").fill_null(pl.lit(as_of))
        closed = closed_at.is_not_null() & (closed_at <= by).fill_null(True)
        status = status.fill_null(pl.select(pl.when(closed).then(pl.lit("closed"))).to_series())
    return status.fill_null("open").cast(CLAIM_SCHEMA["status"])


def _overpaid(columns: Columns, amounts: pl.DataFrame) -> list[Notice]:
    over = (amounts["paid"] > amounts["incurred"] + _ROUNDING_DOLLARS).fill_null(False)
    if not over.any() or may_be_movements(columns):
        return []
    message = (
        f"{quoted(columns.header('paid'))} is more than the amount incurred, which is paid plus reserved, in "
        f"{counted(float(over.sum()), 'claims row')}: row {some(columns.table.row_numbers.filter(over).to_list())}."
    )
    return [Notice("paid_above_incurred", message)]


def _refuse_negative(rows: pl.DataFrame) -> None:
    negative = rows.filter(pl.any_horizontal(pl.col("loss", "incurred", "paid") < 0))
    if len(negative):
        raise InputError(
            f"The amount of a claim cannot be negative, as it is for {some(negative['claim_id'].to_list())}. "
            "A file of transactions must hold all of a claim's to date."
        )
