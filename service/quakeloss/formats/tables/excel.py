"""Excel workbooks: .xlsx, .xlsb and .xls."""

import struct
from dataclasses import replace

import fastexcel
import polars as pl

from quakeloss.errors import InputError, quoted
from quakeloss.formats.archive import is_zip, zip_members
from quakeloss.formats.tables.headers import mapped_headers, squeezed, usual_name
from quakeloss.formats.tables.heading import HEADER_WITHIN, find_heading
from quakeloss.formats.tables.sheet_marks import Marks, Workbook
from quakeloss.formats.tables.table import WITH_OPTIONS, Table, check_size, under_header
from quakeloss.schemas.notices import Notice, some
from quakeloss.schemas.reading import Reading

_MOST_SHEETS = 50
_ERROR = "#ERROR!"  # the reader gives a blank for an error, and a blank limit would mean no limit


def is_workbook(data: bytes) -> bool:
    named = is_zip(data) and b"xl/workbook." in data[-500_000:]
    return named or data.startswith(b"\xd0\xcf\x11\xe0")


def read_workbook(data: bytes, what: str, reading: Reading) -> Table:
    workbook = Workbook(zip_members(data, f"{what} workbook")) if is_zip(data) else None
    try:
        if workbook:
            workbook.check_sizes(what)
        book = fastexcel.read_excel(data)
        if reading.sheet is not None and reading.sheet not in book.sheet_names:
            raise InputError(
                f"The workbook has no sheet {quoted(reading.sheet)}. It has: {some(book.sheet_names, 20)}."
            )
        names = [reading.sheet] if reading.sheet else book.sheet_names[:_MOST_SHEETS]
        name = names[0] if len(names) == 1 else _choose(book, names, what, reading)
        frame = _load(book, name).to_polars()
        marks = workbook.marks(name) if workbook else Marks()
    except InputError:
        raise
    except BaseException as error:
        damaged = fastexcel.FastExcelError, LookupError, ValueError, struct.error
        if not isinstance(error, damaged) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"The {what} file is not a readable Excel workbook: {str(error)[:100]}.") from None
    if frame.is_empty():
        raise InputError(f"The {what} workbook's sheet {quoted(name)} is empty.")
    check_size(what, *frame.shape)
    frame = _as_shown(frame, marks)
    heading = find_heading(frame.head(HEADER_WITHIN).rows(), reading)
    table = under_header(what, frame[heading.row :].get_columns(), heading, reading)
    chosen = Notice("sheet_chosen", f"Only the sheet {quoted(name)} is read, of: {some(names, 10)}.")
    errors = {column - marks.first_column for _, column in marks.errors} & set(range(frame.width))
    return replace(
        table,
        notices=(chosen,) * (len(names) > 1) + table.notices,
        misfits={index: table.cells[index].eq_missing(_ERROR) for index in errors},
        sheet=name,
        hidden=tuple(marks.hidden),
    )


def _load(book: fastexcel.ExcelReader, name: str, rows: int | None = None) -> fastexcel.ExcelSheet:
    return book.load_sheet(name, header_row=None, skip_rows=0, n_rows=rows, dtypes="string")


def _as_shown(frame: pl.DataFrame, marks: Marks) -> pl.DataFrame:
    """With 0.1 as 10% where the sheet shows it so, and a mark in each cell that holds an error."""
    cells = [*marks.percents, *((row, column, 0) for row, column in marks.errors)]
    marked = pl.DataFrame(cells, schema=dict.fromkeys(("row", "column", "factor"), pl.Int64), orient="row")
    columns = frame.get_columns()
    for (column,), found in marked.filter(pl.col("row").is_between(1, len(frame))).group_by("column"):
        if 0 <= (index := column - marks.first_column) < len(columns):
            given = columns[index].gather(found["row"] - 1)
            shown = (given.cast(pl.Float64, strict=False) * found["factor"]).round(10).cast(pl.String) + "%"
            shown = shown.fill_null(given).set(found["factor"] == 0, _ERROR)
            columns[index] = columns[index].scatter(found["row"] - 1, shown)
    return pl.DataFrame(columns)


def _choose(book: fastexcel.ExcelReader, names: list[str], what: str, reading: Reading) -> str:
    """Of the sheets with known headers: those that are shown, and of them those that hold this kind of table."""
    standing = {}
    for name in names:
        sheet = _load(book, name, HEADER_WITHIN)
        rows = sheet.to_polars().rows()
        if (heading := find_heading(rows, reading)).score:
            headers = heading.headers(rows[heading.row :][: heading.rows])
            standing[name] = _is_of_kind(headers, what, reading), sheet.visible == "visible"
    best = [name for name in standing if standing[name] == max(standing.values())]
    advice = "Name one in the option sheet." if what in WITH_OPTIONS else "Send the right one alone."
    if len(best) > 1:
        raise InputError(f"Several sheets could be the table: {some(best, 10)}. {advice}")
    if best and not standing[best[0]][1] and any(shown for _, shown in standing.values()):
        raise InputError(f"The sheet {quoted(best[0])} could be the table, but is hidden. {advice}")
    return (best or names or ["Sheet1"])[0]


def _is_of_kind(headers: list[str], what: str, reading: Reading) -> bool:
    mapped = mapped_headers(reading)
    claims, exposure = (
        {mapped.get(squeezed(header)) or usual_name(header, kind) for header in headers}
        for kind in ("claims", "exposure")
    )
    if what == "claims":
        return "claim_id" in claims
    return what != "exposure" or ("claim_id" not in claims and bool(exposure & {"zip", "lat"}))
