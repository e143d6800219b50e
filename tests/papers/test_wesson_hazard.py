"""Wesson et al. (2004): stations, scenarios and annual loss."""

import json

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

import quakeloss
from quakeloss.errors import InputError
from quakeloss.hazard import attenuation
from quakeloss.hazard.fault import Fault
from quakeloss.hazard.soil import amplified
from quakeloss.synthetic.inputs import NORTHRIDGE_FAULT
from tests.support import codes, homes, ok, refusal, shared

STATIONS = b"station,lon,lat,pgv\nA,-119,34,20\nB,-118,34,40\nC,-119,35,60\nD,-118,35,80\nODD,-118.5,34.5,500\n"
POINT = {"magnitude": 6.7, "lon": -118.5, "lat": 34.2, "radius_km": 40}


def test_stations_are_interpolated_and_can_be_left_out(user):
    user.set_up(STATIONS, [homes(lon=-118.75, lat=34.25), homes("10001")])
    answer = ok(user.loss(by="zip", exclude_station="ODD"))
    assert answer["relation"] == "interpolated_pgv"
    assert answer["zips"][1]["shaking"] == pytest.approx(35, rel=2e-3)  # the other four lie on one plane
    assert answer["exposure"]["outside_map_value"] == 1e8
    shape, scale = 182.19 * np.exp(-1 - 1 / (0.046912 * 35**0.39954)), 0.098608 + 0.0085343 * 35 - 9.8144e-5 * 35**2
    assert answer["ground_up_loss"]["mean"] == pytest.approx(shape * scale * 1e8, rel=5e-3)
    assert ok(user.loss(by="zip"))["zips"][1]["shaking"] == pytest.approx(260, rel=0.01)
    assert "no station 'X'" in refusal(user.loss(exclude_station="X"))
    assert "three stations" in refusal(user.loss(exclude_station=["A", "B", "C"]))


def test_northridges_station_lists_agree_and_skip_felt_reports():
    folder, exposure = shared("shakemaps/northridge_1994"), shared("exposure/northridge_homes.csv")
    mixed, plain = (
        quakeloss.estimate(folder / name, exposure, exclude_station=["SMG"])
        for name in ("stationlist_v35.xml", "hist_dat.xml")
    )
    assert "felt_reports_skipped" in codes(mixed)
    assert mixed.insured_loss.mean == pytest.approx(plain.insured_loss.mean, rel=1e-3)
    assert mixed.insured_loss.lower < 3.22e9 < mixed.insured_loss.upper


def test_ground_motion_against_openquakes_tables():
    for row in pl.read_csv(shared("reference/ground_motion.csv")).to_dicts():
        source = (
            {0: "pga", 0.3: "sa03", 1: "sa10"}[row["period_s"]],
            row["magnitude"],
            row["mechanism"],
            row["distance_km"],
        )
        bjf = row["model"] == "bjf1997"
        found = attenuation.boore_joyner_fumal(*source, row["vs30_mps"]) if bjf else attenuation.sadigh(*source)
        assert found == pytest.approx(row["median_g"], rel=2e-3), row


def test_the_nehrp_factors():
    for factor, site_class, rock, expected in pl.read_csv(shared("tables/nehrp_site_factors.csv")).iter_rows():
        measure = {"Fa": "sa03", "Fv": "sa10", "Fpga": "pga"}[factor]
        assert amplified(measure, site_class, np.array([rock])) == pytest.approx(rock * expected)


def test_distances_to_a_plane_against_a_search_over_its_points():
    lon, lat = np.random.default_rng(0).uniform([-119, 33.9], [-118.1, 34.7], (30, 2)).T
    a, b, c, d = np.array(NORTHRIDGE_FAULT.corners)
    u, v = (axis.ravel()[:, None] for axis in np.meshgrid(*[np.linspace(0, 1, 150)] * 2))
    x, y, depth = ((1 - v) * (a + u * (b - a)) + v * (d + u * (c - d))).T[..., None]
    flat = 111.195 * np.hypot((x - lon) * np.cos(np.radians((y + lat) / 2)), y - lat)
    np.testing.assert_allclose(NORTHRIDGE_FAULT.joyner_boore_km(lon, lat), flat.min(axis=0), atol=0.15)
    np.testing.assert_allclose(NORTHRIDGE_FAULT.rupture_km(lon, lat), np.hypot(flat, depth).min(axis=0), atol=0.15)
    with pytest.raises(InputError, match="cross over"):
        Fault(tuple(map(tuple, (a, b, d, c))))


