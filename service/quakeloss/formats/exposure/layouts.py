"""The layouts of `layouts.toml`, which are recognised by their headers."""

import re
import tomllib
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files

import polars as pl

from quakeloss.errors import Doubt, quoted, unclear
from quakeloss.formats.exposure.oed_terms import NOT_APPLIED
from quakeloss.formats.tables import Columns, Table, roughly, squeezed

_VALUES = ("insured_value", "contents_value", "loss_of_use_value")


@dataclass(frozen=True)
class KnownLayout:
    name: str
    known_by: list[str]
    fields: dict[str, list[str]]
    terms: str | None = None
    unapplied: str | None = None
    only: dict[str, str] = field(default_factory=dict)
    optional: list[str] = field(default_factory=list)
    whole: bool = False
    codes: dict[str, dict[str, list[list[int]]]] = field(default_factory=dict)

    def naming(self, table: Table) -> Table:
        """With each field's header, in the first way that the table writes it."""
        keys = set(map(squeezed, table.headers))
        found = {
            name: next((way for way in ways if keys.issuperset(re.split("[+-]", way))), None)
            for name, ways in self.fields.items()
        }
        return replace(table, named={name: way for name, way in found.items() if way})

    def refuse_unapplied(self, columns: Columns) -> None:
        for name in list(columns.layout.fields):
            if self.unapplied and re.fullmatch(self.unapplied, name):
                refuse_stated(columns, name, roughly(columns.cells(name)) != 0)
            elif name in self.only:
                refuse_stated(columns, name, columns.cells(name).str.to_lowercase() != self.only[name])


def layout_of(table: Table) -> KnownLayout | None:
    keys = [squeezed(header[:100]) for header in table.headers]
    fitting = (one for one in _layouts() if all(any(re.fullmatch(sign, key) for key in keys) for sign in one.known_by))
    return next(fitting, None)


@cache
def _layouts() -> list[KnownLayout]:
    text = files(__package__).joinpath("layouts.toml").read_text(encoding="utf-8")
    return [KnownLayout(**entry) for entry in tomllib.loads(text)["layouts"]]


def refuse_stated(columns: Columns, name: str, rows: pl.Series) -> None:
    header = columns.header(name)
    doubt = Doubt(f"The column {quoted(header)} is not applied.", {"To go on without it": [f"column=ignore:{header}"]})
    columns.reject(name, rows, NOT_APPLIED, doubt)


def prepare_inventory(columns: Columns, layout: KnownLayout) -> None:
    """Leaves an inventory's columns fit to be read as a plain table's."""
    layout.refuse_unapplied(columns)
    _follow_own_value(columns)
    for name in layout.optional:
        if columns.has(name) and not (roughly(columns.cells(name)) != 0).any():
            columns.set_aside(name, "it is 0 throughout")
    if "policies" in columns.table.named and columns.has("policies"):  # an inventory shares out parts of buildings
        counts = roughly(columns.cells("policies"), columns.table.reading.decimal)
        whole = counts.round().clip(1, 10**9).cast(pl.Int64).cast(pl.String)
        columns.rewrite("policies", whole.zip_with((counts >= 0).fill_null(False), columns.cells("policies")))
    if "occupancy" in columns.table.named and columns.has("occupancy"):  # Hazus's class, then details, as RES1-1SNB
        columns.rewrite("occupancy", columns.cells("occupancy").str.replace(r"^([A-Z]{3}\d+).*", "$1"))


def _follow_own_value(columns: Columns) -> None:
    """The user's own column of value replaces the layout's. If it is only a part of that, the rest is asked about."""
    table, given = columns.table, columns.layout.fields.get("insured_value")
    if given is None or "layout" in given.tags:
        return
    parts = table.named.get("insured_value", "").partition("-")[0].split("+")
    headers = {squeezed(table.headers[index]) for index in given.columns}
    if not headers <= set(parts) or "-" in table.named["insured_value"]:
        for name in _VALUES[1:]:
            if "layout" in columns.tags(name):
                columns.set_aside(name, f"{columns.header('insured_value')} is given as the whole value")
    elif rest := [table.headers[i] for i in columns.layout.unknown if squeezed(table.headers[i]) in parts]:
        value = columns.header("insured_value")
        choices = {
            "To count it": [f"column=insured_value:{'+'.join([value, *rest])}"],
            "To leave it out": [f"column=ignore:{header}" for header in rest],
        }
        raise unclear(Doubt(f"A building's value is {quoted(value)} plus {quoted(rest[0])}.", choices))
