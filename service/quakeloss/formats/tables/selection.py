"""The rows that the user chooses, by the options `where` and `hidden`."""

from collections import defaultdict

import polars as pl

from quakeloss.errors import Doubt, InputError, quoted, unclear
from quakeloss.formats.tables.headers import mapped_columns
from quakeloss.formats.tables.naming import Layout, find_header
from quakeloss.formats.tables.table import Table
from quakeloss.formats.tables.words import own_words
from quakeloss.schemas.notices import counted, some
from quakeloss.schemas.reading import Reading


def check_options(reading: Reading) -> None:
    """Whatever the table."""
    if reading.mapping:
        raise InputError("A mapping is kept by a service. Without one, give its options, such as column, themselves.")
    mapped_columns(reading)
    own_words(reading)
    for entry in reading.where:
        if ":" not in entry:
            raise InputError(f"Write the option where={quoted(entry)} as Header:Value, such as Peril:Earthquake.")


def selected(table: Table, layout: Layout) -> Table:
    if table.hidden and table.reading.hidden == "skip":
        table = table.skip(table.row_numbers.is_in(table.hidden), "hidden rows", is_data=True)
    wanted = defaultdict(list)
    for entry in table.reading.where:
        header, _, value = entry.partition(":")
        if found := find_header(table, header):
            wanted[found[0]].append(value.strip().lower())
        else:
            layout.not_found.append(entry)
    for index, values in wanted.items():
        kept = table.cells[index].fill_null("").str.to_lowercase().is_in(values)
        chosen = f"{quoted(table.headers[index])} of {some([quoted(value) for value in values])}"
        if len(table) and not kept.any():
            raise InputError(f"No {table.what} row has the {chosen}, which the option where asks for.")
        table = table.skip(~kept, f"rows without the {chosen}", is_data=True)
        layout.unknown = [other for other in layout.unknown if other != index]
        layout.set_aside[index] = "chooses the rows"
    return table


def refuse_hidden(table: Table) -> None:
    """A row may be hidden because it no longer counts, or only by a filter that was left on."""
    if table.hidden and table.reading.hidden != "keep":
        rows = table.row_numbers.filter(table.row_numbers.is_in(pl.Series(table.hidden).implode())).to_list()
        if rows:
            text = f"The sheet {quoted(table.sheet)} has {counted(len(rows), 'hidden row')}: {some(rows)}."
            raise unclear(Doubt(text, {"If they count": ["hidden=keep"], "If they do not": ["hidden=skip"]}))
