"""The layouts that the industry exchanges. Each payment is worked out by hand, at a loss of half the value."""

import json

import pytest

import quakeloss
from quakeloss.errors import InputError
from tests.support import shared
from tests.support.contracts import flat

CEDE = {"ContractID": "C", "LocationID": 1, "PostalCode": 91301, "BuildingValue": 800e3, "ContentsValue": 200e3}
CEDE |= {"TimeElementValue": 100e3, "LocPerils": "PWH+PES"}
RMS = {"ACCNTNUM": "A", "LOCNUM": 1, "POSTALCODE": 91301, "EQCV1VAL": 800e3, "EQCV2VAL": 200e3, "EQCV3VAL": 100e3}
PLACE = {"lon": -118.5, "lat": 34.2}


def pays(*rows, **options):
    return flat(list(rows), 0.5, **options).insured_loss.mean / 1000


def totals(source, **options):
    rows = quakeloss.read_exposure(source, **options).rows
    return rows["policies"].sum(), rows["insured_value"].sum(), rows["contents_value"].sum()


@pytest.mark.parametrize(
    ("name", "rows", "value", "contents"),
    [
        ("cede/location.csv.gz", 771, 5_100_144_295 + 1_904_746_539, 2_244_938_510),
        ("rms/middle_east.csv", 79, 754_847_675_874, 753_087_172_393),
        ("rms/beirut.csv", 229, 116_855_012, 0),
        ("oed/dominican_location.csv", 10, 48_347_222, 0),
        ("inventories/openquake_dominican.csv.gz", 10_527, 147_189_270_869, 0),
        ("inventories/nsi_loving_county.geojson.gz", 78, 34_997_429, 28_761_929),
    ],
)
def test_other_peoples_files_give_their_own_sums(name, rows, value, contents):
    read = quakeloss.read_exposure(shared(f"public_files/{name}")).rows
    assert (len(read), read["lon"].count()) == (rows, rows)
    assert (read["insured_value"].sum(), read["contents_value"].sum()) == pytest.approx((value, contents), abs=1)


def test_cedes_perils_left_in_an_oed_file_are_named():
    with pytest.raises(InputError, match="'PES' is not a code"):
        quakeloss.read_exposure(shared("public_files/cede/as_oed_location.csv.gz"))


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        ({"DeductType": "N", "DeductBldg": 9e3}, 550),
        ({"DeductType": "C", "DeductBldg": 0.05, "DeductContent": 150e3}, 360 + 0 + 50),
        ({"DeductType": "CB", "DeductBldg": 0.05, "DeductContent": 150e3}, 500 - 190 + 50),
        ({"DeductType": "CT", "DeductBldg": 100e3, "DeductTime": 70e3}, 400),
        ({"DeductType": "S", "DeductBldg": 0.1}, 550 - 110),
        ({"DeductType": "PL", "DeductBldg": 0.1}, 495),
        ({"DeductType": "CPL", "DeductContent": 0.1}, 540),
        ({"DeductType": "FR", "DeductBldg": 100e3}, 550),
        ({"LocLimitType": "S", "LimitBldg": 300e3, "Participation1": 0.5}, 150),
        ({"LimitBldg": 600e3, "LimitContent": 60e3, "LimitTime": 90e3, "DeductBldg": 0.1}, 340 + 60 + 50),
        ({"LocPerils": "PWH", "DeductBldg": 0.5, "MinDeduct": 5, "LocPerils 2": "PES", "DeductBldg 2": 25e3}, 525),
    ],
)
def test_cedes_terms(terms, paid):
    assert pays(CEDE | terms, CEDE | {"LocationID": 2, "LocPerils": "PFF+PWH"}) == pytest.approx(paid)


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        ({"WSCV1VAL": 9e6, "WSSITEDED": 0.5, "STATE": 0}, 550),
        ({"EQCV1DED": 0.1, "EQCV2LIMIT": 60e3}, 320 + 60 + 50),
        ({"EQCOMBINEDDED": 0.1, "EQSITELIM": 420e3}, 420),
        ({"EQCOMBINEDLIM": 300e3, "EQSITEDED": 20e3}, 330),
        ({"EQCV1VAL": 0, "EQCV4VAL": 600e3, "EQCV4DED": 50e3, "EQCV5VAL": 60e3}, 250 + 30 + 100 + 50),
    ],
)
def test_rms_terms(terms, paid):
    assert pays(RMS | terms) == pytest.approx(paid)


