"""Each ZIP's point, people and homes: what an operator has loaded, over what the packages give."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from quakeloss.places import packaged

# Null is "not given". `point_source` is `hud`, `table` or `census`.
LOADED_SCHEMA = pl.Schema(
    {
        "zip": pl.String(),
        "lon": pl.Float64(),
        "lat": pl.Float64(),
        "point_source": pl.String(),
        "state": pl.String(),
        "county_fips": pl.String(),
        "population": pl.Int64(),
        "housing_units": pl.Int64(),
        "land_km2": pl.Float64(),
    }
)
_POINT = ("lon", "lat", "point_source")
# How far the middle of a portfolio's homes may lie from the point, over the ZIP's radius. Homes spread evenly would
# each lie 0.7 radii from the middle, but they cluster. Packaged points miss HUD's by about 0.3 radii more.
_LOADED_POINT_DOUBT, _PACKAGED_POINT_DOUBT = 0.35, 0.5
_UNKNOWN_RADIUS_KM, _MOST_DOUBT_KM = 5.0, 20.0


@dataclass(frozen=True, eq=False)
class Places:
    loaded: pl.DataFrame = field(default_factory=LOADED_SCHEMA.to_frame)
    version: int | None = None  # in the service's store, if it came from there

    def table(self, zips: Collection[str] | None = None) -> pl.DataFrame:
        """One row for each known ZIP, or each of `zips` that is known.

        The columns are `LOADED_SCHEMA`'s, `county`, `town`, and `point_km`: how far the homes may lie from the point.
        """
        digits = sorted(set(packaged.DIGITS) & {code[:1] for code in (packaged.DIGITS if zips is None else zips)})
        rows = pl.concat(map(packaged.region, digits or "9")).join(
            self.loaded, on="zip", how="full", coalesce=True, suffix="_loaded"
        )
        if zips is not None:
            rows = rows.filter(pl.col("zip").is_in(list(zips)))
        # The Census Bureau's point is merely inside the ZIP, and can be hundreds of kilometres from its homes.
        better = pl.col("point_source") != "census"
        loaded = (better | pl.col("lon").is_null()) & pl.col("lon_loaded").is_not_null()
        # Either can overstate how the homes spread: land holds empty hills, and neighbours may lie across water.
        radius_km = pl.min_horizontal((pl.col("land_km2") / np.pi).sqrt(), "radius_km").fill_null(_UNKNOWN_RADIUS_KM)
        doubt = pl.when(better).then(_LOADED_POINT_DOUBT).otherwise(_PACKAGED_POINT_DOUBT) * radius_km
        rows = rows.with_columns(
            *(pl.when(loaded).then(f"{axis}_loaded").otherwise(axis).alias(axis) for axis in ("lon", "lat")),
            point_source=pl.when(loaded)
            .then("point_source")
            .when(pl.col("lon").is_not_null())
            .then(pl.lit("packaged")),
            point_km=doubt.clip(upper_bound=_MOST_DOUBT_KM).round(2),
            state=pl.coalesce("state", "state_loaded"),
        )
        return rows.select(*LOADED_SCHEMA, "county", "town", "point_km").sort("zip")

    def with_rows(self, rows: pl.DataFrame) -> "Places":
        """What `rows` give replaces what was loaded, but a Census point never replaces a better one."""
        both = self.loaded.join(rows, on="zip", how="full", coalesce=True, suffix="_new")
        worse = (pl.col("point_source_new") == "census") & (pl.col("point_source") != "census")
        new_point = pl.col("point_source_new").is_not_null() & ~worse.fill_null(False)
        merged = both.with_columns(
            *(pl.when(new_point).then(f"{name}_new").otherwise(name).alias(name) for name in _POINT),
            *(pl.coalesce(f"{name}_new", name).alias(name) for name in LOADED_SCHEMA if name not in ("zip", *_POINT)),
        )
        return Places(merged.select(*LOADED_SCHEMA).sort("zip"))


PACKAGED = Places()
