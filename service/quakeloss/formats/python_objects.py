"""What Python callers may pass for a file."""

import io
import os
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl
from pydantic_core import to_json

from quakeloss.errors import InputError, TooLargeError
from quakeloss.formats.archive import File
from quakeloss.formats.claims import Batch, parse_update
from quakeloss.formats.tables import Reading, Table, read_table
from quakeloss.limits import LIMITS
from quakeloss.schemas.times import parse_time

# A path, a file's bytes, JSON-like rows or objects, or a Polars data frame. A pandas one is taken too.
Source: TypeAlias = str | os.PathLike[str] | bytes | Mapping[str, Any] | Sequence[Mapping[str, Any]] | pl.DataFrame


def as_file(source: Source) -> File:
    if isinstance(source, bytes):
        return File("", source)
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        try:
            if path.stat().st_size > LIMITS.unpacked_bytes:
                raise TooLargeError(f"{path} is larger than the limit of {LIMITS.unpacked_bytes:,} bytes.")
            return File(path.name, path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {str(path)[:200]!r}: {error.strerror}.") from None
    if isinstance(source, pl.DataFrame):
        buffer = io.BytesIO()
        source.write_parquet(buffer)
        return File("", buffer.getvalue())
    if hasattr(source, "to_csv"):
        return File("", source.to_csv(index=False).encode())
    return File("", to_json(source, inf_nan_mode="strings", fallback=lambda number: number.item()))


def read_evidence(
    claims: Source | None, samples: Source | None, as_of: datetime | str | None, reading: Reading
) -> Batch:
    """`as_of` defaults to now."""
    moment = parse_time(str(as_of or datetime.now(UTC)))

    def table(source: Source | None, what: str) -> Table | None:
        return None if source is None else read_table(as_file(source).data, what, reading)

    return parse_update(table(claims, "claims"), table(samples, "samples"), moment)
