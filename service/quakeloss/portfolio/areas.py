"""Named places for policies that have coordinates and no postcode, so that claims can be counted by place."""

import re
from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from quakeloss.portfolio.exposure import Exposure

# About 2 km, like a small urban ZIP. Stored claims carry these names, so the size must not change.
_DEGREES = 0.02
_IS_AREA = r"^\d+\.\d\d[NS] \d+\.\d\d[EW]$"


def _named(degrees: pl.Expr, positive: str, negative: str) -> pl.Expr:
    hundredths = (degrees.abs() / _DEGREES + 1e-9).floor().cast(pl.Int64) * round(100 * _DEGREES)
    side = pl.when(degrees < 0).then(pl.lit(negative)).otherwise(pl.lit(positive))
    return pl.format("{}.{}{}", hundredths // 100, (hundredths % 100).cast(pl.String).str.zfill(2), side)


AREA = _named(pl.col("lat"), "N", "S") + " " + _named((pl.col("lon") + 180) % 360 - 180, "E", "W")


def with_areas(rows: pl.DataFrame) -> pl.DataFrame:
    """A located row with no ZIP gets a name such as `41.22S 174.80E`."""
    if not (rows["zip"] == "").any():
        return rows
    return rows.with_columns(zip=pl.when(pl.col("zip") == "").then(AREA.fill_null("")).otherwise("zip"))


def placed_as(exposure: Exposure, places: Iterable[str]) -> Exposure:
    """In areas, if the places of the claims are."""
    in_areas = any(re.search(_IS_AREA, place) for place in places)
    return replace(exposure, rows=with_areas(exposure.rows)) if in_areas else exposure
