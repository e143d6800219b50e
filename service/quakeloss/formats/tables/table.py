"""A table's text, and the rows of a file that are not data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from quakeloss.config.limits import LIMITS
from quakeloss.errors import TooLargeError, quoted
from quakeloss.schemas.notices import Notice, some
from quakeloss.schemas.reading import Reading

HEADER_WITHIN = 30  # rows
_MOST_COLUMNS = 1000
NOTE = r"^[#*]|[^\W\d]{2,}[:,.]? +[^\W\d]{2,}|^[^\W\d]+:"  # prose, which neither an id nor a cut-off row is


@dataclass(frozen=True, eq=False)
class Table:
    """A blank cell is null. `row_numbers` are the user's: a file's or sheet's lines, or JSON's rows from 1."""

    what: str
    headers: list[str]
    cells: list[pl.Series]
    row_numbers: pl.Series
    reading: Reading
    separator: str | None = None  # of a text file
    misfits: Mapping[int, pl.Series] = field(default_factory=dict)  # by column: cells neither text nor number
    notices: tuple[Notice, ...] = ()

    def __len__(self) -> int:
        return len(self.row_numbers)

    def keep(self, rows: pl.Series) -> "Table":
        if rows.all():
            return self
        return replace(
            self,
            cells=[column.filter(rows) for column in self.cells],
            row_numbers=self.row_numbers.filter(rows),
            misfits={index: column.filter(rows) for index, column in self.misfits.items()},
        )

    def skip(self, rows: pl.Series, kind: str) -> "Table":
        """Leave rows out, and say so."""
        skipped = rows.arg_true()
        if skipped.is_empty():
            return self
        first = next(column[skipped[0]] for column in self.cells if column[skipped[0]] is not None)
        numbers = some(self.row_numbers.gather(skipped).to_list())
        notice = Notice("rows_skipped", f"Skipped as {kind}: {self.what} row {numbers}, starting {quoted(first)}.")
        return replace(self.keep(~rows), notices=(*self.notices, notice))


def under_header(
    what: str, columns: list[pl.Series], header_row: int, reading: Reading, separator: str | None = None
) -> Table:
    """From columns whose first cell is the header. Blank rows, repeats of the header and footnotes are not data."""
    columns = [trimmed(column).alias(str(index)) for index, column in enumerate(columns)]
    headers, body = [column[0] or "" for column in columns], pl.DataFrame(columns)[1:]
    numbers = pl.int_range(header_row + 1, header_row + 1 + len(body), eager=True)
    above = Notice("rows_skipped", f"The {what} table's header is row {header_row}; the rows above it are skipped.")
    table = Table(what, headers, body.get_columns(), numbers, reading, separator, notices=(above,) * (header_row > 1))

    filled = body.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
    table, body, filled = table.keep(filled > 0), body.filter(filled > 0), filled.filter(filled > 0)
    if len(columns) < 2 or body.is_empty():
        return table
    repeats = pl.all_horizontal(pl.nth(index).eq_missing(column[0]) for index, column in enumerate(columns))
    aside = body.select(repeats).to_series()
    if filled[-1] == 1:
        prose = body.select(pl.coalesce(pl.all()).str.contains(NOTE)).to_series() & (filled == 1)
        aside |= (~prose).cum_sum(reverse=True) == 0
    return table.skip(aside, "notes or repeated headers")


def trimmed(column: pl.Series) -> pl.Series:
    return column.str.strip_chars().replace("", None)


def check_size(what: str, rows: int, columns: int) -> None:
    if rows > LIMITS.rows or columns > _MOST_COLUMNS or rows * columns > LIMITS.cells:
        raise TooLargeError(
            f"The {what} table has {rows:,} rows and {columns:,} columns; the limits are "
            f"{LIMITS.rows:,} rows, {_MOST_COLUMNS:,} columns and {LIMITS.cells:,} cells."
        )
