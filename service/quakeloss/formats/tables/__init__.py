"""Bytes to typed columns: encodings, Excel, headers, numbers and dates."""

from quakeloss.formats.tables.columns import MOST_DOLLARS, Columns
from quakeloss.formats.tables.contents import distinct_words, holds
from quakeloss.formats.tables.coordinates import read_homes, read_points
from quakeloss.formats.tables.dates import MONTHS
from quakeloss.formats.tables.doubts import shown_as_earthquake
from quakeloss.formats.tables.excel import is_workbook
from quakeloss.formats.tables.fields import first_rows
from quakeloss.formats.tables.headers import (
    is_about,
    is_elsewhere,
    is_oed_field,
    is_remark,
    mapped_columns,
    mapped_headers,
    mentions,
    shows,
    squeezed,
    usual_name,
)
from quakeloss.formats.tables.money import check_hinted_scale, check_scale, check_unmarked, currency_notices
from quakeloss.formats.tables.naming import lay_out
from quakeloss.formats.tables.numbers import roughly
from quakeloss.formats.tables.perils import keep_earthquake
from quakeloss.formats.tables.questions import Figures, settle
from quakeloss.formats.tables.read import from_records, read_table, read_tables
from quakeloss.formats.tables.selection import check_options
from quakeloss.formats.tables.table import Table
from quakeloss.formats.tables.terms import read_term, term_names
from quakeloss.formats.tables.words import is_mere_code

__all__ = [
    "MONTHS",
    "MOST_DOLLARS",
    "Columns",
    "Figures",
    "Table",
    "check_hinted_scale",
    "check_options",
    "check_scale",
    "check_unmarked",
    "currency_notices",
    "distinct_words",
    "first_rows",
    "from_records",
    "holds",
    "is_about",
    "is_elsewhere",
    "is_mere_code",
    "is_oed_field",
    "is_remark",
    "is_workbook",
    "keep_earthquake",
    "lay_out",
    "mapped_columns",
    "mapped_headers",
    "mentions",
    "read_homes",
    "read_points",
    "read_table",
    "read_tables",
    "read_term",
    "roughly",
    "settle",
    "shown_as_earthquake",
    "shows",
    "squeezed",
    "term_names",
    "usual_name",
]
