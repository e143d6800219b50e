"""Which rows of a loss run count: indemnity, for this earthquake."""

from quakeloss.errors import InputError, quoted
from quakeloss.formats.tables import Columns, keep_earthquake, mentions
from quakeloss.schemas.notices import some

_NOT_INDEMNITY = {"expense": "expenses", "recovery": "recoveries", "liability": "liability claims"}


def keep_counted_rows(columns: Columns) -> None:
    keep_earthquake(columns)
    for name, kind in (("coverage", "coverage"), ("transaction_type", "transaction")):
        for meaning, reason in _NOT_INDEMNITY.items() if columns.has(name) else ():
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
        header = columns.header("event")[:100]
        if codes.drop_nulls().n_unique() == 1 and columns.has("peril"):
            return  # earthquake claims that have not been coded yet
        names = some([quoted(code or "") for code in codes.unique(maintain_order=True).head(20)])
        raise InputError(
            f"The claims are of several events, by the column {quoted(header)}: {names}. Choose with the option "
            f"where={header}:VALUE, or count them all with column=ignore:{header}."
        )


def _apart_in_time(columns: Columns) -> bool:
    dates = columns.cells("event").to_frame().hstack([columns.time("occurred_at")])
    first = dates.group_by("event").min().sort("occurred_at")["occurred_at"]
    return not first.has_nulls() and bool((first.diff().dt.total_days().drop_nulls() > 15).all())
