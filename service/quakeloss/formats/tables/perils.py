"""Rows that are for another peril."""

from difflib import get_close_matches

from quakeloss.errors import Doubt, quoted, unclear
from quakeloss.formats.tables.columns import Columns
from quakeloss.formats.tables.doubts import shown_as_earthquake

_MOST_PERILS = 30  # with more unknown words than this, the column is free text


def keep_earthquake(columns: Columns) -> None:
    """A row that names no peril stays.

    Under a header that says peril or cause, and beside rows that name earthquake, an unknown word is another peril.
    """
    if not columns.has("peril"):
        return None
    cells, meanings = columns.cells("peril"), columns.meanings("peril", "peril")
    perils, damage = meanings.replace("unclear", None), (meanings == "unclear").fill_null(False)
    unknown = perils.is_null() & cells.is_not_null()
    words = cells.filter(unknown).unique().sort().head(_MOST_PERILS + 1)
    misspelt = [
        w for w in words if get_close_matches("earthquake", w.lower().split(), cutoff=0.7) or "quak" in w.lower()
    ]
    damage |= cells.is_in(misspelt).fill_null(False)
    if not perils.count() and (cells.n_unique() == 1 or (damage == unknown).all()):
        return columns.set_aside("peril", "tells no perils apart")
    if (perils == "earthquake").any() and len(words) <= _MOST_PERILS and "weak" not in columns.tags("peril"):
        perils, unknown = perils.set(unknown & ~damage, "other"), damage

    what, header, tags = columns.table.what, columns.header("peril"), columns.tags("peril")
    counted = {"To count every row": [f"column=ignore:{header}"]}
    at_odds = (perils == "other").fill_null(False)
    if (
        at_odds.any()
        and "mapped" not in tags
        and (at_odds := at_odds & shown_as_earthquake(columns.table, columns.layout)).any()
    ):
        peril = quoted(cells.filter(at_odds)[0])
        text = f"Other columns tie {what} rows to earthquake that {quoted(header)} gives as {peril}."
        raise unclear(Doubt(text, counted | {"To leave out other perils": [f"column=peril:{header}"]}))
    columns.ask_words("peril", unknown, ("earthquake", "other"), "may or may not be earthquake")
    columns.check()
    if len(perils) and (perils != "earthquake").fill_null(False).all():
        text = f"No {what} row is for earthquake, by the column {quoted(header)}, which has {quoted(cells[0])}."
        raise unclear(Doubt(text, counted))
    return columns.leave_out(perils != "earthquake", "other perils")
