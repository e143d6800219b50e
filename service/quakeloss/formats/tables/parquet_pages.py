"""What a Parquet file's pages will unpack to, from their headers alone. Polars does not tell.

The numbers of fields are those of parquet.thrift, and the encoding is Thrift's compact protocol.
"""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

_PREFIXED = 7  # DELTA_BYTE_ARRAY: each value may repeat all of the one before it
_FIXED = 7  # FIXED_LEN_BYTE_ARRAY, which Polars copies out of a dictionary for each row
_DEEPEST = 20


class Page(NamedTuple):
    unpacked_bytes: int
    values: int
    prefixed: bool


def pages(data: bytes) -> Iterator[Page]:
    """Raises ValueError for a file that is damaged."""
    stream = io.BytesIO(data)
    try:
        stream.seek(len(data) - 8 - int.from_bytes(data[-8:-4], "little"))
        footer = _struct(stream)
        widths = [element.get(2, 0) * (element[1] == _FIXED) for element in footer[2] if 1 in element]
        for group in footer.get(4, ()):
            for column, width in zip(group[1], widths, strict=True):
                yield from _column_pages(stream, column[3], width)
    except (LookupError, TypeError, AttributeError, OverflowError):
        raise ValueError("its index of pages cannot be read") from None


def _column_pages(stream: io.BytesIO, chunk: dict[int, Any], width: int) -> Iterator[Page]:
    start = min(chunk[9], chunk.get(11) or chunk[9]) or chunk.get(11, 0)
    stream.seek(start)
    while stream.tell() < start + chunk[7]:
        header = _struct(stream)
        first, second = header.get(5, {}), header.get(8, {})  # the two versions of a data page
        size, packed, values = header[2], header[3], (first or second).get(1, 0)
        if min(size, packed, values, width) < 0:
            raise ValueError("a page has a negative size")
        stream.seek(packed, io.SEEK_CUR)
        prefixed = first.get(2, second.get(4)) == _PREFIXED
        if prefixed and len(chunk[3]) > 1:  # one row of a list may hold them all, so it cannot be read in steps
            size *= values
        yield Page(max(size, values * width), values, prefixed)


def _struct(stream: io.BytesIO, depth: int = 0) -> dict[int, Any]:
    fields, number = {}, 0
    while head := stream.read(1)[0]:
        number = number + (head >> 4) if head >> 4 else _signed(stream)
        fields[number] = head & 15 == 1 if head & 15 <= 2 else _value(stream, head & 15, depth + 1)
    return fields


def _value(stream: io.BytesIO, kind: int, depth: int) -> Any:
    if depth > _DEEPEST:
        raise ValueError("its index of pages is nested too deeply")
    match kind:
        case 1 | 2 | 3:
            return stream.read(1)[0]
        case 4 | 5 | 6:
            return _signed(stream)
        case 7:
            return stream.read(8)[7]
        case 8:
            return stream.read(_unsigned(stream))
        case 9 | 10:
            head = stream.read(1)[0]
            length = _unsigned(stream) if head >> 4 == 15 else head >> 4
            return [_value(stream, head & 15, depth + 1) for _ in range(length)]
        case 12:
            return _struct(stream, depth)
    raise ValueError("its index of pages holds an unknown type")


def _unsigned(stream: io.BytesIO) -> int:
    number = 0
    for shift in range(0, 70, 7):
        byte = stream.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            break
    return number


def _signed(stream: io.BytesIO) -> int:
    number = _unsigned(stream)
    return (number >> 1) ^ -(number & 1)
