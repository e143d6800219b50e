"""Excel as people keep it."""

import io
import struct

import pytest
import xlsxwriter

import quakeloss
from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, TooLargeError
from quakeloss.formats.claims import read_update
from tests.formats.tables.files import table
from tests.formats.tables.test_forms import workbook, zipped
from tests.support import ORIGIN

HEADER = ["Policy", "Zip", "TIV", "Deductible"]
ROWS = [["A1", 91324, 400_000, 0.1], ["A2", 91324, 500_000, 0.15], ["A3", 91335, 300_000, 0.05]]


def sheet(rows, change=None, corner=(0, 0)):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        page = book.add_worksheet()
        for number, row in enumerate(rows):
            page.write_row(corner[0] + number, corner[1], row)
        if change:
            change(page, book)
    return buffer.getvalue()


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


def binary_workbook(rows, hidden=(), last_row=0):
    """The fewest records of [MS-XLSB] that make a sheet. Numbers under 1 are shown as percentages."""

    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    cells = b""
    for number, row in enumerate(rows):
        place = last_row if last_row and row is rows[-1] else number
        cells += record(0, struct.pack("<IIHBB", place, 0, 300, 0, 0x10 * (number in hidden)) + bytes(5))
        for column, value in enumerate(row):
            if isinstance(value, str):
                cells += record(6, struct.pack("<II", column, 0) + text(value))
            else:
                cells += record(5, struct.pack("<IId", column, value < 1, value))
    styles = b"".join(record(47, struct.pack("<HH", 0, number) + bytes(12)) for number in (0, 9))
    link = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    parts = {
        "xl/workbook.bin": record(156, bytes(8) + text("rId1") + text("Homes")) + record(144) + record(132),
        "xl/_rels/workbook.bin.rels": link,
        "xl/styles.bin": record(617, struct.pack("<I", 2)) + styles + record(618),
        "xl/worksheets/sheet1.bin": record(129) + record(148, bytes(16)) + record(145) + cells + record(146),
    }
    return zipped(**parts)


def test_a_binary_workbook(monkeypatch):
    rows = [[*HEADER[:3], "Deductible %"], *ROWS]
    assert read(binary_workbook(rows, hidden=[2]), "deductible_fraction", hidden="skip") == [0.1, 0.05]
    monkeypatch.setattr(LIMITS, "cells", 1000)
    with pytest.raises(TooLargeError, match="1,000,001 rows"):
        read(binary_workbook(rows, last_row=1_000_000))
