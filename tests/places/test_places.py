"""Where ZIPs are put, and the doubt that comes of it."""

import numpy as np
import polars as pl
import pytest

import quakeloss
from quakeloss.places.table import PACKAGED
from quakeloss.reports.estimate import estimate_of
from tests.support import analyse, codes, grid, homes, shared

BIG_ZIP = "93225"  # Frazier Park, in the mountains north of Los Angeles


def reference():
    return pl.read_csv(shared("us/zip_reference.csv.gz"), schema_overrides={"zip": pl.String, "county_fips": pl.String})


def test_the_packaged_points_are_near_huds():
    both = reference().filter(point="hud").join(PACKAGED.table(), on="zip", how="left", suffix="_ours")
    east = (pl.col("lon") - pl.col("lon_ours")) * pl.col("lat").radians().cos()
    both = both.with_columns(km=(111.2 * (east**2 + (pl.col("lat") - pl.col("lat_ours")) ** 2).sqrt()).fill_null(999))

    def share_beyond(km, *states):
        rows = both.filter(pl.col("state").is_in(states))
        return rows.filter(pl.col("km") > km)["housing_units"].sum() / rows["housing_units"].sum()

    assert share_beyond(2, "CA", "WA", "OR", "UT", "AK") <= 0.115
    assert share_beyond(5, "CA", "WA", "OR", "UT", "AK") <= 0.026
    assert share_beyond(5, "AK") <= 0.22
    assert both.filter(zip="94558")["km"].item() < 5


def slope(zip_code, degrees, **changes):
    """Shaking that rises from 30 to 150 %g northward, over this many degrees about the ZIP's point."""
    lon, lat = PACKAGED.table([zip_code]).select("lon", "lat").row(0)
    bounds = {"lon_min": lon - 1, "lon_max": lon + 1, "lat_min": lat - degrees / 2, "lat_max": lat + degrees / 2}
    return grid([150, 150, 30, 30], **bounds, **changes), {"lon": lon, "lat": lat}


def test_a_large_zip_on_a_steep_map_is_named_and_has_wider_bounds():
    shakemap, point = slope(BIG_ZIP, 0.12)
    by_zip, exact = (analyse([homes(BIG_ZIP, **given)], shakemap, draws=40_000) for given in ({}, point))
    assert codes(estimate_of(by_zip))["zip_point_matters"] == [BIG_ZIP]
    assert "zip_point_matters" not in codes(estimate_of(exact))
    wide, narrow = estimate_of(by_zip).insured_loss, estimate_of(exact).insured_loss
    assert wide.mean == narrow.mean
    assert wide.lower < narrow.lower / 2
    assert wide.upper > 1.1 * narrow.upper
    assert by_zip.prior.total.insured.values.mean() == pytest.approx(wide.mean, abs=3 * wide.std / 200)


def test_the_doubt_is_the_change_in_shaking_over_the_homes_distance_from_the_point():
    """On a plane, the root mean square over all bearings is the slope times the distance, over the root of 2."""
    shakemap, _ = slope(BIG_ZIP, 1)
    km = PACKAGED.table([BIG_ZIP])["point_km"].item()
    (sd,) = analyse([homes(BIG_ZIP)], shakemap).prior.book.sites.point_sd
    assert sd == pytest.approx(120 / 111.2 / 90 * km / np.sqrt(2), rel=0.01)


@pytest.mark.parametrize(("zip_code", "degrees"), [("90004", 0.5), (BIG_ZIP, 4)])
def test_a_small_zip_or_a_gentle_slope_is_not_named(zip_code, degrees):
    assert "zip_point_matters" not in codes(estimate_of(analyse([homes(zip_code)], slope(zip_code, degrees)[0])))


def test_the_library_takes_places_and_says_which_points_it_used():
    table = [{"zip": "91301", "lat": 34.75, "lon": -118.5}, {"zip": "00001", "lat": 34.25, "lon": -118.5}]
    rows = [homes("91301"), homes("00001", 100), homes("91303", 10), homes("91301", 1, lat=34.5, lon=-118.5)]
    shakemap = grid([120, 120, 40, 40])
    assert "unlocated" in codes(quakeloss.estimate(shakemap, rows))

    answer = quakeloss.estimate(shakemap, quakeloss.read_exposure(rows), places=table, by="zip")
    assert "unlocated" not in codes(answer)
    assert answer.places.value_by_source == {"coordinates": 2e5, "packaged": 2e6, "table": 1.2e8}
    assert [row.shaking for row in answer.zips[:2]] == pytest.approx([60, (500 * 100 + 80) / 501])


def test_coordinates_alone_tell_the_state():
    assert "outside_california" not in codes(estimate_of(analyse([homes("", lat=34.2, lon=-118.5)])))
    tokyo = grid(lon_min=139, lon_max=140, lat_min=35, lat_max=36)
    assert "outside_california" in codes(estimate_of(analyse([homes("", lat=35.7, lon=139.7)], tokyo)))
