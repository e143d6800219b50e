"""ShakeMap's grid.xml and uncertainty.xml, versions 3.5 and 4.

The rows are one text node of many megabytes. They are cut out and read as a table, and only what
surrounds them goes through the XML parser.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from quakeloss._arrays import Array
from quakeloss.errors import InputError, TooLargeError, quoted
from quakeloss.formats.decoding import count_byte
from quakeloss.formats.maps.measures import check_size
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import Event, Revision
from quakeloss.schemas.times import parse_time

_OPENING = re.compile(rb"<(?:[\w.-]{1,50}:)?grid_data\s{0,50}>")
_MOST_MARKUP = 2**20
_MOST_COLUMNS = 64


@dataclass(frozen=True)
class GridFile:
    event: Event
    revision: Revision
    grid: Grid
    code_version: str
    columns: Mapping[str, tuple[str, Array]]  # lower-case name to unit label and values


def read_grid_xml(text: bytes, what: str) -> GridFile:
    opening = _OPENING.search(text, 0, _MOST_MARKUP)
    if opening is None:
        root = parse_xml(text, what)
        raise InputError(f"The {what} has no <grid_data> with rows; its root element is {quoted(local_name(root))}.")
    end = text.find(b"</", max(text.find(b"<", opening.end()), opening.end()))  # one byte is found far sooner
    if end < 0:
        lines = text.count(b"\n", opening.end() + 2)
        size = [re.search(name + rb'="(\d{1,9})"', text[: opening.start()]) for name in (b"nlon", b"nlat")]
        needed = f" of {math.prod(int(found[1]) for found in size if found):,}" if all(size) else ""
        raise InputError(f"The {what} is truncated: it ends after {lines:,}{needed} rows, with no </grid_data>.")
    root = parse_xml(text[: opening.end()] + text[end:], what)

    grid = _grid(_child(root, "grid_specification", what), what)
    labels = _labels(root, what)
    table = _rows(_stripped(text, opening.end(), end), list(labels), grid, what)
    table = _in_node_order(table, grid, what)
    columns = {name: (unit, table[name].to_numpy().reshape(grid.shape)) for name, unit in labels.items()}
    return GridFile(_event(root), _revision(root), grid, root.get("code_version", ""), columns)


def parse_xml(markup: bytes, what: str, most_bytes: int = 2 * _MOST_MARKUP) -> Element:
    if len(markup) > most_bytes:
        raise TooLargeError(f"The {what} has more than {most_bytes:,} bytes of XML outside any <grid_data>.")
    try:
        return fromstring(markup.decode().lstrip())
    except DefusedXmlException:
        raise InputError(f"The {what} declares XML entities, which are never expanded.") from None
    except (ParseError, LookupError) as error:
        raise InputError(f"The {what} is not well-formed XML, or is truncated: {error}.") from None


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def children(root: Element, name: str) -> list[Element]:
    return [element for element in root.iter() if local_name(element) == name]


def _child(root: Element, name: str, what: str) -> Element:
    found = children(root, name)
    if len(found) != 1:
        raise InputError(f"The {what} must have one <{name}> element; it has {len(found)}.")
    return found[0]


def _grid(specification: Element, what: str) -> Grid:
    def number(name: str) -> float:
        value = number_or_none(specification.get(name))
        if value is None or (name.startswith("n") and not value.is_integer()):
            raise InputError(f"The {what}'s <grid_specification> has {name}={quoted(specification.get(name, ''))}.")
        return value

    west, east, south, north = map(number, ("lon_min", "lon_max", "lat_min", "lat_max"))
    grid = Grid(west, east, south, north, int(number("nlon")), int(number("nlat")))
    check_size(grid)
    return grid


def _labels(root: Element, what: str) -> dict[str, str]:
    """Unit labels by field name, in column order."""
    fields = sorted(children(root, "grid_field"), key=lambda field: number_or_none(field.get("index")) or 0)
    indexes = [number_or_none(field.get("index")) for field in fields]
    if not 1 <= len(fields) <= _MOST_COLUMNS or indexes != list(range(1, len(fields) + 1)):
        raise InputError(f"The {what}'s <grid_field> indexes must run 1, 2, 3 and so on, up to {_MOST_COLUMNS}.")
    labels = {field.get("name", "").strip().lower(): field.get("units", "") for field in fields}
    if len(labels) < len(fields):
        raise InputError(f"The {what} has two <grid_field> elements of the same name.")
    return labels


def _stripped(text: bytes, start: int, end: int) -> bytes:
    """The slice without the space around it, with one copy of a large file and not two."""
    head, tail = text[start : min(start + 100, end)], text[max(end - 100, start) : end]
    return text[start + len(head) - len(head.lstrip()) : end - len(tail) + len(tail.rstrip())].strip()


def _rows(text: bytes, names: list[str], grid: Grid, what: str) -> pl.DataFrame:
    if (lines := count_byte(text, b"\n")) > 3 * grid.nlon * grid.nlat + 100:
        raise InputError(f"The {what} has {lines:,} rows, but its grid needs {grid.nlon * grid.nlat:,}.")
    table = read_rows(text, names, what)
    if len(table) != grid.nlon * grid.nlat:
        raise InputError(
            f"The {what} has {len(table):,} rows, but its {grid.nlon} x {grid.nlat} grid needs "
            f"{grid.nlon * grid.nlat:,}.{' It is truncated.' if len(table) < grid.nlon * grid.nlat else ''}"
        )
    return table


def read_rows(text: bytes, names: list[str], what: str) -> pl.DataFrame:
    if len(text) > 100 * len(names) * (count_byte(text, b"\n") + 100):
        raise InputError(f"The {what}'s rows are far too long for {len(names)} fields. Each node needs its own line.")
    table = _tidy_rows(text, names)
    return _untidy_rows(text, names, what) if table is None else table


def _tidy_rows(text: bytes, names: list[str]) -> pl.DataFrame | None:
    """The fast path, for numbers separated by single spaces as the USGS writes them."""
    try:
        schema = dict.fromkeys(names, pl.Float64)
        table = pl.read_csv(text, separator=" ", has_header=False, quote_char=None, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    return None if any(column.has_nulls() for column in table) else table


def _untidy_rows(text: bytes, names: list[str], what: str) -> pl.DataFrame:
    cells = pl.Series(text.decode().splitlines(), dtype=pl.String).str.extract_all(r"\S+")
    cells = cells.filter(cells.list.len() > 0)
    for row in (cells.list.len() != len(names)).arg_true().head(1):
        raise InputError(f"The {what}'s row {row + 1:,} has {len(cells[row])} values for {len(names)} fields.")
    columns = []
    for index, name in enumerate(names):
        column = cells.list.get(index).cast(pl.Float64, strict=False)
        for row in column.is_null().arg_true().head(1):
            value = quoted(cells[row][index])
            raise InputError(f"The {what}'s row {row + 1:,}, field {name.upper()}: {value} is not a number.")
        columns.append(column.alias(name))
    return pl.DataFrame(columns)


def _in_node_order(table: pl.DataFrame, grid: Grid, what: str) -> pl.DataFrame:
    """Rows go where their own coordinates say, so a map in another order is not read upside down."""
    if not {"lon", "lat"} <= set(table.columns):
        return table
    with np.errstate(all="ignore"):  # junk coordinates become NaN, which lands on no node
        row, column = map(np.rint, grid.position(table["lon"].to_numpy(), table["lat"].to_numpy()))
        node = row * grid.nlon + column
    expected = np.arange(len(table))
    if (node == expected).all():
        return table
    order = np.argsort(node, kind="stable")
    if (node[order] == expected).all():
        return table[order]
    first = int(np.argmax(node != expected))
    raise InputError(
        f"The {what}'s rows do not match its <grid_specification>, from row {first + 1:,} "
        f"(longitude {table['lon'][first]:g}, latitude {table['lat'][first]:g})."
    )


def _event(root: Element) -> Event:
    """Attributes may be empty or hold junk; what cannot be read is left unknown."""
    found = children(root, "event")
    event = found[0].attrib if found else {}
    return Event(
        event_id=(root.get("event_id") or "").strip() or event.get("event_id", "").strip() or None,
        event_time=time_or_none(event.get("event_timestamp")),
        magnitude=number_or_none(event.get("magnitude")),
        lon=number_or_none(event.get("lon")),
        lat=number_or_none(event.get("lat")),
        depth_km=number_or_none(event.get("depth")),
        description=event.get("event_description", "").strip() or None,
        scenario=root.get("shakemap_event_type", "").strip().upper() == "SCENARIO",
    )


def _revision(root: Element) -> Revision:
    version = number_or_none(root.get("shakemap_version"))
    return Revision(
        originator=root.get("shakemap_originator") or None,
        agency_version=int(version) if version is not None and 0 <= version < 2**31 else None,
        processed_at=time_or_none(root.get("process_timestamp")),
    )


def number_or_none(text: str | None) -> float | None:
    try:
        value = float(text or "")
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def time_or_none(text: str | None) -> datetime | None:
    try:
        return parse_time(text or "")
    except InputError:
        return None
