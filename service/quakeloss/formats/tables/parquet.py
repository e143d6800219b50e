"""Parquet, measured before it is unpacked."""

import polars as pl
import polars.selectors as cs

from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, TooLargeError
from quakeloss.formats.tables.parquet_pages import pages
from quakeloss.formats.tables.table import Table, check_size, trimmed
from quakeloss.schemas.reading import Reading

_TEXT = cs.string(include_categorical=True) | cs.enum() | cs.binary()


def read_parquet(data: bytes, what: str, reading: Reading) -> Table:
    try:
        source = pl.scan_parquet(data)
        rows, schema = source.select(pl.len()).collect().item(), source.collect_schema()
        check_size(what, rows, len(schema))
        frame = _unpack(source, rows, _rows_at_once(data, rows, what), what)
        cells = [_as_text(column) for column in frame]
    except InputError:
        raise
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as error:
        raise InputError(f"The {what} file is damaged or truncated Parquet: {str(error)[:100]}.") from None
    misfits = {index: column.is_not_null() for index, column in enumerate(frame) if column.dtype.is_nested()}
    return Table(what, frame.columns, cells, pl.int_range(1, len(frame) + 1, eager=True), reading, misfits=misfits)


def _rows_at_once(data: bytes, rows: int, what: str) -> int:
    """Text that is stored by shared prefixes grows as it is read, each value to at most the size of its page."""
    size = values = at_most = largest = 0
    for page in pages(data):
        size, values = size + page.unpacked_bytes, values + page.values
        if size > LIMITS.unpacked_bytes:
            raise _too_large(what)
        if values > LIMITS.cells:  # lists can hold more values than there are cells
            raise TooLargeError(f"The {what} table holds more than the limit of {LIMITS.cells:,} cells.")
        if page.prefixed:
            at_most, largest = at_most + page.unpacked_bytes * page.values, max(largest, page.unpacked_bytes)
    return max(rows if at_most <= LIMITS.unpacked_bytes else LIMITS.unpacked_bytes // (4 * largest), 1)


def _unpack(source: pl.LazyFrame, rows: int, step: int, what: str) -> pl.DataFrame:
    """Polars holds a dictionary's text once, so it can be measured before any step copies it to each row."""
    blocks, size = [], 0
    for start in range(0, max(rows, 1), step):
        blocks.append(source.slice(start, step).collect())
        size += sum(map(_text_bytes, blocks[-1].select(_TEXT)))
        if size > LIMITS.unpacked_bytes:
            raise _too_large(what)
    return pl.concat(blocks)


def _text_bytes(column: pl.Series) -> int:
    if column.dtype == pl.Binary:
        return int(column.bin.size().cast(pl.Int64).sum())
    return int((column.str if column.dtype == pl.String else column.cat).len_bytes().cast(pl.Int64).sum())


def _too_large(what: str) -> TooLargeError:
    return TooLargeError(f"The {what} file unpacks to more than the limit of {LIMITS.unpacked_bytes:,} bytes.")


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested():
        return column.is_not_null().replace_strict({True: "(nested)"}, default=None, return_dtype=pl.String)
    if column.dtype == pl.Datetime:
        return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.6fZ")
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return trimmed(column.cast(pl.String))
