"""Files of places as they are downloaded: HUD's centroids, the Census Bureau's counts and gazetteer, a plain table."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from quakeloss._arrays import Array
from quakeloss.errors import InputError, quoted
from quakeloss.formats.archive import File, unpack
from quakeloss.formats.decoding import parse_json, to_utf8
from quakeloss.formats.tables import Columns, Table, from_records, read_table
from quakeloss.hazard.geometry import cartesian_km
from quakeloss.places.table import LOADED_SCHEMA, PACKAGED, Places
from quakeloss.schemas.notices import Notice, counted, some

# Headers without case or punctuation. Where a file has several, the first here is read.
_HEADERS = {
    "zip": ("stdzip5", "zip", "zipcode", "zip5", "postalcode", "zcta", "zcta5", "zipcodetabulationarea", "geoid"),
    "lon": ("longitude", "lon", "long", "lng", "intptlong"),
    "lat": ("latitude", "lat", "intptlat"),
    "state": ("state", "uspszipprefstate1221"),
    "county_fips": ("countyfips", "fips"),
    "population": ("population", "people", "b01003001e", "b01003e001"),
    "housing_units": ("housingunits", "homes", "b25001001e", "b25001e001"),
    "land_km2": ("landkm2", "aland"),
}
_CENSUS_NO_ESTIMATE = -100_000_000  # the API writes such codes as -666666666
_BEFORE_TEXT = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"  # byte-order marks and white space, in UTF-8 or UTF-16
# The Bureau's id for an area: three digits for its kind (860 for a ZIP area), four more marks, `US`, and its code.
_CENSUS_AREA, _CENSUS_ZIP_AREA = r"^[0-9]{3}[0-9A-Z]{4}US", r"^860[0-9A-Z]{2}00US"
_WEB_PAGE = re.compile(rb"<(!doctype html|html)", re.IGNORECASE)
_FAR_KM, _ABROAD_KM = 100, 2000


def read_places(files: Iterable[File], loaded: Places = PACKAGED) -> tuple[Places, list[Notice]]:
    """`loaded` with each file laid over it in turn."""
    notices: list[Notice] = []
    for file in files:
        try:
            rows, found = _parse(_table(file.data))
        except InputError as error:
            if file.name:
                error.args = (f"{quoted(file.name)}: {error}",)
            raise
        loaded, notices = loaded.with_rows(rows), notices + found
    return loaded, notices


def _table(data: bytes) -> Table:
    """The Census API answers with a JSON list of lists, whose first holds the headers."""
    first, *others = unpack(File("", data), "places file")
    if others and (tables := [file for file in (first, *others) if file.name.endswith("-Data.csv")]):
        if len(tables) > 1:
            raise InputError("The archive holds several of the Census Bureau's tables. Unzip it, and load each.")
        return read_table(tables[0].data, "places")  # the rest of such a download describes this file
    start = first.data[:200].lstrip(_BEFORE_TEXT)
    if _WEB_PAGE.match(start) and b"<table" not in first.data.lower():
        raise InputError(
            "The places file is a web page with no table. The Census API answers with one unless its address ends in "
            "&key= and a valid key, which is free from api.census.gov/data/key_signup.html."
        )
    if others or not start.startswith(b"["):
        return read_table(data, "places")
    rows = parse_json(to_utf8(first.data, "places file"), "places file")
    if rows and isinstance(headers := rows[0], list):
        for number, row in enumerate(rows):
            if not isinstance(row, list) or len(row) != len(headers):
                raise InputError(f"places row {number} does not have the header's {len(headers)} cells.")
        rows = [dict(zip(map(str, headers), row, strict=True)) for row in rows[1:]]
    return from_records(rows, "places")


def _zip_areas(table: Table) -> Table | None:
    """A Census table whose `GEO_ID` is such as 860Z200US94558, with the ZIP alone there. None for any other table."""
    index = next((i for i, header in enumerate(table.headers) if header.upper() in ("GEO_ID", "GEOID")), None)
    if index is None or not (ids := table.cells[index].cast(pl.String)).str.contains(_CENSUS_AREA).any():
        return None
    if not ids.str.contains(_CENSUS_ZIP_AREA).any():
        raise InputError("The Census table has no ZIP areas. Ask for it by ZIP Code Tabulation Area.")
    cells = [*table.cells[:index], ids.str.replace(_CENSUS_ZIP_AREA, ""), *table.cells[index + 1 :]]
    table = replace(table, cells=cells).keep(~ids.is_in(["Geography", "id"]).fill_null(False))  # a second heading
    return table.skip(table.cells[index].str.contains(_CENSUS_AREA), "areas that are not ZIPs")


def _parse(table: Table) -> tuple[pl.DataFrame, list[Notice]]:
    census = _zip_areas(table)
    columns = Columns(table if census is None else census, aliases=False)
    name = {field: next(filter(columns.has, headers), headers[0]) for field, headers in _HEADERS.items()}
    given = {field for field in name if columns.has(name[field])}
    if "zip" not in given or given <= {"zip", "state"} or ("lon" in given) != ("lat" in given):
        raise InputError(
            "A table of places needs zip, and any of lat with lon, population, housing_units, county_fips and "
            f"land_km2; HUD's and the Census Bureau's files have their own names for these. "
            f"Its columns are: {some([quoted(header) for header in table.headers], 12) or 'none'}."
        )
    if not len(columns.table):
        raise InputError("The places table has no rows.")
    columns.require(name["zip"])

    lon, lat = columns.number(name["lon"], -180, 180), columns.number(name["lat"], -90, 90)
    columns.reject(name["lon"], lon.is_null() & columns.cells(name["lon"]).is_null() & lat.is_not_null(), "is blank")
    columns.reject(name["lat"], lat.is_null() & columns.cells(name["lat"]).is_null() & lon.is_not_null(), "is blank")
    fips = columns.whole(name["county_fips"], 1000, 99999).cast(pl.String).str.zfill(5)
    source = "hud" if name["zip"] == "stdzip5" else "census" if name["lat"] == "intptlat" else "table"
    rows = pl.DataFrame(
        {
            "zip": columns.zip(name["zip"]),
            "lon": lon,
            "lat": lat,
            # Older Census answers give a state's number under the same header.
            "state": columns.text(name["state"]).str.to_uppercase().str.extract("^([A-Z]{2})$"),
            "county_fips": fips,
            "population": _count(columns, name["population"]),
            "housing_units": _count(columns, name["housing_units"]),
            "land_km2": columns.number(name["land_km2"], 0, 1e12) / (1e6 if name["land_km2"] == "aland" else 1),
        }
    )
    columns.reject(name["zip"], rows["zip"].is_duplicated() & _differs(rows), "is given twice, with other values")
    official = source != "table" or census is not None or name["zip"] == "zipcodetabulationarea"
    notices = [notice for notice in columns.finish() if not (official and notice.code == "unused_columns")]

    has_point = (pl.col("lon") != 0) | (pl.col("lat") != 0)  # (0, 0) is a common way to write "unknown"
    rows = rows.unique("zip").sort("zip").with_columns(
        pl.when(has_point).then(pl.col("lon", "lat")).name.keep(), point_source=pl.when(has_point).then(pl.lit(source))
    )  # fmt: skip
    rows, found = _checked_points(rows.select(*LOADED_SCHEMA).cast(LOADED_SCHEMA))
    return rows, notices + found


def _count(columns: Columns, name: str) -> pl.Series:
    counts = columns.whole(name, -999_999_999, 10**8)
    counts = counts.set((counts < _CENSUS_NO_ESTIMATE).fill_null(False), None)
    columns.reject(name, counts < 0, "cannot be negative")
    return counts


def _differs(rows: pl.DataFrame) -> pl.Series:
    return rows.select(pl.struct(pl.all()).n_unique().over("zip") > 1).to_series()


def _checked_points(rows: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
    """Against the packaged ones, since a wrong point silently moves a loss."""
    if not rows["lon"].count():
        return rows, []
    known = rows.select("zip").join(PACKAGED.table(set(rows["zip"])), on="zip", how="left", maintain_order="left")
    lon, lat = rows["lon"].to_numpy(), rows["lat"].to_numpy()

    def apart_km(lon: Array) -> Array:
        theirs = cartesian_km(known["lon"].to_numpy(), known["lat"].to_numpy())
        return np.linalg.norm(cartesian_km(lon, lat) - theirs, axis=1)

    # HUD's file puts Guam and the Northern Marianas in the western hemisphere.
    marianas = rows["zip"].str.starts_with("969").to_numpy() & (lon < -130)
    mirrored = marianas | ((apart_km(lon) > _ABROAD_KM) & (apart_km(-lon) < _FAR_KM))
    lon = np.where(mirrored, -lon, lon)
    distance = apart_km(lon)
    if (distance > _ABROAD_KM).sum() > np.isfinite(distance).sum() / 2:
        example = rows["zip"][int(np.nanargmax(distance))]
        raise InputError(
            f"Most of the points lie over {_ABROAD_KM:,} km from their ZIPs, {example} among them. "
            "Check that lat and lon are in degrees, and not swapped."
        )
    far = (distance > _FAR_KM) & (rows["point_source"] != "census").fill_null(False).to_numpy()
    found = (
        ("longitude_sign", mirrored, "The longitude has the wrong sign, which is corrected, in {}."),
        ("far_point", far, f"The point is over {_FAR_KM} km from the packaged one in {{}}. It is used as given."),
    )
    notices = [
        Notice(code, text.format(counted(chosen.sum(), "ZIP")), tuple(rows["zip"].filter(chosen)))
        for code, chosen, text in found
        if chosen.any()
    ]
    return rows.with_columns(lon=pl.Series(lon).fill_nan(None)), notices