def test_a_vendors_rows_all_count_even_under_one_number():
    assert pays(RMS, RMS) == pytest.approx(1100)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (CEDE | {"DeductType": "MP"}, "DeductType: 'MP' is not applied"),
        (CEDE | {"AggregateLimit": 5000}, "column=ignore:AggregateLimit"),
        (CEDE | {"Participation2": 0.5}, "Participation2: '0.5' is a term that is not applied"),
        (CEDE | {"LimitBldg": 5e5, "LimitContent": 0}, "could mean no limit or no cover"),
        (CEDE | {"RiskCount": 5, "DeductBldg": 5000}, "column=numberofbuildings:RiskCount"),
        (CEDE | {"LocPerils": "Shake"}, "word=earthquake:Shake"),
        (RMS | {"COND1LIMIT": 5000}, "column=ignore:COND1LIMIT"),
        (RMS | {"EQCV1VCUR": "USD", "EQSITEDED": 5000, "EQSITEDCUR": "EUR"}, "EQSITEDCUR: 'EUR' is not the currency"),
        (PLACE | {"asset_ref": 1, "cost_type_name": "x", "value": 9, "aggregation_type": "per_area"}, "'per_area'"),
    ],
)
def test_a_term_that_is_not_applied_is_refused_by_name(row, cause):
    with pytest.raises(InputError, match=cause):
        quakeloss.read_exposure([row])


def test_a_vendors_classes():
    cede = CEDE | {"ConstructionCode": 114, "OccupancyCode": 306}
    rms = RMS | {"BLDGSCHEME": "RMS", "BLDGCLASS": "4B", "OCCSCHEME": "ATC", "OCCTYPE": 8, "NUMSTORIES": 12}
    rms |= {"YEARBUILT": "12/31/1975"}
    found = [
        quakeloss.read_exposure([row]).rows["building_type", "occupancy", "year_built"].row(0) for row in (cede, rms)
    ]
    assert found == [("URML", "RES3", None), ("S1H", "COM4", 1975)]


def test_openquake_and_gem():
    asset = PLACE | {"taxonomy": "W", "number": 2.4, "structural": 1e5, "nonstructural": 3e5, "contents": 15e4}
    assert totals([asset]) == (2, 4e5, 15e4)
    with pytest.raises(InputError, match="column=ignore:nonstructural"):
        totals([asset], column=["insured_value:structural"])
    assert totals([asset], column=["insured_value:structural", "ignore:nonstructural"]) == (2, 1e5, 15e4)
    gem = PLACE | {"TAXONOMY": "W", "BUILDINGS": 0.3, "TOTAL_REPL_COST_USD": 900, "COST_CONTENTS_USD": 200}
    assert totals([gem]) == (1, 700, 200)
    assert totals([gem], column=["insured_value:TOTAL_REPL_COST_USD"]) == (1, 900, 0)


def test_climadas_cover_is_a_limit_unless_none_has_any():
    asset = {"latitude": 34.2, "longitude": -118.5, "value": 5e5, "deductible": 25e3, "impf_EQ": 1}
    assert [pays(asset | {"cover": cover}) for cover in (1e5, 0)] == pytest.approx([100, 225])


def test_a_footprint_stands_at_the_middle_of_its_corners():
    ring = [[-118.6, 34.2], [-118.4, 34.2], [-118.4, 34.4], [-118.6, 34.4], [-118.6, 34.2]]
    feature = {"properties": {"val_struct": 3e5, "occtype": "RES3A"}, "geometry": {"coordinates": [ring]}}
    rows = quakeloss.read_exposure(json.dumps({"type": "FeatureCollection", "features": [feature]}).encode()).rows
    assert rows["lon", "lat", "occupancy"].row(0) == (pytest.approx(-118.5), pytest.approx(34.3), "RES3")
