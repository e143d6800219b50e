"""Rows that are for another peril."""

from difflib import get_close_matches

from quakeloss.errors import InputError, quoted
from quakeloss.formats.tables.columns import Columns

_MOST_PERILS = 30  # with more unknown words than this, the column is free text


def keep_earthquake(columns: Columns) -> None:
    """A row that names no peril stays. Where some rows name earthquake, a word that is not known is another peril."""
    if not columns.has("peril"):
        return None
    if "weak" in columns.tags("peril") and not (columns.meanings("peril", "peril") == "earthquake").any():
        return columns.set_aside("peril", "names products, and none for earthquake")  # such as HO3, with a rider
    perils = columns.meanings("peril", "peril").replace("unclear", None)
    unknown = perils.is_null() & columns.cells("peril").is_not_null()
    damage = (columns.meanings("peril", "peril") == "unclear").fill_null(False)
    words = columns.cells("peril").filter(unknown).unique().sort().head(_MOST_PERILS + 1)
    misspelt = [
        word
        for word in words
        if get_close_matches("earthquake", word.lower().split(), cutoff=0.7) or "quak" in word.lower()
    ]
    damage |= columns.cells("peril").is_in(misspelt).fill_null(False)
    if not perils.count() and (columns.cells("peril").n_unique() == 1 or (damage == unknown).all()):
        return columns.set_aside("peril", "tells no perils apart")
    if (perils == "earthquake").any() and len(words) <= _MOST_PERILS:
        perils, unknown = perils.set(unknown & ~damage, "other"), damage
    reason = "may or may not be earthquake: give the option word=earthquake:WORD or word=other:WORD"
    columns.reject("peril", unknown, reason)
    columns.check()
    if len(perils) and (perils != "earthquake").fill_null(False).all():
        header = columns.header("peril")[:100]
        raise InputError(
            f"No {columns.table.what} row is for earthquake, by the column {quoted(header)}, which has "
            f"{quoted(columns.cells('peril')[0])}. If they count all the same, give the option column=ignore:{header}."
        )
    columns.leave_out(perils != "earthquake", "other perils")
    return None
