"""What Python callers may pass for a file."""

import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from pydantic_core import to_json

from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, TooLargeError
from quakeloss.formats.archive import File

if TYPE_CHECKING:
    import polars as pl

# A path, a file's bytes, JSON-like rows or objects, or a Polars data frame. A pandas one is taken too.
Source: TypeAlias = Union[str, os.PathLike[str], bytes, Mapping[str, Any], Sequence[Mapping[str, Any]], "pl.DataFrame"]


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
    if hasattr(source, "write_parquet"):
        buffer = io.BytesIO()
        source.write_parquet(buffer)
        return File("", buffer.getvalue())
    if hasattr(source, "to_csv"):
        return File("", source.to_csv(index=False).encode())
    return File("", to_json(source, inf_nan_mode="strings", fallback=lambda number: number.item()))
