"""Exposure from an insurer's own table."""

import polars as pl

from quakeloss.errors import InputError, quoted
from quakeloss.formats.exposure.counted_rows import keep_counted_rows, refuse_claims
from quakeloss.formats.exposure.plain_terms import read_terms, with_other_value
from quakeloss.formats.exposure.values import choose_value, read_contents, read_other_coverages
from quakeloss.formats.tables import Columns, check_scale, check_unmarked, currency_notices, read_homes
from quakeloss.schemas.notices import Notice, counted

_RENEWAL_DAYS = 180  # a later term of the same risk that starts sooner than this may be a second building


def parse_plain(columns: Columns) -> tuple[pl.DataFrame, list[Notice]]:
    """With columns of `EXPOSURE_SCHEMA`."""
    refuse_claims(columns)
    if not columns.has("zip") and not columns.has("lat"):
        columns.lacks("zip")
    of_building = choose_value(columns)
    if not columns.has("insured_value"):
        columns.lacks("insured_value")
    keep_counted_rows(columns)
    columns.require("insured_value")

    value, contents = columns.dollars("insured_value"), read_contents(columns, of_building)
    policies = columns.whole("policies", 0, 10**9).fill_null(1)
    columns.reject("policies", (policies == 0) & (value + contents > 0), "cannot hold insured value")
    for amounts in (value, contents):
        columns.reject(amounts.name, (amounts > 0) & (amounts < 0.01), "is less than a cent")
    zips = columns.zip("zip", free_form=columns.cells("lat").is_not_null())
    terms = read_terms(columns, value / policies.clip(1), (value + contents) / policies.clip(1))
    in_percent = bool((terms["deductible_fraction"] > 0).any() or terms["limit_fraction"].count())
    other = read_other_coverages(columns, of_building, in_percent)
    parts = [
        zips,
        columns.identifier("policy_id"),
        *(policies, value, contents),
        *read_homes(columns, zips),
        *terms,
        *map(columns.text, ("building_type", "design_level", "occupancy")),
        columns.year("year_built"),
    ]
    rows = _with_term_dates(columns, with_other_value(pl.DataFrame(parts), other))
    whole = value + contents + other
    notices = currency_notices(columns, whole, "insured_value", "contents_value")
    notices = columns.finish() + notices
    check_scale(columns, whole, policies)
    check_unmarked(columns, "contents_value", contents, value)
    _refuse_shared_deductible(columns, rows)
    if total := other.sum():
        message = f"${total:,.0f} of other structures and loss of use takes the building's loss ratio."
        notices.append(Notice("coverage_as_building", message))
    if "ends_at" in rows.columns:
        message = f"The totals are of all {counted(len(rows), 'row')}. An event counts only those in force on its date."
        notices.append(Notice("policy_dates", message))
    return rows, notices


def _with_term_dates(columns: Columns, rows: pl.DataFrame) -> pl.DataFrame:
    """A term ends at its cancellation, its expiry or its renewal, whichever is first."""
    names = ("starts_at", "ends_at", "cancelled_at")
    if not any(map(columns.has, names)):
        return rows
    rows = rows.hstack([*(columns.time(name, may_be_never=True) for name in names), columns.cells("location_id")])
    start, end = pl.col("starts_at"), pl.col("ends_at")
    columns.reject("ends_at", rows["ends_at"] < rows["starts_at"], "is before the policy starts")
    # A term from 1 January to 31 December includes its last day.
    next_day = end + pl.duration(days=1)
    end = pl.when(next_day.dt.day() == start.dt.day()).then(next_day).otherwise(end)
    if rows["ends_at"].has_nulls() and rows["policy_id"].drop_nulls().is_duplicated().any():
        risk = ["policy_id", "location_id", "zip", "lon", "lat"]
        renewed = start.shift(-1).over(risk, order_by="starts_at")
        is_renewal = pl.col("policy_id").is_not_null() & (renewed - start >= pl.duration(days=_RENEWAL_DAYS))
        end = end.fill_null(pl.when(is_renewal).then(renewed))
    return rows.with_columns(ends_at=pl.min_horizontal(end, "cancelled_at"))


def _refuse_shared_deductible(columns: Columns, rows: pl.DataFrame) -> None:
    """With a row for each coverage, a policy's one deductible in dollars would be taken several times."""
    if not columns.has("coverage"):
        return
    parts = rows.with_columns(columns.meanings("coverage", "coverage")).drop_nulls(["policy_id", "deductible_dollars"])
    shared = parts.filter(
        pl.col("deductible_dollars") > 0, pl.n_unique("coverage").over("policy_id", "deductible_dollars") > 1
    )
    if len(shared):
        header = columns.header("coverage")[:100]
        raise InputError(
            f"The policy {quoted(shared['policy_id'][0])} has a row for each {quoted(header)}, all with one "
            "deductible. If it applies once, send one row with a column for each coverage. If it applies to "
            f"each row, give the option column=ignore:{header}."
        )
