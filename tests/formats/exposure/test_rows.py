"""Exposure rows."""

import json

import pytest

from quakeloss.errors import InputError, TableError
from quakeloss.formats.exposure import read_exposure
from tests.support import exposure_of, homes

HEADER = "zip,policies,insured_value,deductible\n"


def one_row(**cells):
    return exposure_of([homes(**cells)]).rows.row(0, named=True)


def test_csv_and_json_give_the_same_rows():
    expected = exposure_of([homes()]).rows
    for data in (HEADER + "91301,500,1e8,10%\n\n", json.dumps([homes()]), json.dumps({"exposure": [homes()]})):
        assert read_exposure(data.encode()).rows.equals(expected)


@pytest.mark.parametrize(
    ("given", "zip"),
    [(2134, "02134"), ("94558.0", "94558"), ("94558-1234", "94558"), ("945581234", "94558"), (None, "")],
)
def test_zips(given, zip):
    row = one_row(zip=given)
    assert row["zip"] == zip
    assert (row["lon"] is None) == (zip == "")


@pytest.mark.parametrize(
    ("term", "given", "fraction", "dollars"),
    [
        ("deductible", 0.1, 0.1, None),
        ("deductible", "15%", 0.15, None),
        ("deductible", 0, 0, None),
        ("deductible", 25000, None, 25000),
        ("deductible", "$25,000", None, 25000),
        ("deductible", "$50", None, 50),
        ("limit", 1, 1, None),
        ("limit", "120%", 1.2, None),
        ("limit", 150000, None, 150000),
        ("limit", "", None, None),
    ],
)
def test_terms(term, given, fraction, dollars):
    row = one_row(**{term: given})
    assert (row[f"{term}_fraction"], row[f"{term}_dollars"]) == (fraction, dollars)


@pytest.mark.parametrize(
    ("header", "column", "value"),
    [("Deductible (%)", "fraction", 0.15), ("deductible_pct", "fraction", 0.15), ("deductible_usd", "dollars", 15)],
)
def test_a_header_can_say_what_a_bare_deductible_is(header, column, value):
    assert read_exposure(f"zip,insured_value,{header}\n91301,1e5,15".encode()).rows[f"deductible_{column}"][0] == value


def test_a_missing_deductible_is_ten_percent_with_a_warning():
    exposure = read_exposure(b"zip,insured_value,roof pitch\n91301,1e5,5%")
    assert exposure.rows["deductible_fraction"][0] == 0.1
    assert [notice.code for notice in exposure.notices] == ["unused_columns", "default_deductible"]


def test_a_zip_that_the_table_puts_at_null_island_is_unlocated():
    import zipcodes

    nowhere = next(entry["zip_code"] for entry in zipcodes.similar_to("09") if float(entry["lat"]) == 0)
    assert one_row(zip=nowhere)["lon"] is None
    assert one_row(lat=0, lon=0)["lon"] == pytest.approx(-118.76, abs=0.02)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "91301,1,1e5,15", "row 2, column deductible: '15' could be a percentage or dollars"),
        (HEADER + "91301,1,1e5,150%", "'150%' is more than 100%"),
        (HEADER + "\n91301,1,abc,0.1", "row 3, column insured_value: 'abc' is not a number"),
        (HEADER + "91301,1,NaN,0.1", "'NaN' is not a number"),
        (HEADER + "91301,1,-5,0.1", "'-5' cannot be negative"),
        (HEADER + "91301,1,,0.1", "column insured_value: a value is required"),
        (HEADER + "91301,1.5,1e5,0.1", "must be a whole number"),
        (HEADER + "91301,0,1e5,0.1", "cannot hold insured value"),
        (HEADER + "Reseda,1,1e5,0.1", "'Reseda' is not a ZIP code"),
        (HEADER + "91301,1,1e5,0.1\n91302,1,10", "row 3 has 3 cells under 4 headers"),
        (HEADER + "91301,1,100,000,0.1", "row 2 has 5 cells under 4 headers"),
        (HEADER + '91301,1,"1e5', "truncated"),
        (HEADER, "has no rows"),
        ("zip,worth\n91301,1", "no column insured_value. Its columns are: 'zip', 'worth'"),
        ("zip,insured_value,ZIP\n91301,1,91302", "the column zip 2 times"),
        ("zip,insured_value,lat\n91301,1,34", "column lon: a value must go with lat"),
        ("zip,insured_value,limit\n91301,1,0", "could mean no limit or no cover"),
        ('{"exposure": [{"zip": 91301', "not valid JSON, or is truncated"),
        ('{"exposure": [5]}', "row 1 must be a JSON object"),
    ],
)
def test_exposure_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError) as refused:
        read_exposure(text.encode())
    assert cause in str(refused.value)


def test_all_bad_rows_are_reported_at_once_up_to_a_cap():
    with pytest.raises(TableError, match="and 490 more") as refused:
        read_exposure((HEADER + "91301,1,x,0.1\n" * 500).encode())
    assert [problem.row for problem in refused.value.problems] == list(range(2, 102))
