"""Claims, loss runs and samples."""

from quakeloss.formats.claims.read import Batch, parse_update, read_update
from quakeloss.formats.claims.sources import read_evidence

__all__ = ["Batch", "parse_update", "read_evidence", "read_update"]
