"""What every reader does first: decode text, and parse JSON."""

import codecs
import io
import re
from collections.abc import Sequence
from typing import Any

import charset_normalizer
import numpy as np
from pydantic_core import from_json

from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, TooLargeError, quoted
from quakeloss.formats import json_pieces

_CHUNK = 2**18
_DEEPEST_JSON = 200  # the parser's own limit
_TWO_LINES_OF_OBJECTS = re.compile(rb"\s*+\{[^\n]*\}[ \t\r]*+\n\s*+\{")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)


def to_utf8(data: bytes, what: str) -> bytes:
    return decode(data, what)[0]


def decode(data: bytes, what: str, encoding: str | None = None) -> tuple[bytes, bool]:
    """Text in any usual encoding, as UTF-8 without a byte-order mark, and whether its code page was a guess."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and b"\0" in data[:4096]:
        match = charset_normalizer.from_bytes(data[:4096], cp_isolation=["utf_16_le", "utf_16_be"]).best()
        encoding = match.encoding if match else None
    try:
        text = (data.decode(encoding).encode() if encoding else data).removeprefix(codecs.BOM_UTF8)
    except LookupError:
        raise InputError(f"There is no encoding {quoted(encoding)}.") from None
    except ValueError as error:
        raise InputError(f"The {what} is not valid {encoding} text, or is truncated: {error}.") from None
    if b"\0" in text:
        raise InputError(f"The {what} is not a text file: it holds a zero byte.")
    if not text or text.isspace():
        raise InputError(f"The {what} is empty.")
    try:
        text.isascii() or text.decode()
    except UnicodeDecodeError:
        # Numbers, ZIPs and dates are ASCII in every Windows code page, so the choice touches only names.
        return text.decode("cp1252", errors="backslashreplace").encode(), True
    return text, False


def count_byte(text: bytes, byte: bytes) -> int:
    """As `text.count`, but several times quicker on a large file."""
    codes = np.frombuffer(text, np.uint8)
    return sum(int(np.count_nonzero(codes[at : at + _CHUNK] == ord(byte))) for at in range(0, len(codes), _CHUNK))


def first_character(text: bytes) -> bytes:
    return text[:4096].lstrip()[:1]


def parse_json(text: bytes, what: str) -> Any:
    pieces = []
    if len(text) > json_pieces.BLOCK_BYTES:
        outline = json_pieces.outline(text)
        if outline.depth > _DEEPEST_JSON:
            raise _too_deep(what)
        _check_rows(outline.rows, what)
        pieces = outline.pieces
    _check_size(text, what)
    return _parse(text, what, pieces)


def _check_rows(rows: int, what: str) -> None:
    if rows > LIMITS.rows:
        raise TooLargeError(f"The {what} has {rows:,} rows; the limit is {LIMITS.rows:,}.")


def _check_size(text: bytes, what: str) -> None:
    """Before parsing, since a few bytes of JSON can become a hundred of Python."""
    nested, values = text.count(b"{") + text.count(b"["), text.count(b",") + text.count(b"\n") // 2
    if nested > LIMITS.rows + 1000 or values > LIMITS.json_values:
        raise TooLargeError(
            f"The {what} has about {nested:,} objects and {values:,} values; "
            f"the limits for JSON are {LIMITS.rows:,} and {LIMITS.json_values:,}."
        )


def _parse(text: bytes, what: str, pieces: Sequence[slice] = ()) -> Any:
    try:
        return json_pieces.parse_in_pieces(text, pieces) if pieces else from_json(text)
    except ValueError as error:
        if str(error).startswith("recursion limit"):
            raise _too_deep(what) from None
        raise InputError(f"The {what} is not valid JSON, or is truncated: {error}.") from None


def _too_deep(what: str) -> InputError:
    return InputError(f"The {what} is nested more than {_DEEPEST_JSON} levels deep, which is the limit for JSON.")


def parse_json_or_lines(text: bytes, what: str) -> Any:
    """JSON Lines gives the list of its lines' values."""
    if not _TWO_LINES_OF_OBJECTS.match(text):
        return parse_json(text, what)
    if text.count(b"\n") >= LIMITS.rows:
        _check_rows(sum(not line.isspace() for line in io.BytesIO(text)), what)
    _check_size(text, what)
    lines = enumerate(io.BytesIO(text), 1)
    return [_parse(line, f"{what}'s line {number}") for number, line in lines if line.strip()]


def json_object(value: Any, what: str, *, required: tuple[str, ...] = (), optional: tuple[str, ...] = ()) -> Any:
    """Check an object's keys, so that a misspelt one is not passed over."""
    allowed = ", ".join(required + optional)
    if not isinstance(value, dict):
        raise InputError(f"The {what} must be a JSON object with the keys: {allowed}.")
    if unknown := [key for key in value if key not in required + optional]:
        raise InputError(f"The {what} has the unknown key {unknown[0][:60]!r}. It takes: {allowed}.")
    if missing := [key for key in required if value.get(key) is None]:
        raise InputError(f"The {what} lacks the key {missing[0]!r}.")
    return value
