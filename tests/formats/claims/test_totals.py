"""Running totals."""

import csv
import json
from datetime import UTC, datetime

import pytest

from quakeloss.errors import InputError
from quakeloss.formats.claims import read_update
from quakeloss.schemas.reading import Reading
from tests.formats.tables.files import table
from tests.support import ORIGIN, day, shared


def read(*rows, as_of=None):
    return read_update(json.dumps({"totals": [{"as_of": day(7)} | row for row in rows]}).encode(), as_of)


def test_a_regulators_table_with_gaps_and_a_figure_that_falls():
    text = (
        b"As of,County,State,Number of Claims,Closed Claims,CWOP,Total Incurred,Total Paid\n"
        b'01/24/1994,Ventura,CA,"1,200",,,"$9,000,000",\n'
        b'01/31/1994,Ventura,CA,"1,150",300,0,,"$2,000,000"\n'
        b"01/31/1994,Total,,5000,,,,\n"
    )
    evidence = read_update(text, None).evidence
    first, second = (datetime(1994, 1, date, 23, 59, 59, tzinfo=UTC) for date in (24, 31))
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


def figures(text, *names, **options):
    return read_update(table(text), None, Reading(**options)).evidence.totals.select(names).rows()


def test_a_date_alone_is_that_days_end_unless_the_update_is_earlier():
    def dated(text, as_of=None):
        return read({"as_of": text, "paid": 1}, as_of=as_of).evidence.totals["as_of"].item().isoformat()[:19]

    assert dated("1994-01-17") == "1994-01-17T23:59:59"
    assert dated("1994-01-18T00:00Z") == "1994-01-18T00:00:00"
    assert dated("1/18/1994", datetime(1994, 1, 18, 15, tzinfo=UTC)) == "1994-01-18T15:00:00"
    assert dated("1/18/1994", datetime(1994, 2, 1, tzinfo=UTC)) == "1994-01-18T23:59:59"


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("paid|reserve", "100|250"),
        ("Paid Losses|Outstanding Reserve", "100|250"),
        ("Incurred Losses|O/S", "350|250"),
        ("Loss Paid|Loss Reserve|ALAE Paid|Total Incurred", "100|250|30|380"),
    ],
)
def test_incurred_is_paid_plus_reserve(headers, cells):
    assert figures(f"As Of|{headers}\n1994-02-01|{cells}", "incurred", "paid") == [(350, 100)]


@pytest.mark.parametrize(
    "rows",
    [
        ["A|Home|7|300", "A|Condo|2|50"],
        ["A|Home|7|300", "B|Home|2|50", "All|Total|9|350"],
        ["A|Home|7|300", "B|Home|2|50", "Industry||9|350"],
        ["A|Home|4|100", "A|Condo|3|200", "A|Total|7|300", "B|All lines|2|50"],
        ["A|Home|6|290", "A|Home|7|300", "A|Condo|2|50"],
    ],
)
def test_lines_and_insurers_add_up_once(rows):
    text = "\n1994-02-01|".join(["As Of|Cedant|Line|Claims|Incurred", *rows])
    assert figures(text, "claims_reported", "incurred") == [(9, 350)]


def test_an_insurer_with_no_row_at_a_date_stands_as_it_last_did():
    rows = "1994-02-01|A|7|300\n1994-02-01|B|2|50\n1994-02-08|A|8|400\n1994-02-15|B|3|\n1994-02-15|C|1|"
    expected = [(9, 350), (10, 450), (12, None)]
    assert figures(f"As Of|Insurer|Claims|Paid\n{rows}", "claims_reported", "paid", same_claim="add") == expected


def test_a_line_that_may_have_been_renamed_is_not_counted_twice():
    text = "As Of|Line|Claims\n1994-02-01|Home|7\n1994-02-01|Condo|2\n1994-02-08|{}|8"
    assert figures(text.format("HOME."), "claims_reported") == [(9,), (10,)]
    with pytest.raises(InputError, match="If it was renamed, give the option column=ignore:Line and same_claim=add"):
        figures(text.format("Houses"), "claims_reported")


@pytest.mark.parametrize(("header", "second"), [("Region", "1994-02-01"), ("Insurer", "1994-02-02")])
def test_rows_that_may_be_parts_or_successive_wholes(header, second):
    text = f"As Of|{header}|Paid\n1994-02-01|North|300\n{second}|South|50"
    with pytest.raises(InputError, match=rf"{header}.*same_claim=add \(2 rows, \$0 incurred, \$350 paid"):
        figures(text, "paid")
    assert figures(text, "paid", same_claim="add")[-1] == (350,)
    assert figures(text, "paid", same_claim="last")[-1] == (50,)


@pytest.mark.parametrize(("name", "incurred"), [("by_line", 1.6e9), ("paid_and_reserve", 1.6e9)])
def test_the_reference_tables(name, incurred):
    assert (
        read_update(shared(f"../cases/update/{name}.csv").read_bytes(), None).evidence.totals["incurred"][0] == incurred
    )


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
        ({"reserve": 5}, "row 2, column reserve: '5' needs paid"),
        ({"paid": 100, "reserve": 50, "incurred": 200}, "row 2, column incurred: '200' is not paid plus reserve"),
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