def shaking(scenario, **options):
    return quakeloss.estimate(POINT | scenario, [homes("91301")], by="zip", draws=100, **options).zips[0].shaking


def test_soil_fractions_weight_the_motion_and_the_multiplier_comes_before_the_factors():
    rock, soft = shaking({"site_class": "B"}), shaking({"site_class": "D"})
    assert soft / rock == pytest.approx((259 / 1150) ** -0.401)
    assert shaking({"soils": {"91301": {"B": 0.25, "D": 0.75}}}) == pytest.approx(0.25 * rock + 0.75 * soft)
    assert shaking({"multiplier": 1.3}) == pytest.approx(1.3 * soft)

    national = {"motion_model": "national_map", "component": "geometric_mean"}
    base = 1.3 * shaking(national | {"site_class": "BC"})
    factor = np.interp(base, [25, 50, 75, 100, 125], [1.6, 1.4, 1.2, 1.1, 1])
    assert shaking(national | {"multiplier": 1.3}) == pytest.approx(base * factor, rel=1e-3)


def test_a_scenario_saved_as_grid_xml_gives_the_same_loss(user):
    saved = user.call("POST", "/scenarios", json=POINT | {"description": "<b> & co"}).content
    assert ok(user.post_map(saved))["description"] == "<b> & co"
    ok(user.put_exposure())
    for options in ({}, {"model": "mcguire_toro", "relation": "distance"}):
        direct = ok(user.call("POST", "/estimate", params=options, json={"shakemap": POINT, "exposure": [homes()]}))
        assert ok(user.loss(**options))["insured_loss"] == pytest.approx(direct["insured_loss"], rel=1e-3)
        assert "scenario" in codes(direct)
    assert "add up to 0.5" in refusal(user.post_map(json.dumps(POINT | {"soils": {"91301": {"B": 0.5}}}).encode()))


def test_annual_loss_against_an_independent_integration(user):
    path = shared("reference/hazard_curve_los_angeles.csv")
    curve = pl.read_csv(path).filter(pl.col("annual_exceedance_rate") > 0, period_s=0)
    motion, rate = np.log(curve["ground_motion_g"].to_numpy()), np.log(curve["annual_exceedance_rate"].to_numpy())

    def gamma(log_g):
        x = 100 * np.exp(log_g) * np.interp(np.exp(log_g), [0.1, 0.2, 0.3, 0.4, 0.5], [1.6, 1.4, 1.2, 1.1, 1])
        scale = np.polyval([-7.3239e-5, 0.0083624, 0.072583], min(x, 87.2))
        return min(346.49 * np.exp(-1 - 1 / (0.045618 * x**0.36456)), 1 / scale), 0, scale

    def annual(value):
        total = np.exp(rate[-1]) * value(*gamma(motion[-1]))
        for i, slope in enumerate(np.diff(rate) / np.diff(motion)):
            total += integrate.quad(
                lambda y, i=i, slope=slope: -slope * np.exp(rate[i] + slope * (y - motion[i])) * value(*gamma(y)),
                *motion[i : i + 2],
                epsrel=1e-4,
            )[0]
        return total

    answer = ok(user.call("POST", "/annual-loss", params={"site_class": "D"}, content=path.read_bytes()))
    for row in answer["exceedance"]:
        passing = annual(lambda *law, x=row["loss_fraction"]: stats.gamma.sf(x, *law))
        assert row["probability"] == pytest.approx(1 - np.exp(-passing), rel=2e-3)
    for row in answer["expected"]:
        d = row["deductible"]
        expected = annual(lambda a, _, b, d=d: a * b * stats.gamma.sf(d, a + 1, 0, b) - d * stats.gamma.sf(d, a, 0, b))
        assert row["expected_loss"] == pytest.approx(expected, rel=2e-3)
    assert "Its periods are" in refusal(
        user.call("POST", "/annual-loss", params={"measure": "sa03"}, content=path.read_bytes())
    )
