"""Running totals of claims, for a whole event or by ZIP or county."""

from datetime import datetime

import polars as pl

from quakeloss.claims.evidence import TOTAL_FIGURES, TOTALS_SCHEMA
from quakeloss.formats.claims.counties import find_counties
from quakeloss.formats.tables import Columns
from quakeloss.schemas.notices import Notice, some

_MOST_CLAIMS = 10**9
_ROUNDING_DOLLARS = 1
_EVERYWHERE = r"(?i)^((grand )?totals?|all( counties| zips)?|statewide)$"


def parse_totals(columns: Columns, as_of: datetime | None) -> tuple[pl.DataFrame, list[Notice]]:
    """A row with no date of its own takes `as_of`. A figure may fall between dates, as claims are merged."""

    def named(name: str, *others: str) -> str:
        """`others` are headers that mean something else in a table of claims."""
        return next(filter(columns.has, (name, *others)), name)

    date, count = named("as_of", "valued_at", "date"), named("claims_reported", "reported_at", "claims")
    closed_count = named("claims_closed", "closed")
    if as_of is None:
        columns.require(date)
    reported, closed, unpaid = (
        columns.whole(name, 0, _MOST_CLAIMS) for name in (count, closed_count, "closed_without_payment")
    )
    incurred, paid = columns.dollars("incurred"), columns.dollars("paid")
    columns.reject(closed_count, closed > reported, "is more than the claims reported")
    columns.reject("closed_without_payment", unpaid > closed, "is more than the claims closed")
    columns.reject("closed_without_payment", closed.is_null() & (unpaid > reported), "is more than the claims reported")
    columns.reject("paid", paid > incurred + _ROUNDING_DOLLARS, "is more than incurred, which is paid plus reserves")

    figures = (count, closed_count, *TOTAL_FIGURES[2:])
    if not any(map(columns.has, figures)):
        columns.lacks(" or ".join(TOTAL_FIGURES))
    blank = pl.select(pl.all_horizontal(columns.cells(name).is_null() for name in figures)).to_series()
    columns.reject(next(filter(columns.has, figures)), blank, f"is required: give any of {', '.join(TOTAL_FIGURES)}")

    dates, zips = columns.time(date), columns.zip("zip").replace("", None)
    parts = [
        dates if as_of is None else dates.fill_null(as_of),
        zips,
        _counties(columns, wanted=zips.is_null()),
        *(reported, closed, unpaid, incurred, paid),
    ]
    notices = columns.finish()
    return pl.DataFrame(dict(zip(TOTALS_SCHEMA, parts, strict=True))).cast(TOTALS_SCHEMA), notices


def _counties(columns: Columns, wanted: pl.Series) -> pl.Series:
    """A row that has a ZIP is that ZIP's, so its county is not `wanted`."""
    cells = columns.text("county")
    cells = cells.set((~wanted | cells.str.contains(_EVERYWHERE)).fill_null(False), None)
    if cells.count() == 0:
        return cells
    given = cells + (", " + columns.text("state")).fill_null("")
    names = {}
    for text in given.drop_nulls().unique(maintain_order=True):
        match find_counties(text):
            case [name]:
                names[text] = name
            case [] if text[:1].isdigit():
                columns.reject("county", given == text, "is a code: write the name, such as Los Angeles County, CA")
            case []:
                columns.reject("county", given == text, "is not a known US county: write it as Los Angeles County, CA")
            case several:
                columns.reject("county", given == text, f"needs its state, since it could be {some(several, 3)}")
    return given.replace_strict(names, default=None, return_dtype=pl.String)
