"""Excel as people keep it."""

import pytest

import quakeloss
from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, TooLargeError
from quakeloss.formats.archive import zip_members
from quakeloss.formats.claims import read_update
from tests.formats.tables.files import table
from tests.formats.tables.test_forms import workbook
from tests.support import ORIGIN
from tests.support.archives import binary_workbook, sheet, zipped

HEADER = ["Policy", "Zip", "TIV", "Deductible"]
ROWS = [["A1", 91324, 400_000, 0.1], ["A2", 91324, 500_000, 0.15], ["A3", 91335, 300_000, 0.05]]


def read(data, name="insured_value", **options):
    return quakeloss.read_exposure(data, **options).rows[name].to_list()


@pytest.mark.parametrize("corner", [(0, 0), (3, 2)])
@pytest.mark.parametrize(("shown", "value"), [("0%", 0.005), ("0.0%;[Red]-0.0%", 0.005), ('0.0"%"', 0.5)])
def test_percent_cells(shown, value, corner):
    def change(page, book):
        page.write_blank(0, 0, None, book.add_format({"bold": True})) if any(corner) else None
        page.write(corner[0] + 1, corner[1] + 3, value, book.add_format({"num_format": shown}))

    rows = [[*HEADER[:3], "EQ Ded %"], ROWS[0], [*ROWS[1][:3], 15]]
    assert read(sheet(rows, change, corner), "deductible_fraction") == [0.005, 0.15]


@pytest.mark.parametrize("corner", [(0, 0), (2, 1)])
def test_an_error_matters_only_where_it_is_read(corner):
    def broken(column):
        return lambda page, _: page.write_formula(corner[0] + 2, corner[1] + column, "=1/0", None, "#DIV/0!")

    rows = [[*HEADER, "Rate"], *ROWS]
    assert len(read(sheet(rows, broken(4), corner))) == 3
    with pytest.raises(InputError, match=f"row {corner[0] + 3}, column Deductible.*holds an error"):
        read(sheet(rows, broken(3), corner))


def test_hidden_rows():
    def hide(page, _, **level):
        page.set_row(2, None, None, {"hidden": True} | level)

    data = sheet([HEADER, *ROWS], hide)
    with pytest.raises(InputError, match=r"1 hidden row: 3\. .*hidden=keep"):
        read(data)
    assert (len(read(data, hidden="keep")), read(data, hidden="skip")) == (3, [400_000, 300_000])
    assert len(read(sheet([HEADER, *ROWS, ["Total", None, 700_000]], hide))) == 2
    assert len(read(sheet([HEADER, *ROWS, ["Total", None, 1_200_000]], hide))) == 3
    assert len(read(sheet([HEADER, *ROWS], lambda page, book: hide(page, book, level=1)))) == 3


@pytest.mark.parametrize(
    "heading",
    [
        "Policy|Zip|TIV|Wind|Earthquake\n|||Deductible|Deductible",
        "Policy details||Values|Fire|Quake\nPolicy|Zip|TIV|Ded|Ded",
        "|||Deductible|\nPolicy|Zip|TIV|AOP|EQ",
        "Policy|Property|Total Insured|AOP|EQ\nNumber|Zip|Value|Deductible|Deductible",
        "Policy|Zip|TIV|AOP Ded|EQ Ded\n||$|$|%",
        "Book|Homes\nPeril|Earthquake\nPolicy|Zip|TIV|AOP Ded|EQ Ded",
    ],
)
@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_headers_of_two_rows(heading, form):
    text = f"{heading}\nA1|91324|400000|2500|15%"
    data = table(text) if form == "csv" else sheet([line.split("|") for line in text.splitlines()])
    row = quakeloss.read_exposure(data).rows.select("policy_id", "zip", "insured_value", "deductible_fraction")
    assert row.rows() == [("A1", "91324", 400_000, 0.15)]


def test_each_table_is_found_among_the_sheets():
    data = workbook(
        Summary=[["Policies", "TIV"], [3, 1_200_000]],
        Losses=[["Claim No", "Zip", "TIV", "Incurred"], ["C1", 91324, 400_000, 9]],
        Schedule=[HEADER, *ROWS],
    )
    assert len(read(data)) == 3
    assert len(read_update(data, ORIGIN).evidence.claims) == 1


def test_shared_text_counts_for_each_cell_that_has_it(monkeypatch):
    data = sheet([[*HEADER, "Note"], *[[f"A{n}", 91324, 4e5, 0.1, "x" * 10_000] for n in range(100)]])
    monkeypatch.setattr(LIMITS, "unpacked_bytes", 1_200_000)
    assert len(read(data)) == 100
    monkeypatch.setattr(LIMITS, "unpacked_bytes", 900_000)
    with pytest.raises(TooLargeError):
        read(data)


def test_a_row_record_that_is_cut_short_is_refused():
    members = zip_members(binary_workbook([HEADER, *ROWS]), "workbook")
    name, end = "xl/worksheets/sheet1.bin", b"\x92\x01\x00"
    members[name] = members[name].removesuffix(end) + b"\0\0" + end
    with pytest.raises(InputError, match="cut short"):
        read(zipped(**members))


def test_a_binary_workbook(monkeypatch):
    rows = [[*HEADER[:3], "Deductible %"], *ROWS]
    assert read(binary_workbook(rows, hidden=[2]), "deductible_fraction", hidden="skip") == [0.1, 0.05]
    monkeypatch.setattr(LIMITS, "cells", 1000)
    with pytest.raises(TooLargeError, match="1,000,001 rows"):
        read(binary_workbook(rows, last_row=1_000_000))
