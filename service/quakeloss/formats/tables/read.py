"""Rows from any kind of file, as text cells under their headers. Meaning is given later, in `columns`."""

from contextlib import suppress
from dataclasses import replace
from statistics import fmean
from typing import Any

import polars as pl

from quakeloss.errors import InputError, quoted
from quakeloss.formats.archive import File, gunzip, unpack
from quakeloss.formats.decoding import decode, first_character, json_object, parse_json_or_lines
from quakeloss.formats.tables.delimited import read_delimited
from quakeloss.formats.tables.excel import is_workbook, read_workbook
from quakeloss.formats.tables.headers import header_score, usual_name
from quakeloss.formats.tables.parquet import read_parquet
from quakeloss.formats.tables.table import Table, check_size, trimmed
from quakeloss.schemas.notices import Notice, some
from quakeloss.schemas.reading import Reading


def read_table(data: bytes, what: str, reading: Reading | None = None) -> Table:
    """`what` names the table in messages, and is the key under which a JSON object holds its rows."""
    return read_tables(data, (what,), reading)[what]


def read_tables(data: bytes, kinds: tuple[str, ...], reading: Reading | None = None) -> dict[str, Table]:
    """A JSON object may hold a table of each kind. Any other file is one table, of the first kind."""
    what, reading = kinds[0], reading or Reading()
    file = gunzip(File("", data), f"{what} file")
    if is_workbook(file.data):
        return {what: read_workbook(file.data, what, reading)}
    file, *others = unpack(file, f"{what} file")
    if others:
        raise InputError(f"The {what} zip must hold one table. It holds: {some([f.name for f in (file, *others)])}.")
    if is_workbook(file.data):
        return {what: read_workbook(file.data, what, reading)}
    if file.data.startswith(b"PAR1"):
        return {what: read_parquet(file.data, what, reading)}

    text, guessed = decode(file.data, f"{what} file", reading.encoding)
    message = (
        f"The {what} file is not Unicode, and is read as cp1252. If its names look wrong, give the option encoding."
    )
    notices = (Notice("encoding_assumed", message),) * guessed
    return {
        kind: replace(table, notices=notices + table.notices)
        for kind, table in _from_text(text, kinds, reading).items()
    }


def _from_text(text: bytes, kinds: tuple[str, ...], reading: Reading) -> dict[str, Table]:
    what = kinds[0]
    if first_character(text) not in (b"[", b"{"):
        return {what: read_delimited(text, what, reading)}
    value = parse_json_or_lines(text, f"{what} file")
    if isinstance(value, dict) and isinstance(value.get("features"), list):
        value = _features_as_rows(value["features"])
    if isinstance(value, dict) and not any(kind in value for kind in kinds) and header_score(reading, value) >= 2:
        value = [value]  # JSON Lines with one line
    if not isinstance(value, dict):
        return {what: from_records(value, what, reading)}
    json_object(value, f"{what} JSON", **{"required" if len(kinds) == 1 else "optional": kinds})
    return {kind: from_records(rows, kind, reading) for kind, rows in value.items() if rows is not None}


def _features_as_rows(features: list[Any]) -> list[Any]:
    """GeoJSON's properties. A feature that has no coordinates among them is at the mean of its first line's points."""
    rows = [feature.get("properties") if isinstance(feature, dict) else feature for feature in features]
    for row, feature in zip(rows, features, strict=True):
        if isinstance(row, dict) and not any(usual_name(header) == "lat" for header in row):
            geometry = feature.get("geometry")
            points: list[Any] = [geometry.get("coordinates")] if isinstance(geometry, dict) else []
            with suppress(LookupError, TypeError, OverflowError):
                while isinstance(points[0][0], list):
                    points = points[0]
                points = points[:-1] if len(points) > 1 and points[0] == points[-1] else points
                row["lon"], row["lat"] = (fmean(point[axis] for point in points) for axis in (0, 1))
    return rows


def from_records(records: Any, what: str, reading: Reading | None = None) -> Table:
    if not isinstance(records, list):
        raise InputError(f"{quoted(what)} must be a JSON list of rows.")
    headers: dict[str, None] = {}
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(f"{what} row {number} must be a JSON object, not {quoted(record)}.")
        if not record.keys() <= headers.keys():
            headers.update(dict.fromkeys(record))
            check_size(what, len(records), len(headers))

    cells, misfits = [], {}
    for index, name in enumerate(headers):
        values = [record.get(name) for record in records]
        cells.append(trimmed(pl.Series([None if v is None else str(v) for v in values], dtype=pl.String)))
        if set(map(type, values)) & {bool, list, dict}:
            misfits[index] = pl.Series([isinstance(value, bool | list | dict) for value in values])
    numbers = pl.int_range(1, len(records) + 1, eager=True)
    return Table(what, list(headers), cells, numbers, reading or Reading(), misfits=misfits)
