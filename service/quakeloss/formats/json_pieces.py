"""Large JSON, measured before it is parsed, and then parsed a piece at a time.

One call of the parser holds Python's interpreter lock until it ends. For hundreds of megabytes that is long enough to
stall every other request, and for the process to be taken for dead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

BLOCK_BYTES = 2**20
_TABLE_DEPTHS = (1, 2)  # a table is a list at the top, or under a key at the top
_QUOTE, _COMMA, _COLON = b'",:'
_IS_MARK = np.isin(np.arange(256), list(b'"{}[],:'))
_STEP = np.array([(byte in b"{[") - (byte in b"}]") for byte in range(256)], dtype=np.int8)
_TO_BLANKS = bytes(byte if byte == ord("\n") else ord(" ") for byte in range(256))


@dataclass(frozen=True)
class Outline:
    depth: int  # the deepest nesting
    rows: int  # in the longest list that could be a table
    pieces: list[slice]  # each is a run of whole items of one list


def outline(text: bytes) -> Outline:
    """It builds no Python object for any value. For text that is not JSON the figures mean nothing."""
    deepest, most_commas, pieces = 0, 0, []
    commas_so_far = dict.fromkeys(_TABLE_DEPTHS, 0)
    for offsets, marks, depths in _punctuation(text):
        deepest, is_comma = max(deepest, int(depths.max())), marks == _COMMA
        for level, carried in commas_so_far.items():
            here = marks[(depths == level) & (is_comma | (_STEP[marks] > 0))]
            commas = np.diff(np.flatnonzero(here != _COMMA), prepend=-1 - carried, append=len(here)) - 1
            most_commas, commas_so_far[level] = max(most_commas, int(commas.max())), int(commas[-1])
        outermost = depths == depths.min()
        # One item is left before the piece, so that in an object that lacks its colons the parser stops there.
        cuts = offsets[outermost & is_comma][1:]
        if len(cuts) > 1 and not (marks[outermost] == _COLON).any():
            pieces.append(slice(int(cuts[0]) + 1, int(cuts[-1])))
    return Outline(deepest, most_commas + 1, pieces)


def parse_in_pieces(text: bytes, pieces: Sequence[slice]) -> Any:
    """Gives what `from_json` would, and raises what it would."""
    parsed: dict[str, list[Any]] = {}
    stem = uuid4().hex  # so that no text of the sender's can pass for a stand-in
    try:
        for piece in pieces:
            if not (items := from_json(b"[%b]" % text[piece])):
                raise ValueError("two commas in a row")
            parsed[f"{stem}{len(parsed)}"] = items
        rest = from_json(_replaced(text, pieces, [b'"%b"' % name.encode() for name in parsed]))
    except ValueError:
        # With the sound pieces blanked out, the parser soon reaches the fault, and names its true line and column.
        sound = pieces[: len(parsed)]
        parsed.clear()
        from_json(_replaced(text, sound, [_blanked(text[piece]) for piece in sound]))
        raise
    return _filled(rest, parsed)


def _punctuation(text: bytes) -> Iterator[tuple[NDArray[np.intp], NDArray[np.uint8], NDArray[np.int32]]]:
    """Block by block, the brackets, commas and colons outside strings: where, which, and the depth after each."""
    depth, in_string, escaped = 0, False, False
    for start in range(0, len(text), BLOCK_BYTES):
        block = text[start : start + BLOCK_BYTES]
        block = (b"_" + block[1:] if escaped else block).replace(b"\\\\", b"__").replace(b'\\"', b"__")
        escaped, codes = block.endswith(b"\\"), np.frombuffer(block, np.uint8)
        offsets = np.flatnonzero(_IS_MARK[codes])
        is_quote = codes[offsets] == _QUOTE
        inside = np.logical_xor.accumulate(is_quote) ^ in_string
        in_string = bool(inside[-1]) if len(inside) else in_string
        if len(offsets := offsets[~(inside | is_quote)]):
            depths = depth + np.cumsum(_STEP[codes[offsets]], dtype=np.int32)
            depth = int(depths[-1])
            yield start + offsets, codes[offsets], depths


def _replaced(text: bytes, pieces: Sequence[slice], stand_ins: Sequence[bytes]) -> bytes:
    parts, done = [], 0
    for piece, stand_in in zip(pieces, stand_ins, strict=True):
        parts += [text[done : piece.start], stand_in]
        done = piece.stop
    return b"".join([*parts, text[done:]])


def _blanked(piece: bytes) -> bytes:
    """One value, of the same length and with the same line ends."""
    return piece.translate(_TO_BLANKS).replace(b" ", b"0", 1)


def _filled(value: Any, parsed: dict[str, list[Any]]) -> Any:
    if isinstance(value, dict):
        return {name: _filled(inner, parsed) for name, inner in value.items()}
    if not isinstance(value, list):
        return value
    items = []
    for item in value:
        items += parsed.pop(item) if isinstance(item, str) and item in parsed else [_filled(item, parsed)]
    return items
