"""CSV, TSV and their kin."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

import polars as pl

from quakeloss.errors import InputError
from quakeloss.formats.decoding import count_byte
from quakeloss.formats.tables.heading import HEADER_WITHIN, Heading, find_heading
from quakeloss.formats.tables.table import NOTE, Table, check_size, under_header
from quakeloss.schemas.reading import Reading

_SEPARATORS = ",\t;|"
_ROWS_PER_BLOCK = 50_000


def read_delimited(text: bytes, what: str, reading: Reading) -> Table:
    if b"\n" not in text[:-1]:
        text = text.replace(b"\r", b"\n")
    lines = text[: 2**20].split(b"\n")[:HEADER_WITHIN]
    heading, separator = _find_header([line[:50_000].decode(errors="ignore") for line in lines], reading)
    row = heading.row
    body = text[sum(map(len, lines[:row])) + row :].rstrip(b"\r\n\x1a") + b"\n"
    rows, mark = count_byte(body, b"\n"), separator.encode()
    marks = count_byte(body, mark)
    check_size(what, rows - 1, max(lines[row].count(mark), marks // rows) + 1)
    columns = _tidy(body, separator, marks) or _untidy(body.decode(), separator, heading, what)
    return under_header(what, columns, heading, reading, separator)


def _find_header(lines: list[str], reading: Reading) -> tuple[Heading, str]:
    """Under the separator that shows the most known names."""
    found = [(find_heading([_cells(line, mark) for line in lines], reading), mark) for mark in _in_use(lines)]
    heading, separator = max(found, key=lambda pair: (pair[0].score, -pair[0].row, pair[1]))
    if heading.score:
        return heading, separator
    row = next((row for row, line in enumerate(lines) if line.strip()), 0)
    return Heading(row), max(_SEPARATORS, key=lines[row].count)


def _in_use(lines: list[str]) -> list[str]:
    return [mark for mark in _SEPARATORS if any(mark in line for line in lines)] or [","]


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line.replace("\r", "")], delimiter=separator, skipinitialspace=True), [])


def _tidy(body: bytes, separator: str, marks: int) -> list[pl.Series] | None:
    """The fast path. Polars pads a short row, which would let a cut-off line pass, so the `marks` must tally."""
    has_quotes = b'"' in body
    if has_quotes and separator.encode() + b' "' in body:
        return None  # a quotation that follows a space is beyond Polars
    try:
        frame = pl.read_csv(body, separator=separator, has_header=False, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    inside = sum(int(column.str.count_matches(separator, literal=True).sum()) for column in frame) if has_quotes else 0
    return frame.get_columns() if marks - inside == len(frame) * (frame.width - 1) else None


def _untidy(body: str, separator: str, heading: Heading, what: str) -> list[pl.Series]:
    blocks, block = [], []
    for row in _even_rows(body, separator, heading, what):
        block.append(row)
        if len(block) == _ROWS_PER_BLOCK:
            blocks.append(pl.DataFrame(block, orient="row"))
            block = []
    return pl.concat([*blocks, *([pl.DataFrame(block, orient="row")] if block else [])]).get_columns()


def _even_rows(body: str, separator: str, heading: Heading, what: str) -> Iterator[list[str]]:
    """Each as wide as the header. Only a blank row or a note may be shorter, and only empty cells may overhang."""
    if body.count('"') % 2 and re.search(f'(?:^|[{separator}\n]) *"[^"]*\\Z', body):
        raise InputError(f"The {what} file ends inside a quotation: it may be truncated.")
    number = heading.row
    rows = csv.reader(io.StringIO(body, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        top = list(islice(rows, heading.rows))
        width = max((index + 1 for row in top for index, cell in enumerate(row) if cell.strip()), default=1)
        check_size(what, body.count("\r"), width)
        for number, row in enumerate(chain(top, rows), heading.row + 1):
            if len(row) != width and number > heading.row + heading.rows:
                filled = [cell.strip() for cell in row if cell.strip()]
                place = f"{what} row {number} has {len(row)} cells under {width} headers."
                if any(cell.strip() for cell in row[width:]):
                    raise InputError(f"{place} Quote any cell that holds the separator.")
                labelled = filled and re.search(f"{NOTE}|^(?i:total)", filled[0]) and len(filled) <= 2
                if len(row) < width and filled and not (labelled and (len(filled) == 1 or "otal" in filled[0].lower())):
                    raise InputError(f"{place} The file may be truncated.")
            yield row[:width] + [""] * (width - len(row))
    except csv.Error as error:
        raise InputError(f"{what} row {number + 1} is not valid CSV: {error}.") from None
