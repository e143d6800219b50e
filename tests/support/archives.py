"""Zips and workbooks, built in memory."""

import io
import struct
import zipfile

import xlsxwriter


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def sheet(rows, change=None, corner=(0, 0)):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        page = book.add_worksheet()
        for number, row in enumerate(rows):
            page.write_row(corner[0] + number, corner[1], row)
        if change:
            change(page, book)
    return buffer.getvalue()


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
