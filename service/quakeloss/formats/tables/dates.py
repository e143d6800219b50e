"""Dates in a table: ISO, US, day first, with a month's name, or as Excel's day numbers."""

import re
from datetime import UTC, datetime, timedelta

import polars as pl

from quakeloss.claims.evidence import MOMENT
from quakeloss.errors import InputError
from quakeloss.schemas.times import parse_time

NUMERIC = r"^(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d{2})\b"
SERIAL = r"^[2-7]\d{4}([.,]\d+)?$"  # 1954 to 2119
_EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_SAMPLE = 10_000
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = re.compile(r"[ T,]+(\d{1,2})(:\d\d(?::\d\d(?:\.\d+)?)?) ?([AP]M)?(.*)", re.IGNORECASE)
_ORDERS = (
    ("ymd", re.compile(r"(\d{4})[/.-](\d{1,2})[/.-](\d{1,2})")),
    ("numeric", re.compile(NUMERIC)),
    ("dmy", re.compile(r"(\d{1,2})[ -]([A-Za-z]{3})[a-z]*[ ,-]+(\d{4}|\d{2})\b")),
    ("mdy", re.compile(r"([A-Za-z]{3})[a-z]*\.? (\d{1,2}),? (\d{4})")),
)


def parse_iso(cells: pl.Series) -> pl.Series:
    """The fast path, for the usual forms in UTC. Null for the others."""
    if cells.head(_SAMPLE).n_unique() <= _SAMPLE / 2 < len(cells) / 10:  # dates with no times repeat
        given = cells.unique()
        return cells.replace_strict(given, _parse_each(given), return_dtype=MOMENT)
    return _parse_each(cells)


def _parse_each(cells: pl.Series) -> pl.Series:
    plain = cells.str.strip_suffix("Z").str.strip_suffix("+00:00").str.replace(" ", "T", literal=True)
    plain = plain.zip_with(plain.str.len_bytes().fill_null(0) != 10, plain + "T00:00:00")
    times = plain.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", time_zone="UTC", strict=False, cache=False)
    return times.set(~times.dt.year().is_between(1900, 2999).fill_null(True), None)


def parse_others(cells: pl.Series, order: str) -> pl.Series:
    """`order` is `mdy` or `dmy`, for dates that are all numbers. Null for what cannot be read."""
    moments = {text: _moment(text, order) for text in cells.drop_nulls().unique()}
    return cells.replace_strict({k: v for k, v in moments.items() if v}, default=None, return_dtype=MOMENT)


def orders_shown(cells: pl.Series) -> set[str]:
    """The orders that some cell can only be read in. Dates with full stops put the day first."""
    first, second = (cells.str.extract(NUMERIC, group).cast(pl.Int8, strict=False) for group in (1, 2))
    dotted = cells.str.contains(r"^\d{1,2}\.\d{1,2}\.\d\d") & (second <= 12)
    return {order for order, shown in (("dmy", (first > 12) | dotted), ("mdy", second > 12)) if shown.any()}


def _moment(text: str, numeric_order: str) -> datetime | None:
    if re.match(SERIAL, text):
        return _EXCEL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    try:
        return parse_time(_as_iso(text, numeric_order))
    except (InputError, ValueError):
        return None


def _as_iso(text: str, numeric_order: str) -> str:
    for order, form in _ORDERS:
        if date := form.match(text):
            part = dict(zip(numeric_order if order == "numeric" else order, date.groups(), strict=True))
            month = int(part["m"]) if part["m"].isdigit() else MONTHS.index(part["m"].lower()) + 1
            year = int(part["y"])
            year += 0 if len(part["y"]) == 4 else 1900 if year >= 69 else 2000
            rest = text[date.end() :]
            if clock := _CLOCK.fullmatch(rest):
                hour = int(clock[1]) % 12 + 12 * (clock[3].upper() == "PM") if clock[3] else int(clock[1])
                rest = f"T{hour:02}{clock[2]}{clock[4]}"
            return f"{year:04}-{month:02}-{int(part['d']):02}{rest}"
    return text
