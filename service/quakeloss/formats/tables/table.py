"""A table's text, and the rows of a file that are not data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from quakeloss.config.limits import LIMITS
from quakeloss.errors import TooLargeError
from quakeloss.formats.tables.heading import Heading
from quakeloss.formats.tables.scales import Remark, remarks_in
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.reading import Reading

_MOST_COLUMNS = 1000
WITH_OPTIONS = ("exposure", "claims", "samples", "totals")  # the tables that all the reading options reach
NOTE = r"^[#*]|[^\W\d]{2,}[:,.]? +[^\W\d]{2,}|^[^\W\d]+:"  # prose, which neither an id nor a cut-off row is


@dataclass(frozen=True, eq=False)
class LeftOut:
    reason: str
    rows: "Table"
    is_data: bool  # as a policy or a claim is, and a note or a total is not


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
    left_out: tuple[LeftOut, ...] = ()
    notes: str = ""  # its titles and footnotes, one to a line
    sheet: str | None = None
    by_name: bool = False  # its columns are known by their own names, as OED's are, and not by `headers.toml`
    named: Mapping[str, str] = field(default_factory=dict)  # by field: the header that a known layout has for it
    hidden: tuple[int, ...] = ()  # the numbers of the sheet's hidden rows

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def remarks(self) -> tuple[Remark, ...]:
        return remarks_in(self.notes)

    def as_kind(self, what: str) -> "Table":
        return replace(self, what=what)

    def head(self, rows: int) -> "Table":
        cells = [column.head(rows) for column in self.cells]
        return replace(self, cells=cells, row_numbers=self.row_numbers.head(rows), misfits={})

    def rows(self) -> pl.Series:
        return side_by_side(self.cells).to_struct()

    def keep(self, rows: pl.Series) -> "Table":
        if rows.all():
            return self
        return replace(
            self,
            cells=[column.filter(rows) for column in self.cells],
            row_numbers=self.row_numbers.filter(rows),
            misfits={index: column.filter(rows) for index, column in self.misfits.items()},
        )

    def skip(self, rows: pl.Series, reason: str, *, is_data: bool = False) -> "Table":
        """Leave rows out, and keep them to report."""
        rows = rows.fill_null(False)
        if not rows.any():
            return self
        return replace(self.keep(~rows), left_out=(*self.left_out, LeftOut(reason, self.keep(rows), is_data)))


def under_header(
    what: str, columns: list[pl.Series], heading: Heading, reading: Reading, separator: str | None = None
) -> Table:
    """From columns whose first cells are the heading. Blank rows, repeats of it and footnotes are not data."""
    stripped = side_by_side(columns).select(pl.all().str.strip_chars())  # in parallel
    frame = pl.DataFrame(list(map(_blank_as_null, stripped)))
    top, body, first = frame[: heading.rows], frame[heading.rows :], heading.row + 1
    numbers = pl.int_range(first + heading.rows, first + heading.rows + len(body), eager=True)
    above = Notice("rows_skipped", f"The {what} table's header is row {first}; the rows above it are skipped.")
    headers = heading.headers(top.rows())
    table = Table(what, headers, body.get_columns(), numbers, reading, separator, notices=(above,) * (first > 1))

    filled = body.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
    table, body, filled = table.keep(filled > 0), body.filter(filled > 0), filled.filter(filled > 0)
    remarks = heading.title
    if len(columns) > 1 and not body.is_empty():
        repeats = [
            pl.all_horizontal(pl.nth(i).eq_missing(cell) for i, cell in enumerate(row)) for row in top.iter_rows()
        ]
        aside = body.select(pl.any_horizontal(repeats)).to_series()
        if filled[-1] == 1:
            text = body.select(pl.coalesce(pl.all())).to_series()
            notes = (~(text.str.contains(NOTE) & (filled == 1))).cum_sum(reverse=True) == 0
            aside, remarks = aside | notes, "\n".join([remarks, *text.filter(notes).head(20)])
        table = table.skip(aside, "notes or repeated headers")
    return replace(table, notes=remarks[:20_000])


def side_by_side(columns: list[pl.Series]) -> pl.DataFrame:
    """Named by position, since their own names may repeat."""
    return pl.DataFrame([column.alias(str(index)) for index, column in enumerate(columns)])


def trimmed(column: pl.Series) -> pl.Series:
    return _blank_as_null(column.str.strip_chars())


def _blank_as_null(column: pl.Series) -> pl.Series:
    return column.replace("", None) if (column == "").any() else column


def check_size(what: str, rows: int, columns: int) -> None:
    if rows > LIMITS.rows or columns > _MOST_COLUMNS or rows * columns > LIMITS.cells:
        raise TooLargeError(
            f"The {what} table has {rows:,} rows and {columns:,} columns; the limits are "
            f"{LIMITS.rows:,} rows, {_MOST_COLUMNS:,} columns and {LIMITS.cells:,} cells."
        )
