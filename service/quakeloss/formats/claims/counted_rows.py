"""Which rows of a loss run count: indemnity, for this earthquake."""

from quakeloss.errors import Doubt, quoted, unclear
from quakeloss.formats.tables import Columns, keep_earthquake, mentions
from quakeloss.schemas.notices import some

_OF_MONEY = "coverage cover cov transaction trans txn tran movement payment reserve"
_NOT_INDEMNITY = {"expense": "expenses", "recovery": "recoveries", "liability": "liability claims"}


def keep_counted_rows(columns: Columns) -> None:
    keep_earthquake(columns)
    for name, kind in (("coverage", "coverage"), ("transaction_type", "transaction")):
        # A header such as Category or Activity names these fields only where a claim has several rows.
        named = "mapped" in columns.tags(name) or mentions(columns.header(name), _OF_MONEY)
        sure = columns.has(name) and (named or columns.cells("claim_id").is_duplicated().any())
        for meaning, reason in _NOT_INDEMNITY.items() if sure else ():
            columns.leave_out(columns.meanings(name, kind) == meaning, reason)
    if columns.has("transaction_id"):
        rows = columns.table.rows()
        copy = ~rows.is_first_distinct() & columns.cells("transaction_id").is_not_null()
        columns.leave_out(copy & (columns.table.reading.repeats != "keep"), "duplicates of earlier transactions")


def refuse_several_events(columns: Columns) -> None:
    """Only the user knows which catastrophe code is this event's. Dates of loss can settle it instead."""
    if not columns.has("event") and mentions(columns.header("peril"), "event cat catastrophe"):
        columns.layout.fields["event"] = columns.layout.fields["peril"]
    if not columns.has("event"):
        return
    codes = columns.cells("event")
    if codes.n_unique() > 1 and not (columns.has("occurred_at") and not codes.has_nulls() and _apart_in_time(columns)):
        if codes.drop_nulls().n_unique() == 1 and (columns.has("peril") or columns.table.what == "totals"):
            return  # earthquake claims that have not been coded yet
        header, given = columns.header("event"), codes.fill_null("").unique(maintain_order=True).head(20)
        names = some([quoted(code) for code in given])
        text = f"The {columns.table.what} are of several events, by the column {quoted(header)}: {names}."
        choices = {f"To take {quoted(code)} alone": [f"where={header}:{code}"] for code in given.head(5)}
        raise unclear(Doubt(text, {"To count them all": [f"column=ignore:{header}"]} | choices))


def _apart_in_time(columns: Columns) -> bool:
    dates = columns.cells("event").to_frame().hstack([columns.time("occurred_at")])
    first = dates.group_by("event").min().sort("occurred_at")["occurred_at"]
    return not first.has_nulls() and bool((first.diff().dt.total_days().drop_nulls() > 15).all())
