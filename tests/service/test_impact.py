"""An agency's view of an event."""

import pytest
import shapely
from scipy.stats import lognorm

from tests.support import ADMIN_KEY, User, codes, grid, homes, ok, refusal

# Intensity runs from 5 at 119 W to 9 at 118 W: these ZIPs have 5.4, 7.4 and 8.6, and the last is off the map.
MAP = grid([5, 9, 5, 9], "mmi")
PLACES = """zip,lon,lat,population,housing_units
93021,-118.9,34.3,30000,10000
91401,-118.4,34.2,40000,15000
91101,-118.1,34.15,200000,9000
94558,-122.3,38.3,60000,25000
"""


def load(client, table):
    admin = {"Authorization": f"Bearer {ADMIN_KEY}"}
    ok(client.delete("/places", headers=admin))
    if table:
        ok(client.put("/places", content=table, headers=admin))


@pytest.fixture
def impact(client, user):
    ok(user.post_map(MAP))
    yield lambda **options: user.call("GET", "/impact", params={"event_id": user.ids["event_id"], **options})
    load(client, None)


def test_counts_loss_and_deaths_in_all_and_by_county_and_zip(client, user, impact):
    load(client, PLACES)
    found = ok(impact(by="zip", home_value=200_000))
    assert {mmi: n for mmi, n in found["population_by_mmi"].items() if n} == {"V": 30_000, "VII": 40_000, "IX": 200_000}
    assert {mmi: n for mmi, n in found["homes_by_mmi"].items() if n} == {"V": 10_000, "VII": 15_000, "IX": 9000}
    rates = lognorm(0.360337, scale=37.729406).cdf([5, 7, 9])
    assert found["deaths"]["median"] == pytest.approx(rates @ [30_000, 40_000, 200_000])
    assert {"not_pager_alert", "homes_assumed", "map_cut_short"} <= set(codes(found))

    units = {"91101": 9000, "91401": 15_000, "93021": 10_000}
    ok(user.put_exposure([homes(code, count, deductible=0) for code, count in units.items()]))
    assert found["residential_loss"] == pytest.approx(ok(user.loss(draws=2000))["ground_up_loss"])
    assert ok(impact(by="zip", home_value=200_000)) == found  # the portfolio plays no part

    counties, zips = ([row for row in found[name] if row["homes"]] for name in ("counties", "zips"))
    assert [(row["county"], row["population"]) for row in counties] == [
        ("Los Angeles County, CA", 240_000),
        ("Ventura County, CA", 30_000),
    ]
    assert [(row["zip"], row["mmi"]) for row in zips] == [("91101", 8.6), ("91401", 7.4), ("93021", 5.4)]
    for parts in (counties, zips):
        for figure in ("residential_loss", "deaths"):
            assert sum(row[figure]["mean"] for row in parts) == pytest.approx(found[figure]["mean"])


def test_without_counts_it_gives_the_shaking_and_says_what_to_load(client, impact):
    found = ok(impact())
    assert [found[name] for name in ("population_by_mmi", "homes_by_mmi", "residential_loss", "deaths")] == [None] * 4
    assert (
        "B01003_001E,B25001_001E" in next(w for w in found["warnings"] if w["code"] == "places_not_loaded")["message"]
    )
    assert found["counties"][0]["county"] == "Los Angeles County, CA"
    pasadena = next(town for town in found["towns"] if town["town"] == "Pasadena")
    assert pasadena["mmi"] == pytest.approx(5 + 4 * (pasadena["lon"] + 119), abs=0.01)

    load(client, "zip,population\n93021,30000\n")
    found = ok(impact())
    assert (found["population"], found["homes"], "places_not_loaded" in codes(found)) == (30_000, None, True)
    load(client, "zip,population,housing_units\n93021,30000,10000\n")
    (gap,) = (warning["message"] for warning in ok(impact())["warnings"] if warning["code"] == "places_incomplete")
    assert ("Los Angeles County" in gap, "Ventura County" in gap) == (True, False)


def test_it_follows_the_map_and_is_open_to_every_organisation(client, user, impact):
    load(client, PLACES)
    first = ok(impact(draws=100))
    ok(user.post_map(grid(30, "pga")))  # Worden et al.: -1.60 + 3.70 log10(294 cm/s2) is 7.5
    assert ok(impact(draws=100))["population_by_mmi"]["VIII"] == 270_000
    asked = {"event_id": user.ids["event_id"], "shakemap_version": 1, "draws": 100}
    assert ok(User(client, "insurer").call("GET", "/impact", params=asked)) == first
    assert "nope" in refusal(impact(model="nope"))
    refusal(impact(shakemap_version=3), 404)
    refusal(client.get("/impact", params=asked), 401)


def test_abroad_there_are_only_towns(user):
    ok(user.post_map(grid(7, "mmi", lon_min=177.5, lon_max=-178, lat_min=-19, lat_max=-16)))
    found = ok(user.call("GET", "/impact", params={"event_id": user.ids["event_id"], "by": "zip"}))
    assert ("Suva" in [town["town"] for town in found["towns"]], found["counties"], found["zips"]) == (True, [], [])
    assert "no_zips_on_map" in codes(found)


@pytest.mark.parametrize(
    ("window", "wet", "dry", "town"),
    [
        ((-123, -122, 37.5, 38.5), (-122.38, 38.06), (-122.44, 37.76), "Napa"),  # San Pablo Bay; San Francisco
        ((-117.5, -115, 32, 34), (-115.83, 33.3), (-115.45, 32.64), "Tijuana"),  # the Salton Sea; Mexicali
        ((176, 182, -20, -15), (180.5, -18.5), (178, -17.8), "Suva"),
    ],
)
def test_the_base_map(user, window, wet, dry, town):
    found = ok(user.call("GET", "/base-map", params=dict(zip(("west", "east", "south", "north"), window, strict=True))))
    water = shapely.geometry.shape(found["water"])
    assert [shapely.contains_xy(water, *point) for point in (wet, dry)] == [True, False]
    assert (town in [one["name"] for one in found["towns"]], bool(found["counties"])) == (True, town != "Suva")


def test_a_blend_gives_the_loss_of_the_same_homes_as_a_portfolio(client, user, impact):
    load(client, PLACES)
    found = ok(impact(model="blend", home_value=200_000))
    rows = [line.split(",") for line in PLACES.splitlines()[1:4]]
    ok(
        user.put_exposure(
            [homes(code, int(units), lon=float(lon), lat=float(lat)) for code, lon, lat, _, units in rows]
        )
    )
    expected = ok(user.loss(model="blend"))["ground_up_loss"]["mean"]
    assert (found["model"], found["residential_loss"]["mean"]) == ("blend", pytest.approx(expected))
