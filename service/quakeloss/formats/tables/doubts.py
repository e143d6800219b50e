"""Columns that are not read, but may change the money."""

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from quakeloss.errors import Doubt, quoted, unclear
from quakeloss.formats.tables.contents import distinct_words, holds
from quakeloss.formats.tables.headers import is_about, is_elsewhere, shows, vocabulary
from quakeloss.formats.tables.naming import Layout
from quakeloss.formats.tables.numbers import roughly
from quakeloss.formats.tables.table import Table
from quakeloss.formats.tables.words import spaced

_MOST_ASKED = 20
_SETTLED = {"mapped", "earthquake", "place"}  # a column with one of these tags has no rival


def refuse_doubts(table: Table, layout: Layout, unread: list[int]) -> None:
    doubts = []
    for index in () if table.by_name else unread:
        header, cells = table.headers[index], table.cells[index]
        if is_elsewhere(header) or not cells.count():
            continue
        if (name := next(_could_be(table, layout, index), None)) is not None:
            text = (
                f"The {table.what} column {quoted(header)}, with cells such as {quoted(cells.drop_nulls()[0])}, is not "
                "understood and may change the loss."
            )
            choices = {"To leave it out": [f"column=ignore:{header}"], **_readings(table, layout, name, header)}
            doubts.append(Doubt(text, choices))
    if doubts:
        raise unclear(*doubts[:_MOST_ASKED])


def _readings(table: Table, layout: Layout, name: str, header: str) -> dict[str, list[str]]:
    choices = {f"To read it as {name}": [f"column={name}:{header}"]} if name else {}
    if name in ("insured_value", "contents_value", "paid", "reserve") and (rival := layout.fields.get(name)):
        both = "+".join([*(table.headers[index] for index in rival.columns), header])
        choices[f"To add it to the {name}"] = [f"column={name}:{both}"]
    return choices


def _could_be(table: Table, layout: Layout, index: int) -> Iterator[str]:
    """The fields that the column may be, by `doubts` in `headers.toml`. Empty text is a term that has no field."""
    header, cells = table.headers[index], table.cells[index]
    words = distinct_words(cells)
    for doubt in vocabulary()["doubts"]:
        if (
            table.what in doubt["in"]
            and _fits(doubt, header, words, layout)
            and holds(cells, doubt["holds"], table.reading)
        ):
            rival = layout.fields.get(name := doubt.get("field", ""))
            if rival and (rival.tags & _SETTLED or cells.equals(table.cells[rival.columns[0]])):
                continue
            if name != "peril" or (cells.n_unique() > 1 and not shown_as_earthquake(table, layout).all()):
                yield name


def _fits(doubt: dict[str, Any], header: str, words: list[str], layout: Layout) -> bool:
    fields = layout.fields
    if fields.keys() & doubt.get("unless", ()) or not fields.keys() >= set(doubt.get("beside", ())):
        return False
    if doubt.get("weak") and not (doubt["field"] in fields and "weak" in fields[doubt["field"]].tags):
        return False
    if "cell" in doubt:
        return any(re.fullmatch(doubt["cell"], word, re.IGNORECASE) for word in words)
    if "stems" in doubt:
        given, stems = spaced(header).split(), tuple(doubt["stems"].split())
        named = set(given) & set(doubt["words"].split())
        return bool(named) and (len(given) == 1 or any(word.startswith(stems) for word in given))
    return is_about(header, doubt["words"], doubt.get("with", ()))


def shown_as_earthquake(table: Table, layout: Layout) -> pl.Series:
    """The rows that other columns tie to the earthquake.

    For a policy on one row, those are its cover, deductible or premium for earthquake. For claims, they are one
    catastrophe code or one date of loss throughout.
    """
    shown = pl.repeat(False, len(table), eager=True)
    for name, source in layout.fields.items():
        cells, header = table.cells[source.columns[0]], table.headers[source.columns[0]]
        if name in ("event", "occurred_at") and table.what == "claims":
            shown |= cells.is_not_null() & (cells.n_unique() == 1)
        elif name == "earthquake_cover":  # the rows that it says no to are left out anyway
            shown |= True
        elif table.what == "exposure" and shows(header, "earthquake") and shows(header, "price"):
            shown |= (roughly(cells) > 0).fill_null(False)
    if table.what == "exposure" and (ids := layout.fields.get("policy_id")):
        shown &= ~table.cells[ids.columns[0]].is_duplicated()
    return shown
