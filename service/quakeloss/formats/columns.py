"""Typed columns from a table's text, with every bad cell collected for one report."""

import re
from collections.abc import Sequence
from typing import Literal

import polars as pl

from quakeloss.errors import CellProblem, InputError, TableError, quoted
from quakeloss.formats.table import Table
from quakeloss.formats.times import parse_time
from quakeloss.notices import Notice, some
from quakeloss.updating.evidence import MOMENT

MOST_DOLLARS = 1e14
_MOST_PROBLEMS = 100
_GROUPED = r"^-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$"
_TERM_UNITS = {
    "percent": ("pct", "percent", "percentage"),
    "dollars": ("usd", "dollars", "amount"),
    "fraction": ("fraction",),
}


def _plain(header: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", header.lower().replace("%", " pct").replace("$", " usd")))


class Columns:
    """Each reading method gives null for a blank, absent or bad cell. `finish` raises if any was bad."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._names = [_plain(header) for header in table.headers]
        self._read: set[int] = set()
        self._problems: list[CellProblem] = []
        self._count = 0

    def has(self, name: str) -> bool:
        return name in self._names

    def require(self, *names: str) -> None:
        """Each must be a column, and filled in every row."""
        if missing := [name for name in names if not self.has(name)]:
            self.lacks(" or ".join(missing))
        for name in names:
            self.reject(name, self.cells(name).is_null(), "is required")

    def lacks(self, name: str) -> None:
        if len(self._table):
            headers = some([quoted(header) for header in self._table.headers], 12) or "none"
            raise InputError(f"The {self._table.what} table has no column {name}. Its columns are: {headers}.")

    def cells(self, name: str) -> pl.Series:
        found = [index for index, other in enumerate(self._names) if other == name]
        if len(found) > 1:
            raise InputError(f"The {self._table.what} table has the column {name} {len(found)} times.")
        if found and found[0] not in self._read:
            self._read.add(found[0])
            if (misfits := self._table.misfits.get(found[0])) is not None:
                self.reject(name, misfits, "must be text or a number")
        blank = pl.Series(dtype=pl.String).extend_constant(None, len(self._table))
        return (self._table.cells[found[0]] if found else blank).alias(name)

    def reject(self, name: str, bad: pl.Series, reason: str) -> None:
        rows = bad.fill_null(False).arg_true()
        self._count += len(rows)
        cells, numbers = self.cells(name), self._table.row_numbers
        self._problems += [
            CellProblem(numbers[row], name, (cells[row] or "")[:200], reason) for row in rows.head(_MOST_PROBLEMS)
        ]

    def text(self, name: str) -> pl.Series:
        cells = self.cells(name)
        self.reject(name, cells.str.len_chars() > 200, "is longer than 200 characters")
        self.reject(name, cells.str.contains(r"[\x00-\x1f\x7f]"), "holds a control character")
        return cells

    def choice(self, name: str, options: Sequence[str], default: str) -> pl.Series:
        chosen = self.cells(name).str.to_lowercase().fill_null(default).cast(pl.Enum(options), strict=False)
        self.reject(name, chosen.is_null(), f"must be one of: {', '.join(options)}")
        return chosen

    def number(self, name: str, low: float, high: float) -> pl.Series:
        return self._within(name, self._parse(name, self.cells(name)), low, high)

    def whole(self, name: str, low: int, high: int) -> pl.Series:
        values = self.number(name, low, high)
        self.reject(name, values != values.floor(), "must be a whole number")
        return values.cast(pl.Int64)

    def dollars(self, name: str, low: float = 0) -> pl.Series:
        return self._within(name, self._parse(name, self.cells(name).str.strip_prefix("$")), low, MOST_DOLLARS)

    def fraction(self, name: str, high: float) -> pl.Series:
        cells = self.cells(name)
        values = self._parse(name, cells.str.strip_suffix("%")) / (1 + 99 * cells.str.ends_with("%").cast(int))
        return self._within(name, values, 0, high)

    def zip(self, name: str, free_form: pl.Series | None = None) -> pl.Series:
        """Five digits, from ZIP+4 or from a number that has lost its leading zeros. Blank becomes "".

        Rows marked `free_form` are located some other way, so their text may stand as it is.
        """
        cells = self.cells(name) if free_form is None else self.text(name)
        short = cells.str.extract(r"^([0-9]{1,5})(?:\.0*|[- ][0-9]{4})?$").str.zfill(5)
        long = cells.str.extract(r"^([0-9]{4,5})[0-9]{4}(?:\.0*)?$").str.zfill(5)
        zips = short.fill_null(long)
        if free_form is not None:
            zips = zips.zip_with(zips.is_not_null() | ~free_form, cells)
        self.reject(name, cells.is_not_null() & zips.is_null(), "is not a ZIP code")
        return zips.fill_null("")

    def time(self, name: str) -> pl.Series:
        cells = self.cells(name)
        plain = cells.str.replace(r"(Z|\+00:00)$", "").str.extract(r"^(19\d\d.*|20\d\d.*)$")
        times = plain.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", time_zone="UTC", strict=False)
        others = {}
        for text in cells.filter(times.is_null()).drop_nulls().unique():
            try:
                others[text] = parse_time(text)
            except InputError:
                continue
        if others:
            times = times.fill_null(cells.replace_strict(others, default=None, return_dtype=MOMENT))
        self.reject(name, cells.is_not_null() & times.is_null(), "is not an ISO 8601 date or time")
        return times

    def term(self, term: Literal["deductible", "limit"]) -> list[pl.Series]:
        """The term as a fraction of value and as dollars per policy; a row fills at most one."""
        headers = {f"{term}_{suffix}": unit for unit, suffixes in _TERM_UNITS.items() for suffix in suffixes}
        name, *others = [name for name in (term, *headers) if self.has(name)] or [term]
        if others:
            raise InputError(f"The {self._table.what} table has both {name} and {others[0]}. Keep one.")
        cells, stated = self.cells(name), headers.get(name)
        value = self._parse(name, cells.str.strip_prefix("$").str.strip_suffix("%"))
        value = self._within(name, value, 0, MOST_DOLLARS)
        percent, dollars = cells.str.ends_with("%"), cells.str.starts_with("$")
        self.reject(name, percent & dollars, "cannot be both dollars and a percentage")

        bare = ~percent & ~dollars
        if stated is None:
            # A limit may pass the value (1.2 for extended replacement cost), and 0 often means "none".
            unclear = (value >= 1) & (value < 100) if term == "deductible" else (value > 2) & (value <= 200)
            self.reject(name, bare & unclear, "could be a percentage or dollars: write it with % or $")
            if term == "limit":
                self.reject(name, bare & (value == 0), "could mean no limit or no cover: leave it blank, or write $0")
            dollars |= bare & (value > 2) | bare & unclear
        elif stated == "percent":
            unclear = bare & (value > 0) & (value < 1)
            self.reject(name, unclear, "could be a fraction or a percentage: write it with %")
            percent |= bare
        elif stated == "dollars":
            dollars |= bare

        fraction = (value / (1 + 99 * percent.cast(int))).set(dollars.fill_null(False), None)
        most = 1 if term == "deductible" else 2
        self.reject(name, fraction > most, f"is more than {most:.0%} of the value")
        return [fraction.alias(f"{term}_fraction"), value.set(~dollars.fill_null(False), None).alias(f"{term}_dollars")]

    def finish(self) -> list[Notice]:
        """Raise for the bad cells, or else say which columns were not used."""
        if self._problems:
            problems = sorted(self._problems, key=lambda problem: problem.row)[:_MOST_PROBLEMS]
            raise TableError(self._table.what, problems, self._count)
        unused = [
            quoted(header)
            for index, header in enumerate(self._table.headers)
            if index not in self._read and self._table.cells[index].count()
        ]
        message = f"These {self._table.what} columns are not used: {some(unused, 20)}."
        return [Notice("unused_columns", message)] if unused else []

    def _parse(self, name: str, cells: pl.Series) -> pl.Series:
        cells = cells.str.strip_chars()
        values = cells.cast(pl.Float64, strict=False)
        if values.null_count() > cells.null_count() and not self._table.decimal_comma_possible:
            grouped = cells.str.replace_all(",", "").set(~cells.str.contains(_GROUPED).fill_null(False), None)
            values = values.fill_null(grouped.cast(pl.Float64, strict=False))
        bad = cells.is_not_null() & ~values.is_finite().fill_null(False)
        self.reject(name, bad, "is not a number")
        return values.set(bad, None)

    def _within(self, name: str, values: pl.Series, low: float, high: float) -> pl.Series:
        self.reject(name, values < low, "cannot be negative" if low == 0 else f"must be at least {low:g}")
        self.reject(name, values > high, f"must be at most {high:g}")
        return values.set(((values < low) | (values > high)).fill_null(False), None) + 0.0
