"""Bytes to typed columns: encodings, Excel, headers, numbers and dates."""

from quakeloss.formats.tables.columns import MOST_DOLLARS, Columns
from quakeloss.formats.tables.coordinates import read_points
from quakeloss.formats.tables.dates import MONTHS
from quakeloss.formats.tables.excel import is_workbook
from quakeloss.formats.tables.headers import mapped_headers, squeezed, usual_name
from quakeloss.formats.tables.read import from_records, read_table, read_tables
from quakeloss.formats.tables.table import Table

__all__ = [
    "MONTHS",
    "MOST_DOLLARS",
    "Columns",
    "Table",
    "from_records",
    "is_workbook",
    "mapped_headers",
    "read_points",
    "read_table",
    "read_tables",
    "squeezed",
    "usual_name",
]
