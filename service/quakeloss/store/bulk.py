"""Data frames in and out of PostgreSQL, with no Python object per cell."""

import io
from typing import Any, cast

import polars as pl
import psycopg
from sqlalchemy import BigInteger, ColumnElement, Connection, FromClause, Table, func, select

_SEPARATOR = "\x1f"  # no stored text holds a control character
_ROWS_PER_WRITE = 50_000


def write_frame(connection: Connection, table: Table, rows: pl.DataFrame) -> None:
    driver = cast(psycopg.Connection[Any], connection.connection.driver_connection)
    statement = f"COPY {table.name} ({', '.join(rows.columns)}) FROM STDIN (FORMAT csv)"
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        for part in rows.iter_slices(_ROWS_PER_WRITE):
            buffer = io.BytesIO()
            part.write_csv(buffer, include_header=False, datetime_format="%Y-%m-%d %H:%M:%S%.6fZ")
            copy.write(buffer.getbuffer())


def read_frame(
    connection: Connection, table: FromClause, schema: pl.Schema, *where: ColumnElement[bool]
) -> pl.DataFrame:
    """The server joins the rows into one text, which is several times quicker to fetch than rows or COPY."""
    cells: list[Any] = []
    for name, dtype in schema.items():
        column = table.c[name]
        if dtype == pl.Datetime:
            column = cast(Any, (func.extract("epoch", column) * 1_000_000).cast(BigInteger))
        cells += [column, _SEPARATOR]
    text = connection.scalar(select(func.string_agg(func.concat(*cells[:-1]), "\n")).where(*where))
    if text is None:
        return schema.to_frame()
    plain = {name: pl.Int64() if dtype == pl.Datetime else dtype for name, dtype in schema.items()}
    # The header keeps users' text from the start, where Polars looks for the marks of compression and of encoding.
    header = _SEPARATOR.join(schema)
    rows = pl.read_csv(f"{header}\n{text}".encode(), separator=_SEPARATOR, quote_char=None, schema=plain)
    return rows.cast(schema)
