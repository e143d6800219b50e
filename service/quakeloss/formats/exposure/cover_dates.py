"""When each row's cover starts and ends."""

from datetime import timedelta

import polars as pl

from quakeloss.formats.tables import Columns, distinct_words, is_elsewhere
from quakeloss.schemas.notices import Notice, counted

_RENEWAL_DAYS = 180  # a later term of the same risk that starts sooner than this may be a second building
_RISK = ("policy_id", "location_id", "zip", "lon", "lat")


def read_term_dates(columns: Columns, first: str, last: str) -> pl.DataFrame:
    """`starts_at` and `ends_at`, from those two fields. A term from 1 January to 31 December includes its last day."""
    start, end = (columns.time(name, may_be_never=True) for name in (first, last))
    columns.reject(last, end < start, "is before the policy starts")
    if start.count() and end.count():
        next_day = end + timedelta(days=1)
        end = next_day.zip_with((next_day.dt.day() == start.dt.day()).fill_null(False), end)
    return pl.DataFrame({"starts_at": start, "ends_at": end})


def with_term_dates(columns: Columns, rows: pl.DataFrame) -> pl.DataFrame:
    """A term ends at its cancellation, its expiry or its renewal, whichever is first."""
    if not any(map(columns.has, ("starts_at", "ends_at", "cancelled_at"))):
        return rows
    rows = rows.hstack([*read_term_dates(columns, "starts_at", "ends_at"), columns.cells("location_id")])
    start, end = pl.col("starts_at"), pl.col("ends_at")
    if rows["ends_at"].has_nulls() and rows["policy_id"].drop_nulls().is_duplicated().any():
        renewed = start.shift(-1).over(_RISK, order_by="starts_at")
        is_renewal = pl.col("policy_id").is_not_null() & (renewed - start >= pl.duration(days=_RENEWAL_DAYS))
        end = end.fill_null(pl.when(is_renewal).then(renewed))
    rows = rows.with_columns(ends_at=end)
    if columns.has("starts_at"):
        rows = _from_earlier_terms(columns, rows)
    return rows.with_columns(ends_at=pl.min_horizontal("ends_at", columns.time("cancelled_at", may_be_never=True)))


def _from_earlier_terms(columns: Columns, rows: pl.DataFrame) -> pl.DataFrame:
    """A list shows each policy's current term, but one that has been renewed was in force before that too.

    Its cover runs from its first inception, or else from a year before, unless the earlier term has its own row.
    """
    start, earlier = pl.col("starts_at"), columns.time("first_starts_at", may_be_never=True)
    if (renewals := _renewals(columns)).any():
        earlier = earlier.fill_null(rows["starts_at"].dt.offset_by("-1y").set(~renewals, None))
    if not (earlier < rows["starts_at"]).any():
        return rows
    listed = pl.col("policy_id").is_not_null() & (start > start.min().over("policy_id"))
    # The earlier term may have had another number.
    endings = rows.select(pl.struct("zip", "lon", "lat", day="ends_at")).to_series()
    listed |= pl.struct("zip", "lon", "lat", day=start).is_in(endings.implode())
    moved = rows.select((~listed & (earlier < start)).fill_null(False)).to_series()
    columns.note("starts_at", moved, "renewed policies as in force before their current term")
    return rows.with_columns(starts_at=earlier.zip_with(moved, rows["starts_at"]))


def _renewals(columns: Columns) -> pl.Series:
    """The rows with a flag for it, or with the word itself."""
    table = columns.table
    flagged = (columns.meanings("renewal", "yes_no") == "yes") | columns.cells("renewal").str.contains("(?i)^r")
    status = columns.layout.fields["status"].columns if columns.has("status") else ()
    for index in (*status, *columns.layout.unknown):
        words = [word for word in distinct_words(table.cells[index]) if word.lower() in ("renewal", "renewed")]
        if words and not is_elsewhere(table.headers[index]):
            flagged |= table.cells[index].is_in(words)
    return flagged.fill_null(False)


def dates_notices(rows: pl.DataFrame) -> list[Notice]:
    message = f"The totals are of all {counted(len(rows), 'row')}. An event counts only those in force on its date."
    dated = "ends_at" in rows.columns and bool(rows["starts_at"].count() or rows["ends_at"].count())
    return [Notice("policy_dates", message)] * dated
