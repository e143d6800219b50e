"""Claims, loss runs and samples."""

from quakeloss.formats.claims.read import Batch, parse_update, read_update

__all__ = ["Batch", "parse_update", "read_update"]
