"""Excel workbooks, .xlsx and .xls."""

import re
from dataclasses import replace
from functools import reduce

import fastexcel
import polars as pl

from quakeloss.errors import InputError, quoted
from quakeloss.formats.archive import is_zip, zip_members
from quakeloss.formats.tables.headers import header_score
from quakeloss.formats.tables.table import HEADER_WITHIN, Table, check_size, under_header
from quakeloss.schemas.notices import Notice, some
from quakeloss.schemas.reading import Reading

_MOST_SHEETS = 50
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,9})(\d{1,18})""")


def is_workbook(data: bytes) -> bool:
    named = is_zip(data) and b"xl/workbook." in data[-500_000:]
    return named or data.startswith(b"\xd0\xcf\x11\xe0")


def read_workbook(data: bytes, what: str, reading: Reading) -> Table:
    if is_zip(data):
        _check_sheets(zip_members(data, f"{what} workbook"), what)
    try:
        book = fastexcel.read_excel(data)
        if reading.sheet is not None and reading.sheet not in book.sheet_names:
            raise InputError(
                f"The workbook has no sheet {quoted(reading.sheet)}. It has: {some(book.sheet_names, 20)}."
            )
        names = [reading.sheet] if reading.sheet else book.sheet_names[:_MOST_SHEETS]
        name = names[0] if len(names) == 1 else _choose(book, names, reading)
        frame = _load(book, name)
    except InputError:
        raise
    except BaseException as error:
        if not isinstance(error, fastexcel.FastExcelError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"The {what} file is not a readable Excel workbook: {str(error)[:100]}.") from None
    if frame.is_empty():
        raise InputError(f"The {what} workbook's sheet {quoted(name)} is empty.")
    check_size(what, *frame.shape)
    row = _header_row(frame, reading)[1]
    table = under_header(what, frame[row:].get_columns(), row + 1, reading)
    chosen = Notice("sheet_chosen", f"Only the sheet {quoted(name)} is read, of: {some(names, 10)}.")
    return replace(table, notices=(chosen,) * (len(names) > 1) + table.notices)


def _load(book: fastexcel.ExcelReader, name: str, rows: int | None = None) -> pl.DataFrame:
    return book.load_sheet(name, header_row=None, skip_rows=0, n_rows=rows, dtypes="string").to_polars()


def _header_row(frame: pl.DataFrame, reading: Reading) -> tuple[int, int]:
    """Its number of known names, and its index."""
    scores = (header_score(reading, cells) for cells in frame.head(HEADER_WITHIN).iter_rows())
    return next(((score, row) for row, score in enumerate(scores) if score >= 2), (0, 0))


def _choose(book: fastexcel.ExcelReader, names: list[str], reading: Reading) -> str:
    tables = [name for name in names if _header_row(_load(book, name, HEADER_WITHIN), reading)[0]]
    if len(tables) > 1:
        raise InputError(f"Several sheets could be the table: {some(tables, 10)}. Name one in the option sheet.")
    return (tables or names or ["Sheet1"])[0]


def _check_sheets(members: dict[str, bytes], what: str) -> None:
    """The reader holds a sheet as a full rectangle, so two cells far apart could take all the memory."""
    if "xl/workbook.xml" not in members:
        raise InputError(f"The {what} workbook is of a kind that is not read. Save it as .xlsx.")
    for xml in (data for data in members.values() if b"sheetData" in data):
        rows, letters = 0, {b"A"}
        for reference in _REFERENCE.finditer(xml):
            if reference[1]:
                rows = max(rows, int(reference[2]))
                letters.add(reference[1].upper())
        check_size(what, rows, max(reduce(lambda total, letter: 26 * total + letter - 64, name, 0) for name in letters))
        # The reader would give a blank for these, and a blank limit means no limit.
        if failed := re.search(rb'<c r="(\w+)"[^>]{0,100} t="e"', xml):
            raise InputError(f"The {what} workbook's cell {failed[1].decode()} holds an error such as #N/A.")
