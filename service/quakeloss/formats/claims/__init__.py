"""Claims, loss runs, samples and totals."""

from quakeloss.formats.claims.bookless import read_without_book
from quakeloss.formats.claims.chunks import in_chunks
from quakeloss.formats.claims.read import Batch, parse_update, read_update
from quakeloss.formats.claims.sources import read_evidence

__all__ = ["Batch", "in_chunks", "parse_update", "read_evidence", "read_update", "read_without_book"]
