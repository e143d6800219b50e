"""One table in the many forms that insurers have it."""

import gzip
import io
import json
from datetime import UTC, date, datetime

import polars as pl
import pytest
import xlsxwriter

import quakeloss
from quakeloss.errors import InputError, TooLargeError
from quakeloss.formats.claims import read_update
from quakeloss.formats.sources import as_file
from quakeloss.schemas.reading import Reading
from tests.support import ORIGIN, claim, day, ok
from tests.support.archives import zipped

HEADER = ["zip", "policies", "insured_value", "deductible", "policy_id"]
ROWS = [["02134", 4, 1200000.5, 0.15, "Peña"], ["94110", 1500, 250000, 0.1, "7"]]
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
CSV = "zip,policies,insured_value,deductible,policy_id\n02134,4,1200000.5,0.15,Peña\n94110,1500,250000,0.1,7\n"


def workbook(**sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "m/d/yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


FORMS = {
    "tsv": CSV.replace(",", "\t"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 bare": CSV.encode("utf-16-le"),
    "cp1252": CSV.encode("cp1252"),
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped(**{"a/b.csv": CSV, "__MACOSX/a/._b.csv": "x"}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "parquet": as_file(pl.DataFrame(RECORDS).cast({"zip": pl.Float64})).data,
    "excel": workbook(
        Notes=[["About this file"]],
        Homes=[["Q4 exposure"], [], HEADER, [2134, *ROWS[0][1:]], ROWS[1], ["Total", 1504, 1450000.5]],
    ),
    "decimal commas": "sep=;\nzip;policies;insured_value;deductible;policy_id\n"
    "2134;4;1.200.000,50;15 %;Peña\n94110;1.500;250.000;0,1;7",
    "as typed": "Exposure, Q4\n\nZip Code,Policy Count,TIV ($),DED,Policy No.\n"
    '02134-1234, 4, "$1,200,000.50",15%,Peña\n,,,,\n'
    '94110.0,"1,500","$250,000 ",10%,7\nTotal,1504,"$1,450,000.50",,\n\nSource: policy system',
    "unlabelled total": CSV + ",1504,1450000.5,,\n",
    "two files joined": CSV.replace("Peña\n", "Peña\n" + CSV.split("\n")[0] + "\n"),
    "trailing commas": CSV.replace("Peña", "Peña,,"),
}


def read(data, **reading):
    return quakeloss.read_exposure(data.encode() if isinstance(data, str) else data, **reading)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(form):
    rows = read(FORMS[form]).rows.select("zip", "policies", "insured_value", "deductible_fraction", "policy_id")
    assert rows.rows() == list(map(tuple, ROWS))


def test_what_was_interpreted_or_skipped_is_said():
    said = " ".join(notice.message for notice in read(FORMS["as typed"]).notices)
    for words in (
        "header is row 3",
        "'TIV ($)' as insured_value",
        "totals: exposure row 7",
        "row 9, starting 'Source",
        "ZIP+4",
    ):
        assert words in said
    assert "total_differs" in [notice.code for notice in read(CSV + "Total,,9999999,,\n").notices]
    assert len(read("policy_id,zip,insured_value\nTotal Care,91301,5\nx,91301,5").rows) == 2


@pytest.mark.parametrize(
    ("data", "cause", "option", "value"),
    [
        ("zip;insured_value\n91301;250,000", "decimal or a thousands mark", {"decimal": "point"}, 250_000),
        ("zip;insured_value\n91301;250.000", "decimal or a thousands mark", {"decimal": "comma"}, 250_000),
        ("zip,At risk\n91301,5", "column=insured_value:HEADER", {"column": ["insured_value:at risk"]}, 5),
        (
            "zip,TIV,Coverage A\n91301,5,4",
            "2 times: 'TIV' and 'Coverage A'",
            {"column": ["insured_value:Coverage A"]},
            4,
        ),
        ("zip,TIV,Contents\n91301,5,2", "may include the contents", {"column": ["insured_value:TIV"]}, 5),
        (workbook(A=[HEADER, ROWS[0]], B=[HEADER, [94110, 1, 250_000]]), "Several sheets", {"sheet": "B"}, 250_000),
    ],
    ids=range(6),
)
def test_what_could_mean_two_things_is_refused_until_an_option_says(data, cause, option, value):
    with pytest.raises(InputError, match=cause):
        read(data)
    assert read(data, **option).rows["insured_value"][0] == value


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ('zip,insured_value\n91301,"$1,20"', "is not a number"),
        ("zip,insured_value\n91301,(500)", "cannot be negative"),
        ("zip,insured_value\n91301,15%", "cannot have %"),
        ("zip,insured_value,policy_id\n91301,5,1.2E+15", "lost digits"),
        ("zip,insured_value,currency\n91301,5,USD\n91301,7,EUR", "7 EUR, 5 USD"),
        (workbook(A=[HEADER, [], ["91301", 1, "lots"]]), "row 3, column insured_value"),
        (workbook(A=[HEADER, ROWS[0]])[:-100], "damaged, truncated"),
        (FORMS["parquet"][:-20], "truncated Parquet"),
        (zipped(a=CSV, b=CSV), "must hold one table"),
        (FORMS["json lines"] + '\n{"zip": ', "line 3 is not valid JSON"),
    ],
    ids=range(10),
)
def test_refusals(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_two_far_cells_cannot_make_a_huge_sheet():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "zip")
        sheet.write("ZZ1000000", 1)
    with pytest.raises(TooLargeError, match="1,000,000 rows and 702 columns"):
        read(buffer.getvalue())


def reported(*texts, separator="\t", **reading):
    rows = [
        ("Claim No", "ZIP", "TIV", "Ground Up Loss", "Date Reported"),
        *((i, 91301, 1e5, 5, t) for i, t in enumerate(texts)),
    ]
    data = "\n".join(separator.join(map(str, row)) for row in rows).encode()
    return read_update(data, ORIGIN, Reading(**reading)).evidence.claims["reported_at"].to_list()


@pytest.mark.parametrize(
    "text",
    [
        "2/1/1994 6:00 PM",
        "02/01/94 18:00",
        "1994/02/01 18:00:00",
        "34366.75",
        "1-Feb-1994 18:00",
        "Feb 1, 1994 10:00 AM PST",
    ],
)
def test_dates(text):
    assert reported(text) == [datetime(1994, 2, 1, 18, tzinfo=UTC)]


def test_the_order_of_day_and_month():
    assert reported("02/01/1994", "20/01/1994")[0].month == reported("02/01/1994", dates="dmy")[0].month == 1
    for texts, separator in ((["02/01/1994"], ";"), (["02/01/1994", "20/01/1994", "01/20/1994"], "\t")):
        with pytest.raises(InputError, match="day or the month first"):
            reported(*texts, separator=separator)


def test_claims_and_samples_in_other_forms():
    sheet = [
        ["Claim Number", "Zip", "Coverage A", "Paid", "Reserve", "Status", "Reported"],
        [17, 91301, 2e5, 100, 50, "C", date(1994, 1, 20)],
    ]
    row = read_update(workbook(Claims=sheet), ORIGIN).evidence.claims.row(0, named=True)
    assert (row["claim_id"], row["incurred"], row["status"], row["reported_at"].day) == ("17", 150, "closed", 20)
    assert len(read_update(json.dumps(claim()).encode(), ORIGIN).evidence.claims) == 1
    survey = read_update(b"sample_id,zip,insured_value,loss\n1,91301,1e5,0", ORIGIN).evidence
    assert (len(survey.samples), survey.claims_as_of) == (1, ())


def test_a_dry_run_answers_and_stores_nothing(user):
    user.set_up()
    tried = ok(user.call("PUT", "/portfolios/homes", params={"dry_run": True}, content=FORMS["excel"]))
    assert tried["exposure"]["policies"] == 1504
    assert ok(user.update([claim()], as_of=day(3), dry_run=True))["received"]["new"] == 1
    answer = ok(user.loss())
    assert (answer["portfolio_version"], answer["as_of"]) == (1, None)


def test_a_code_page_is_stated_when_guessed_and_can_be_given():
    data = "zip,insured_value,policy_id\n91301,5,Дом".encode("cp1251")
    assert "encoding_assumed" in [notice.code for notice in read(data).notices]
    assert read(data, encoding="cp1251").rows["policy_id"][0] == "Дом"
    with pytest.raises(InputError, match="no encoding 'zip'"):
        read(data, encoding="zip")


def test_an_id_is_the_same_with_a_spreadsheets_point_zero():
    assert read("zip,insured_value,policy_id\n91301,5,17.0").rows["policy_id"][0] == "17"
