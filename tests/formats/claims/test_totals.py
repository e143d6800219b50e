"""Running totals."""

import csv
import json
from datetime import UTC, datetime

import pytest

from quakeloss.errors import InputError
from quakeloss.formats.claims import read_update
from tests.support import ORIGIN, day, shared


def read(*rows, as_of=None):
    return read_update(json.dumps({"totals": [{"as_of": day(7)} | row for row in rows]}).encode(), as_of)


def test_a_regulators_table_with_gaps_and_a_figure_that_falls():
    table = (
        b"As of,County,State,Number of Claims,Closed Claims,CWOP,Total Incurred,Total Paid\n"
        b'01/24/1994,Ventura,CA,"1,200",,,"$9,000,000",\n'
        b'01/31/1994,Ventura,CA,"1,150",300,0,,"$2,000,000"\n'
        b"01/31/1994,Total,,5000,,,,\n"
    )
    evidence = read_update(table, None).evidence
    first, second = datetime(1994, 1, 24, tzinfo=UTC), datetime(1994, 1, 31, tzinfo=UTC)
    assert evidence.totals.rows() == [
        (first, None, "Ventura County, CA", 1200, None, None, 9e6, None),
        (second, None, "Ventura County, CA", 1150, 300, 0, None, 2e6),
        (second, None, None, 5000, None, None, None, None),
    ]
    assert (evidence.as_of, evidence.claims_as_of) == (second, ())


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("Los Angeles County, CA", "Los Angeles County, CA"),
        ("LOS ANGELES", "Los Angeles County, CA"),
        ("County of Los Angeles", "Los Angeles County, CA"),
        ("orange co. ca", "Orange County, CA"),
        ("Saint Louis County, MO", "St. Louis County, MO"),
        ("Denver, CO", "Denver County, CO"),
        ("Doña Ana", "Dona Ana County, NM"),
    ],
)
def test_spellings_of_a_county(written, name):
    assert read({"county": written, "paid": 1}).evidence.totals["county"].item().replace("ñ", "n") == name


def test_a_row_with_a_zip_is_that_zips():
    totals = read({"zip": 1301, "county": "anything", "paid": 1}).evidence.totals
    assert totals.select("zip", "county").rows() == [("01301", None)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"claims_reported": 5, "claims_closed": 6}, "row 2, column claims_closed: '6' is more than"),
        ({"claims_closed": 5, "closed_without_payment": 6}, "row 2, column closed_without_payment: '6' is more than"),
        ({"claims_reported": 5, "closed_without_payment": 6}, "row 2, column closed_without_payment: '6' is more"),
        ({"incurred": 100, "paid": 200}, "row 2, column paid: '200' is more than incurred"),
        ({"claims_reported": 1.5}, "row 2, column claims_reported: '1.5' must be a whole number"),
        ({"paid": -1}, "row 2, column paid: '-1' cannot be negative"),
        ({"paid": 1, "county": "Atlantis"}, "row 2, column county: 'Atlantis' is not a known US county"),
        ({"paid": 1, "county": "Orange"}, "row 2, column county: 'Orange' needs its state"),
        ({"paid": 1, "as_of": None}, "row 2, column as_of: a value is required"),
        ({"zip": "91301"}, "row 2, column paid: a value is required: give any of"),
    ],
)
def test_refusals_name_the_row_and_column(row, cause):
    with pytest.raises(InputError) as refused:
        read({"paid": 1}, row)
    assert cause in str(refused.value)


def test_a_total_from_before_the_event_is_refused():
    with pytest.raises(InputError, match="before the event"):
        read({"paid": 1, "as_of": day(-40)}, {"paid": 2}).matched([ORIGIN], book=None)


def test_the_published_series_of_real_events_are_read():
    with shared("losses/claim_series.csv").open() as file:
        rows = list(csv.DictReader(file))
    for event in {row["event"] for row in rows}:
        own = [row for row in rows if row["event"] == event]
        totals = read(*own).evidence.totals
        assert totals["paid"].to_list() == [float(row["paid"]) if row["paid"] else None for row in own]
