"""What a workbook shows that its values do not: hidden rows, percent formats and errors. Also its size."""

import posixpath
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from html import unescape

from quakeloss.config.limits import LIMITS
from quakeloss.errors import TooLargeError
from quakeloss.formats.tables.table import check_size

_PERCENT_FORMATS = {9: "0%", 10: "0.00%"}  # those that are built in
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{1,9})(\d{1,18})""")
_PREFIX = rb"<(?:\w+:)?"
_FILLED = re.compile(rb'\br="([A-Z]+)\d+"[^<>/]*>(?:<[\w:]*f\b[^<>]*(?:/>|>[^<]*</[^>]*>))?<(?:\w+:)?(?:v>[^<]|is>)')
# Record types of the binary format, from [MS-XLSB].
_ROW, _SHARED_CELL, _SHARED_TEXT, _FORMAT, _STYLE, _SHEET, _CELL_STYLES = 0, 7, 19, 44, 47, 156, 617
_CELLS, _ERRORS = range(2, 12), (3, 11)


@dataclass
class Marks:
    """Rows count from 1, and columns from 0."""

    hidden: list[int] = field(default_factory=list)  # but not those folded under a subtotal, which still count
    errors: list[tuple[int, int]] = field(default_factory=list)
    percents: list[tuple[int, int, int]] = field(default_factory=list)  # with the factor by which the cell is shown
    first_column: int = 0


class Workbook:
    def __init__(self, members: dict[str, bytes]) -> None:
        self._members, self._binary = members, "xl/workbook.xml" not in members

    def check_sizes(self, what: str) -> None:
        """The reader holds a sheet as a full rectangle, and copies shared text to each cell that has it."""
        shared = self._shared_lengths()
        for path, data in self._members.items():
            if self._binary and path.endswith(".bin") and ("sheet" in path or path in self._paths().values()):
                rows, columns, size = _binary_size(data, shared)
            elif b"sheetData" in data:
                rows, columns, size = _xml_size(data, shared)
            else:
                continue
            check_size(what, rows, columns)
            if size > LIMITS.unpacked_bytes:
                raise TooLargeError(f"The {what} workbook unpacks to more than {LIMITS.unpacked_bytes:,} bytes.")

    def marks(self, sheet: str) -> Marks:
        data = self._members.get(self._paths().get(sheet, ""), b"")
        return (_binary_marks if self._binary else _xml_marks)(data, self._percent_styles())

    def _paths(self) -> dict[str, str]:
        suffix = "bin" if self._binary else "xml"
        links = _tags(self._members.get(f"xl/_rels/workbook.{suffix}.rels", b""), b"Relationship")
        targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
        book = self._members.get(f"xl/workbook.{suffix}", b"")
        if not self._binary:
            return {tag.get("name", ""): targets.get(tag.get("id"), "") for tag in _tags(book, b"sheet")}
        sheets = (body for kind, body in _records(book) if kind == _SHEET)
        return {_text(body, 12 + 2 * len(link := _text(body, 8))): targets.get(link, "") for body in sheets}

    def _percent_styles(self) -> dict[int, int]:
        """A format with a quoted % shows the number as it is, and one with a bare % a hundred times over."""
        formats = dict(_PERCENT_FORMATS)
        styles: list[int] = []
        if self._binary:
            for kind, body in _records(self._members.get("xl/styles.bin", b"")):
                if kind == _FORMAT:
                    formats[int.from_bytes(body[:2], "little")] = _text(body, 2)
                elif kind == _CELL_STYLES:
                    styles = []
                elif kind == _STYLE:
                    styles.append(int.from_bytes(body[2:4], "little"))
        else:
            xml = self._members.get("xl/styles.xml", b"")
            own, _, cells = xml.partition(b"cellXfs")
            formats |= {int(tag["numFmtId"]): tag.get("formatCode", "") for tag in _tags(own, b"numFmt")}
            styles = [int(tag.get("numFmtId", 0)) for tag in _tags(cells.partition(b"cellXfs")[0], b"xf")]
        codes = {style: re.sub("[_*].", "", formats.get(number, "")) for style, number in enumerate(styles)}
        return {
            style: 100 if "%" in re.sub(r'"[^"]*"|\\.', "", code) else 1 for style, code in codes.items() if "%" in code
        }

    def _shared_lengths(self) -> list[int]:
        if self._binary:
            records = _records(self._members.get("xl/sharedStrings.bin", b""))
            return [len(body) for kind, body in records if kind == _SHARED_TEXT]
        return list(map(len, re.split(_PREFIX + rb"si\b", self._members.get("xl/sharedStrings.xml", b""))[1:]))


def _tags(xml: bytes, name: bytes) -> Iterator[dict[str, str]]:
    for tag in re.finditer(_PREFIX + name + rb"""\s((?:[^<>"']|"[^"<]*"|'[^'<]*')*+)>""", xml):
        pairs = re.findall(r"""\b(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)')""", tag[1].decode(errors="replace"))
        yield {key: unescape(double or single) for key, double, single in pairs}


def _column(letters: bytes) -> int:
    return reduce(lambda total, letter: 26 * total + letter - 64, letters.upper(), 0) - 1


def _xml_size(xml: bytes, shared: list[int]) -> tuple[int, int, int]:
    rows, letters = 0, {b"A"}
    for reference in _REFERENCE.finditer(xml):
        rows = max(rows, int(reference[2]))
        letters.add(reference[1])
    size = max(shared, default=0) * xml.count(b"v>") // 2
    if size > LIMITS.unpacked_bytes:  # only then is it worth counting
        used = re.finditer(rb"""t\s*=\s*["']s["'][^<>]{0,200}>\s*<(?:\w+:)?v>\s*(\d{1,9})""", xml)
        size = sum(shared[number] for cell in used if (number := int(cell[1])) < len(shared))
    return rows, max(map(_column, letters)) + 1, size


def _xml_marks(xml: bytes, percent_styles: dict[int, int]) -> Marks:
    def cells(attribute: bytes) -> Iterator[tuple[int, int, bytes]]:
        """Those that have the attribute and are not empty."""
        for found in re.finditer(attribute, xml):
            start, end = xml.rfind(b"<", 0, found.start()), xml.find(b">", found.end())
            if xml[end - 1] != ord("/") and (place := _REFERENCE.search(xml, start, end)):
                yield int(place[2]), _column(place[1]), found[1]

    marks = Marks(errors=[(row, column) for row, column, _ in cells(rb' t="(e)"')])
    if percent_styles:
        styled = cells(rb' s="(%s)"' % "|".join(map(str, percent_styles)).encode())
        marks.percents = [(row, column, percent_styles[int(style)]) for row, column, style in styled]
    if b" hidden=" in xml:
        marks.hidden = [
            int(row["r"])
            for row in _tags(xml, b"row")
            if row.get("hidden") in ("1", "true") and row.get("outlineLevel", "0") == "0" and "r" in row
        ]
    if marks.errors or marks.percents:
        letters = set(_FILLED.findall(xml))
        marks.first_column = min(map(_column, letters), default=0)
    return marks


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each is a type and a length, in seven bits to the byte, and then its body."""
    at = 0
    while at < len(data):
        head = []
        for most in (2, 4):
            number = 0
            for shift in range(0, 7 * most, 7):
                byte, at = data[at], at + 1
                number |= (byte & 127) << shift
                if byte < 128:
                    break
            head.append(number)
        if at + head[1] > len(data):
            raise ValueError("a record runs past the end of its part")
        yield head[0], data[at : at + head[1]]
        at += head[1]


def _text(body: bytes, at: int) -> str:
    return body[at + 4 : at + 4 + 2 * int.from_bytes(body[at : at + 4], "little")].decode("utf-16-le", "replace")


def _binary_size(data: bytes, shared: list[int]) -> tuple[int, int, int]:
    rows = columns = size = row = 0
    for kind, body in _records(data):
        # The reader would fill out a short record from the one before, and so find a cell where none was measured.
        if (kind == _ROW or kind in _CELLS) and len(body) < (12 if kind == _SHARED_CELL else 8):
            raise ValueError("a row or cell is cut short")
        if kind == _ROW:
            row = int.from_bytes(body[:4], "little") + 1
        elif kind in _CELLS:
            rows, columns = max(rows, row), max(columns, int.from_bytes(body[:4], "little") + 1)
            if kind == _SHARED_CELL:
                size += shared[int.from_bytes(body[8:12], "little")]
    return rows, columns, size


def _binary_marks(data: bytes, percent_styles: dict[int, int]) -> Marks:
    marks, row, columns = Marks(), 0, set()
    for kind, body in _records(data):
        if kind == _ROW:
            row = int.from_bytes(body[:4], "little") + 1
            if body[11:12] and body[11] & 0x17 == 0x10:  # hidden, and at no level of an outline
                marks.hidden.append(row)
        elif kind in _CELLS:
            column, style = struct.unpack_from("<II", body)
            columns.add(column)
            if kind in _ERRORS:
                marks.errors.append((row, column))
            elif factor := percent_styles.get(style & 0xFFFFFF):
                marks.percents.append((row, column, factor))
    marks.first_column = min(columns, default=0)
    return marks
