"""Rows that have no coordinates are put at their ZIP's point.

The point is kept with the row, so a stored portfolio gives the same answers whatever is loaded later.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from quakeloss.hazard.geometry import cartesian_km
from quakeloss.places import packaged
from quakeloss.places.table import PACKAGED, Places
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure
from quakeloss.schemas.notices import Notice, counted
from quakeloss.schemas.places import PlacesUsed

_POINT = ("lon", "lat", "point_source", "point_km")
_BY_ZIP = pl.col("lon").is_null() | pl.col("point_source").is_not_null()
_WORTH_MOVING_KM = 0.5


def locate(rows: pl.DataFrame, places: Places = PACKAGED) -> pl.DataFrame:
    """Rows that were at other places' points move, and rows with their own coordinates stay."""
    zips = rows.select(pl.col("zip").filter(_BY_ZIP).unique()).to_series().to_list()
    if not zips:
        return rows
    points = places.table(zips).drop_nulls("lon").select("zip", *_POINT)
    joined = rows.join(points, on="zip", how="left", suffix="_of_zip", maintain_order="left")
    moved = joined.with_columns(pl.when(_BY_ZIP).then(f"{n}_of_zip").otherwise(n).alias(n) for n in _POINT)
    return moved.select(rows.columns)


def with_places(exposure: Exposure, places: Places) -> Exposure:
    rows = locate(exposure.rows, places)
    notices = exposure.notices
    if not rows["lon"].is_null().equals(exposure.rows["lon"].is_null()):
        notices = (*unlocated_notices(rows), *(notice for notice in notices if notice.code != "unlocated"))
    uses_loaded = (rows["point_source"] != "packaged").any()
    return replace(exposure, rows=rows, notices=notices, places_version=places.version if uses_loaded else None)


def mark_first_points(rows: pl.DataFrame) -> pl.DataFrame:
    """For rows that version 0.1.0 stored, which did not record that a point was its ZIP's."""
    digits = sorted(set(rows["zip"].unique().str.head(1)) & set(packaged.DIGITS))
    if not digits:
        return rows
    first = pl.concat(map(packaged.region, digits)).select("zip", "first_lon", "first_lat")
    at_point = (pl.col("lon") == pl.col("first_lon")) & (pl.col("lat") == pl.col("first_lat"))
    joined = rows.join(first, on="zip", how="left", maintain_order="left")
    return joined.with_columns(point_source=pl.when(at_point).then(pl.lit("zipcodes"))).select(rows.columns)


def places_used(exposure: Exposure) -> PlacesUsed:
    sources, values = exposure.rows.select("point_source", WHOLE_VALUE)
    located = exposure.rows["lon"].is_not_null()
    chosen = {name or "coordinates": sources.eq_missing(name) & located for name in sources.unique()}
    by_source = {
        name: float(values.filter(rows).to_numpy().sum()) for name, rows in sorted(chosen.items()) if rows.any()
    }
    return PlacesUsed(version=exposure.places_version, value_by_source=by_source)


def unlocated_notices(rows: pl.DataFrame) -> list[Notice]:
    unlocated = rows.filter(pl.col("lon").is_null())
    if unlocated.is_empty():
        return []
    message = (
        f"${unlocated.select(WHOLE_VALUE).to_numpy().sum():,.0f} of insured value has neither a known ZIP nor "
        f"coordinates; no loss is modelled for it ({counted(len(unlocated), 'row')})."
    )
    return [Notice("unlocated", message, tuple(unlocated["zip"].unique().sort()))]


def outdated_notices(exposure: Exposure, places: Places) -> list[Notice]:
    rows = exposure.rows
    if places is PACKAGED and not rows["lon"].has_nulls() and (rows["point_source"] == "packaged").all():
        return []  # the packages' versions are pinned; other points would need another name for their source
    before = rows.select("zip", *_POINT).filter(_BY_ZIP).unique("zip").sort("zip")
    after = locate(before, places)
    old, new = (cartesian_km(at["lon"].to_numpy(), at["lat"].to_numpy()) for at in (before, after))
    found = np.isnan(old[:, 0]) & ~np.isnan(new[:, 0])
    moved = before["zip"].filter(found | (np.linalg.norm(new - old, axis=1) > _WORTH_MOVING_KM))
    message = (
        f"The service now has other points for {counted(len(moved), 'ZIP')} than those that this portfolio was stored "
        "with. To use them, upload it again, or send POST /portfolios/{id}/relocate. Its past answers still replay."
    )
    return [Notice("places_outdated", message, tuple(moved))] if len(moved) else []
