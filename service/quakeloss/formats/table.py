"""Rows from a file or from JSON, as text cells under their headers. Meaning is given later, in `columns`."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from quakeloss.errors import InputError, TooLargeError, quoted
from quakeloss.formats.payload import first_character, json_object, parse_json, to_utf8, unpack
from quakeloss.limits import LIMITS

_SEPARATORS = ",\t;|"
_MOST_COLUMNS = 1000


@dataclass(frozen=True, eq=False)
class Table:
    """A blank cell is null. `row_numbers` are the user's: a file's header is its row 1; JSON counts from 1."""

    what: str
    headers: list[str]
    cells: list[pl.Series]
    row_numbers: pl.Series
    decimal_comma_possible: bool = False
    misfits: Mapping[int, pl.Series] = field(default_factory=dict)  # by column: cells neither text nor number

    def __len__(self) -> int:
        return len(self.row_numbers)


def read_table(data: bytes, what: str) -> Table:
    """`what` names the table in messages, and is the key under which a JSON object holds its rows."""
    text = to_utf8(unpack(data, f"{what} file"), f"{what} file")
    if first_character(text) not in (b"[", b"{"):
        return _from_csv(text, what)
    value = parse_json(text, f"{what} file")
    if isinstance(value, dict):
        value = json_object(value, f"{what} JSON", required=(what,))[what]
    return from_records(value, what)


def from_records(records: Any, what: str) -> Table:
    if not isinstance(records, list):
        raise InputError(f"{quoted(what)} must be a JSON list of rows.")
    headers: dict[str, None] = {}
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(f"{what} row {number} must be a JSON object, not {quoted(record)}.")
        if not record.keys() <= headers.keys():
            headers.update(dict.fromkeys(record))
            _check_size(what, len(records), len(headers))

    cells, misfits = [], {}
    for index, name in enumerate(headers):
        values = [record.get(name) for record in records]
        cells.append(_trimmed(pl.Series([None if v is None else str(v) for v in values], dtype=pl.String)))
        if set(map(type, values)) & {bool, list, dict}:
            misfits[index] = pl.Series([isinstance(value, bool | list | dict) for value in values])
    return Table(what, list(headers), cells, pl.int_range(1, len(records) + 1, eager=True), misfits=misfits)


def _from_csv(text: bytes, what: str) -> Table:
    if b"\n" not in text:
        text = text.replace(b"\r", b"\n")
    body = text.lstrip(b"\r\n")
    first_row = 1 + text[: len(text) - len(body)].count(b"\n")
    header = re.match(rb"[^\n]*", body)[0].decode()  # type: ignore[index]
    separator = max(_SEPARATORS, key=header.count)
    _check_size(what, body.count(b"\n") - 1, header.count(separator) + 1)
    try:
        frame = pl.read_csv(body, separator=separator, has_header=False, infer_schema=False)
    except pl.exceptions.PolarsError:
        frame = None
    # Polars pads a short row with blanks, which would let a cut-off line pass for a complete one.
    if frame is None or frame[:, -1].has_nulls():
        for problem in _shape_problems(body.decode(), separator, first_row):
            raise InputError(f"{what} {problem}")
    if frame is None:
        raise InputError(f"The {what} file is not readable as CSV: check its quotation marks.")

    cells = [_trimmed(column) for column in frame]
    filled = pl.DataFrame(cells).select(pl.any_horizontal(pl.all().is_not_null())).to_series()[1:]
    return Table(
        what,
        [column[0] or "" for column in cells],
        [column[1:].filter(filled) for column in cells],
        filled.arg_true().cast(pl.Int64) + first_row + 1,
        decimal_comma_possible=separator != ",",
    )


def _shape_problems(text: str, separator: str, first_row: int) -> Iterator[str]:
    number, width = first_row - 1, None
    try:
        for number, row in enumerate(csv.reader(io.StringIO(text), delimiter=separator, strict=True), first_row):
            width = width or len(row)
            if len(row) > width:
                yield f"row {number} has {len(row)} cells under {width} headers. Quote any cell that holds a comma."
            if len(row) < width and any(cell.strip() for cell in row):
                yield f"row {number} has {len(row)} cells under {width} headers. The file may be truncated."
    except csv.Error as error:
        yield f"row {number + 1} is not valid CSV, or the file is truncated: {error}."


def _trimmed(column: pl.Series) -> pl.Series:
    return column.str.strip_chars().replace("", None)


def _check_size(what: str, rows: int, columns: int) -> None:
    if rows > LIMITS.rows or columns > _MOST_COLUMNS:
        raise TooLargeError(
            f"The {what} table has {rows:,} rows and {columns:,} columns; "
            f"the limits are {LIMITS.rows:,} and {_MOST_COLUMNS:,}."
        )
