"""JSON that is read in pieces, with blocks so small that every kind of place is cut."""

import json
import tracemalloc

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pydantic_core import from_json

from quakeloss.errors import InputError, TooLargeError
from quakeloss.formats import decoding, json_pieces
from quakeloss.formats.decoding import parse_json
from quakeloss.formats.tables import read_table

TEXT = st.text('\\"{}[],: \naé', max_size=6)
VALUES = st.recursive(
    st.none() | st.integers(-9, 99) | TEXT,
    lambda inner: st.lists(inner, max_size=12) | st.dictionaries(TEXT, inner, max_size=4),
    max_leaves=40,
)


def outcome(parse, text):
    try:
        return parse(text)
    except ValueError as error:
        return ValueError, str(error)


def in_pieces(text, block):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_pieces, "BLOCK_BYTES", block)
        return json_pieces.parse_in_pieces(text, json_pieces.outline(text).pieces)


@given(st.lists(VALUES, min_size=3), st.integers(1, 40), st.sampled_from([None, 0]))
def test_pieces_give_what_the_standard_library_does(rows, block, indent):
    text = json.dumps({"claims": rows, "samples": rows}, indent=indent, ensure_ascii=False).encode()
    assert in_pieces(text, block) == json.loads(text)


@settings(max_examples=200)
@given(st.integers(0, 400), st.integers(0, 400), st.sampled_from(list('\\"{}[],:x')), st.integers(5, 90))
@example(32, 0, ",", 8)
def test_a_fault_is_named_at_the_same_line_and_column(place, dropped, added, block):
    text = json.dumps({"a": list(range(30)), "claims": [{"id": 'x\\",', "n": [1, 2]}] * 8}).replace("},", "},\n")
    broken = (text[:place] + added + text[place + dropped**3 // 160_000 :]).encode()
    assert outcome(lambda text: in_pieces(text, block), broken) == outcome(from_json, broken)


def test_no_call_of_the_parser_is_given_much_of_a_large_table(monkeypatch):
    rows, sizes = [{"claim_id": f"c{number}", "note": "x" * 200} for number in range(40_000)], []
    monkeypatch.setattr(json_pieces, "from_json", lambda text: sizes.append(len(text)) or from_json(text))
    assert parse_json(json.dumps({"claims": rows}).encode(), "claims") == {"claims": rows}
    assert len(sizes) > 5
    assert max(sizes) < 2.1 * json_pieces.BLOCK_BYTES


@pytest.mark.parametrize(("start", "between", "end"), [("[", ",", "]"), ('{"claims": [', ",", "]}"), ("", "\n", "\n")])
def test_one_row_too_many_is_refused_before_any_is_built(monkeypatch, start, between, end):
    monkeypatch.setattr(decoding.LIMITS, "rows", 50_000)
    monkeypatch.setattr(json_pieces, "BLOCK_BYTES", 10_000)

    def table(rows):
        return (start + between.join(['{"claim_id": "a,b", "loss": 1000}'] * rows) + end).encode()

    assert len(read_table(table(50_000), "claims")) == 50_000
    data = table(50_001)
    tracemalloc.start()
    with pytest.raises(TooLargeError, match=r"50,001 rows; the limit is 50,000"):
        read_table(data, "claims")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * len(data)  # the rows would take seven times


@pytest.mark.parametrize("padding", [0, 3 * 2**20])
def test_too_deep_a_nesting_names_the_limit(padding):
    assert parse_json(b"[" * 200 + b"1" + b" " * padding + b"]" * 200, "request")
    for depth in (202, 100_000):
        with pytest.raises(InputError, match="nested more than 200 levels deep"):
            parse_json(b"[" * depth + b"1" + b" " * padding + b"]" * depth, "request")
