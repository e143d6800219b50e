"""Rows that are for another peril."""

from quakeloss.errors import InputError, quoted
from quakeloss.formats.tables.columns import Columns


def keep_earthquake(columns: Columns) -> None:
    """A row that names no peril stays."""
    if not columns.has("peril"):
        return None
    if "weak" in columns.tags("peril") and not (columns.meanings("peril", "peril") == "earthquake").any():
        return columns.set_aside("peril", "names products, and none for earthquake")  # such as HO3, with a rider
    perils = columns.worded("peril", "peril")
    columns.check()
    if len(perils) and (perils != "earthquake").fill_null(False).all():
        header = columns.header("peril")[:100]
        raise InputError(
            f"No {columns.table.what} row is for earthquake, by the column {quoted(header)}, which has "
            f"{quoted(columns.cells('peril')[0])}. If they count all the same, give the option column=ignore:{header}."
        )
    columns.leave_out(perils != "earthquake", "other perils")
    return None
