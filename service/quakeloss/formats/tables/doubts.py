"""Columns that are not read, but look as if they change the money."""

from quakeloss.errors import InputError, quoted
from quakeloss.formats.tables.contents import distinct_words, holds
from quakeloss.formats.tables.headers import is_elsewhere, mentions, vocabulary
from quakeloss.formats.tables.naming import WORDED, Layout
from quakeloss.formats.tables.table import Table
from quakeloss.formats.tables.words import telling_meaning

# A column is in doubt if it has a telling word of any of these meanings.
_ALARMS = {
    "policy_status": {"out_of_force"},
    "basis": {"percent_of_loss", "percent_of_limit", "franchise"},
    "transaction": {"expense", "recovery", "reversal"},
}


def refuse_doubts(table: Table, layout: Layout) -> None:
    """All at once, each with the options that would settle it."""
    doubts = []
    for index in layout.unknown if table.what in WORDED else ():
        header = table.headers[index][:100]
        if (
            is_elsewhere(header)
            or (found := _by_header(table, layout, index) or _by_cells(table, layout, index)) is None
        ):
            continue
        name, example = found
        read = f"column={name}:{header} to read it as that, or " if name else ""
        doubts.append(
            f"The {table.what} column {quoted(header)}, with cells such as {quoted(example)}, is not understood and "
            f"may change the loss. Give the option {read}column=ignore:{header} to leave it out."
        )
    if doubts:
        raise InputError(" ".join(doubts[:10]))


def _by_header(table: Table, layout: Layout, index: int) -> tuple[str, str] | None:
    cells = table.cells[index]
    for doubt in vocabulary()["doubts"][table.what]:
        name = doubt.get("field", "")
        if not mentions(table.headers[index], doubt["words"]) or layout.fields.keys() & doubt.get("unless", ()):
            continue
        if (rival := layout.fields.get(name)) and (
            rival.tags & {"mapped", "earthquake", "place"} or cells.equals(table.cells[rival.columns[0]])
        ):
            return None
        if holds(cells, doubt["holds"], table.reading):
            return name, cells.drop_nulls()[0]
    return None


def _by_cells(table: Table, layout: Layout, index: int) -> tuple[str, str] | None:
    values = distinct_words(table.cells[index]) if table.left_out else layout.words.get(index, [])
    for name, kind in WORDED[table.what].items():
        told = {meaning: value for value in values if (meaning := telling_meaning(kind, value))}
        if alarms := sorted(told.keys() & _ALARMS.get(kind, set())):
            return name, told[alarms[0]]
        if len(told) > 1 and (kind == "currency" or (kind == "peril" and "earthquake" in told)):
            return name, told[max(told)]
    return None
