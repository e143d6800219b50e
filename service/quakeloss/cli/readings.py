"""How a table was read, for people."""

from collections.abc import Iterable

from quakeloss.cli.display import say, show_table
from quakeloss.schemas.notices import some
from quakeloss.schemas.reading import TableRead


def show_readings(tables: Iterable[TableRead] | None) -> None:
    """Amounts are in full, so that they can be tied to the file's own totals."""
    for table in tables or ():
        sheet = f", sheet {table.sheet}" if table.sheet else ""
        say()
        say(f"The {table.table} table{sheet}: {table.rows_read:,} of {table.rows_in_file:,} rows are read")
        columns = [(c.header, " and ".join(c.fields) or None, c.units or "", c.note or "") for c in table.columns]
        show_table(["Column", "Read as", "Units", "Note"], columns, words=4)
        if table.first_rows:
            say()
            show_table(list(table.first_rows[0]), [list(map(_figure, row.values())) for row in table.first_rows])
        if table.left_out:
            say()
            groups = [(g.reason, some(g.first_rows), g.rows, _figure(g.amount)) for g in table.left_out]
            show_table(["Left out", "First rows", "Rows", "Amount"], groups, words=2)
        say()
        show_table(["Control total", "Amount"], [(name, _figure(total)) for name, total in table.totals.items()])
        say()


def _figure(value: object) -> object:
    if not isinstance(value, float):
        return str(value) if isinstance(value, int) else value
    return f"{value:,.2f}".removesuffix(".00") if abs(value) > 360 else f"{value:.7g}"
