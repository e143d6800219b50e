"""Claims, samples and totals from what a Python caller passes."""

from datetime import datetime

from quakeloss.formats.claims.read import Batch, parse_update
from quakeloss.formats.sources import Source, as_file
from quakeloss.formats.tables import Table, read_table
from quakeloss.schemas.reading import Reading
from quakeloss.schemas.times import parse_time


def read_evidence(
    claims: Source | None,
    samples: Source | None,
    as_of: datetime | str | None,
    reading: Reading,
    totals: Source | None = None,
) -> Batch:
    moment = parse_time(text) if (text := str(as_of or "").strip()) else None

    def table(source: Source | None, what: str) -> Table | None:
        return None if source is None else read_table(as_file(source).data, what, reading)

    return parse_update(table(claims, "claims"), table(samples, "samples"), moment, table(totals, "totals"))
