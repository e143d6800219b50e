"""Typed columns from a table's text, with every bad cell collected for one report."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal

import polars as pl

from quakeloss._arrays import Array
from quakeloss.errors import CellProblem, InputError, TableError, quoted
from quakeloss.formats.tables import dates, numbers
from quakeloss.formats.tables.headers import mapped_headers, squeezed
from quakeloss.formats.tables.naming import name_columns, without_totals
from quakeloss.formats.tables.numbers import Mark
from quakeloss.formats.tables.table import Table
from quakeloss.schemas.notices import Notice, counted, some
from quakeloss.updating.evidence import MOMENT

MOST_DOLLARS = 1e14
_MOST_PROBLEMS = 100
_NO_VALUE = ["N/A", "n/a", "NA", "#N/A", "NULL", "null", "\\N"]
_NO_LIMIT = ["none", "None", "NONE", "unlimited", "Unlimited", "no limit", "No limit", "No Limit"]


class Columns:
    """Each reading method gives null for a blank, absent or bad cell. `finish` raises if any was bad."""

    def __init__(self, table: Table, *, aliases: bool = True) -> None:
        self._names, renamed = name_columns(table, aliases)
        self.table = without_totals(table, self._names)
        self._renamed = renamed
        self._read: dict[int, pl.Series] = {}
        self._problems: list[CellProblem] = []
        self._count = 0
        self._interpreted: dict[str, list[str]] = {}

    def has(self, name: str) -> bool:
        return name in self._names

    def header(self, name: str) -> str:
        return self.table.headers[self._names.index(name)] if self.has(name) else name

    def require(self, *names: str) -> None:
        """Each must be a column, and filled in every row."""
        if missing := [name for name in names if not self.has(name)]:
            self.lacks(" or ".join(missing))
        for name in names:
            self.reject(name, self.cells(name).is_null(), "is required")

    def lacks(self, name: str) -> None:
        if len(self.table):
            headers = some([quoted(header) for header in self.table.headers], 12) or "none"
            raise InputError(
                f"The {self.table.what} table has no column {name}. Its columns are: {headers}. "
                f"If one of them is it, give the option column={name.split()[0]}:HEADER."
            )

    def cells(self, name: str) -> pl.Series:
        found = [index for index, other in enumerate(self._names) if other == name]
        if len(found) > 1:
            headers = " and ".join(quoted(self.table.headers[index]) for index in found[:3])
            raise InputError(
                f"The {self.table.what} table has the column {name} {len(found)} times: {headers}. "
                f"Keep one, or choose with the option column={name}:HEADER."
            )
        if not found:
            return pl.repeat(None, len(self.table), dtype=pl.String, eager=True).alias(name)
        if (index := found[0]) not in self._read:
            cells = self.table.cells[index].alias(name)
            if not name.endswith("_id"):
                blank = cells.is_in(_NO_VALUE + _NO_LIMIT * name.startswith("limit")).fill_null(False)
                self._note(name, blank, "words for no value as blank")
                cells = cells.set(blank, None)
            self._read[index] = cells
            if (misfits := self.table.misfits.get(index)) is not None:
                self.reject(name, misfits, "must be text or a number")
        return self._read[index]

    def reject(self, name: str, bad: pl.Series, reason: str) -> None:
        rows = bad.fill_null(False).arg_true()
        if len(rows):
            self._count += len(rows)
            cells, numbers, header = self.cells(name), self.table.row_numbers, self.header(name)
            self._problems += [
                CellProblem(numbers[row], header, (cells[row] or "")[:200], reason) for row in rows.head(_MOST_PROBLEMS)
            ]

    def text(self, name: str) -> pl.Series:
        cells = self.cells(name)
        if not self.has(name):
            return cells
        self.reject(name, cells.str.len_chars() > 200, "is longer than 200 characters")
        self.reject(name, cells.str.contains(r"[\x00-\x1f\x7f]"), "holds a control character")
        return cells

    def identifier(self, name: str) -> pl.Series:
        cells = self.text(name)
        self.reject(name, cells.str.contains(r"^\d[.,]\d+E\+\d\d$"), "has lost digits in a spreadsheet")
        if not cells.str.ends_with(".0").any():
            return cells
        # Otherwise a claim would count twice, as 17 from one export and 17.0 from another.
        whole = cells.str.replace(r"^(\d+)\.0$", "$1")
        self._note(name, whole != cells, "ids such as 17.0 as 17")
        return whole

    def choice(self, name: str, options: Sequence[str], default: str, others: Mapping[str, str]) -> pl.Series:
        """`others` are further spellings of the options."""
        known = {option: option for option in options} | dict(others)
        cells = self.cells(name).str.to_lowercase().fill_null(default)
        chosen = cells.replace_strict(known, default=None, return_dtype=pl.Enum(options))
        self.reject(name, chosen.is_null(), f"must be one of: {', '.join(options)}")
        return chosen

    def number(self, name: str, low: float, high: float) -> pl.Series:
        return self._within(name, self._parse(name, refused="%$", small=high < 1000), low, high)

    def measurement(self, name: str) -> Array:
        """With NaN for no value, which may be written so."""
        if self.has(name):
            cells = self.cells(name)
            self._read[self._names.index(name)] = cells.set((cells.str.to_lowercase() == "nan").fill_null(False), None)
        return self._parse(name, small=True).to_numpy()

    def whole(self, name: str, low: int, high: int) -> pl.Series:
        values = self.number(name, low, high)
        self.reject(name, values != values.floor(), "must be a whole number")
        return values.cast(pl.Int64)

    def year(self, name: str) -> pl.Series:
        """0 and 9999 stand for unknown in many systems."""
        years = self.whole(name, 0, 9999).replace({0: None, 9999: None})
        self.reject(name, ~years.is_between(1000, 2200), "is not a year of four digits")
        return years

    def dollars(self, name: str, low: float = 0) -> pl.Series:
        return self._within(name, self._parse(name, refused="%"), low, MOST_DOLLARS)

    def fraction(self, name: str, high: float) -> pl.Series:
        percent = self.cells(name).str.ends_with("%").cast(int)
        return self._within(name, self._parse(name, refused="$", small=True) / (1 + 99 * percent), 0, high)

    def zip(self, name: str, free_form: pl.Series | None = None) -> pl.Series:
        """Five digits, from ZIP+4 or from a number that has lost its leading zeros. Blank becomes "".

        Rows marked `free_form` are located some other way, so their text may stand as it is.
        """
        cells = self.cells(name) if free_form is None else self.text(name)
        given = cells.unique().drop_nulls()
        plain = given.str.replace(r"""^(?:'|=")([-0-9]+)"?$""", "$1")  # as spreadsheets mark text
        short = plain.str.extract(r"^([0-9]{1,5})(?:[.,]0{1,2}|[- ](?:[0-9]{4})?)?$").str.zfill(5)
        short = short.fill_null(plain.str.extract(r"^([0-9]{4,5})[0-9]{4}(?:[.,]0+)?$").str.zfill(5))
        zips = cells
        if not short.equals(given):
            zips = cells.replace_strict(given, short, default=None, return_dtype=pl.String)
            self._note(name, zips != cells, "ZIP+4 and numbers as five-digit ZIPs")
        if free_form is not None:
            zips = zips.zip_with(zips.is_not_null() | ~free_form, cells)
        self.reject(name, cells.is_not_null() & zips.is_null(), "is not a ZIP code")
        return zips.fill_null("")

    def time(self, name: str) -> pl.Series:
        cells = self.cells(name)
        if not self.has(name):
            return pl.repeat(None, len(cells), dtype=MOMENT, eager=True).alias(name)
        times = dates.parse_iso(cells)
        if times.null_count() > cells.null_count():
            rest, order = cells.set(times.is_not_null(), None), self._date_order
            times = times.fill_null(dates.parse_others(rest, order or "mdy"))
            self._note(name, rest.str.contains(dates.SERIAL), "numbers as Excel dates")
            numeric = rest.str.contains(dates.NUMERIC)
            self._note(name, numeric, f"dates as {'day/month' if order == 'dmy' else 'month/day'}/year")
            if order is None:
                either = numeric & (times != dates.parse_others(rest, "dmy"))
                self.reject(name, either, "could have the day or the month first: give the option dates=dmy or mdy")
        self.reject(name, cells.is_not_null() & times.is_null(), "is not a date or time such as 1994-01-17T12:30Z")
        return times

    def term(self, term: Literal["deductible", "limit"]) -> list[pl.Series]:
        """The term as a fraction of value and as dollars per policy; a row fills at most one."""
        names = [name for name in (term, f"{term}_percent", f"{term}_dollars", f"{term}_fraction") if self.has(name)]
        fraction, dollars = self._term(term, names[0] if names else term)
        for name in names[1:]:
            other = self._term(term, name)
            clash = fraction.fill_null(dollars).is_not_null() & self.cells(name).is_not_null()
            self.reject(name, clash, f"is a second {term} for the row: keep one")
            fraction, dollars = fraction.fill_null(other[0]), dollars.fill_null(other[1])
        return [fraction.alias(f"{term}_fraction"), dollars.alias(f"{term}_dollars")]

    def finish(self) -> list[Notice]:
        """Raise for the bad cells, or else say what was interpreted, skipped and not used."""
        table = self.table
        if self._problems:
            problems = sorted(self._problems, key=lambda problem: problem.row)[:_MOST_PROBLEMS]
            raise TableError(table.what, problems, self._count)
        notices = list(table.notices)
        read = [
            f"{quoted(table.headers[index])} as {self._names[index]}" for index in self._renamed if index in self._read
        ]
        read += [f"{how} in {' and '.join(where)}" for how, where in self._interpreted.items()]
        if read:
            notices.append(Notice("interpreted", f"Read in the {table.what} table: {'; '.join(read)}."))
        unused = [
            quoted(name) for i, name in enumerate(table.headers) if i not in self._read and table.cells[i].count()
        ]
        if unused:
            notices.append(Notice("unused_columns", f"These {table.what} columns are not used: {some(unused, 20)}."))
        headers = set(map(squeezed, table.headers))
        if absent := [
            entry
            for entry, key in zip(table.reading.column, mapped_headers(table.reading), strict=False)
            if key not in headers
        ]:
            notices.append(Notice("column_not_found", f"The {table.what} table has no header for: {some(absent)}."))
        return notices

    def _term(self, term: str, name: str) -> tuple[pl.Series, pl.Series]:
        cells, stated = self.cells(name), name.partition("_")[2]
        value = self._within(name, self._parse(name), 0, MOST_DOLLARS)
        percent, dollars = cells.str.ends_with("%"), cells.str.contains(r"(?i)\$|USD")
        self.reject(name, percent & dollars, "cannot be both dollars and a percentage")

        bare = ~percent & ~dollars
        if not stated:
            # A limit may pass the value (1.2 for extended replacement cost), and 0 often means "none".
            unclear = (value >= 1) & (value < 100) if term == "deductible" else (value > 2) & (value <= 200)
            self.reject(name, bare & unclear, "could be a percentage or dollars: write it with % or $")
            if term == "limit":
                self.reject(name, bare & (value == 0), "could mean no limit or no cover: leave it blank, or write $0")
            dollars |= bare & (value > 2) | bare & unclear
        elif stated == "percent":
            advice = f"write it with %, or give the option column={term}_fraction:HEADER"
            self.reject(name, bare & (value > 0) & (value < 1), f"could be a fraction or a percentage: {advice}")
            percent |= bare
        elif stated == "dollars":
            dollars |= bare

        fraction = (value / (1 + 99 * percent.cast(int))).set(dollars.fill_null(False), None)
        most = 1 if term == "deductible" else 2
        self.reject(name, fraction > most, f"is more than {most:.0%} of the value")
        return fraction, value.set(~dollars.fill_null(False), None)

    def _parse(self, name: str, *, small: bool = False, refused: str = "") -> pl.Series:
        """A `small` number has no thousands, so its one mark is the decimal one."""
        given, table = self.cells(name), self.table
        values = given.cast(pl.Float64, strict=False)
        if not self.has(name):
            return values
        foreign = (
            table.separator is not None
            and not small
            and values.is_between(1, 1000).any()
            and given.str.contains(numbers.EITHER).any()
        )
        if values.null_count() > given.null_count() or foreign or table.reading.decimal == "comma":
            if refused:
                self.reject(name, given.str.contains(f"[{refused}]"), f"cannot have {' or '.join(refused)} in it")
            cells = numbers.bare(given)
            mark: Mark | None
            if small:
                cells, mark = cells.str.replace(",", ".", literal=True), "point"
            elif (mark := self._mark(cells, given)) is None:
                reason = "could have a decimal or a thousands mark: give the option decimal=point or comma"
                self.reject(name, cells.str.contains(numbers.EITHER), reason)
            values = numbers.parse(cells, "comma" if mark == "comma" else "point")
            self._note(name, cells.str.contains("[.,]") & (mark == "comma"), "decimal commas")
        bad = given.is_not_null() & ~values.is_finite().fill_null(False)
        self.reject(name, bad, "is not a number")
        return values.set(bad, None)

    def _mark(self, cells: pl.Series, given: pl.Series) -> Mark | None:
        """The column's own cells decide, or else the table's. Semicolons are the sign of a decimal-comma locale."""
        if self.table.reading.decimal:
            return self.table.reading.decimal
        shown = numbers.marks_shown(cells)
        if self.table.separator in (None, ",") and "comma" in shown and given.str.starts_with("$").any():
            return "point"  # so that "$1,20" is refused as the slip that it is
        if not shown and self.table.separator is not None:
            shown = self._marks_in_table
        if len(shown) == 1:
            return next(iter(shown))
        return None if shown or (self.table.separator == ";" and not given.str.starts_with("$").any()) else "point"

    @cached_property
    def _marks_in_table(self) -> set[Mark]:
        named = (
            cells for name, cells in zip(self._names, self.table.cells, strict=True) if not re.search("zip|_id", name)
        )
        return set().union(*(numbers.marks_shown(numbers.bare(cells.head(10_000))) for cells in named))

    @cached_property
    def _date_order(self) -> str | None:
        if self.table.reading.dates:
            return self.table.reading.dates
        shown = set().union(*(dates.orders_shown(self.cells(name)) for name in self._names if name.endswith("_at")))
        if len(shown) == 1:
            return shown.pop()
        return None if shown or self.table.separator == ";" else "mdy"

    def _note(self, name: str, where: pl.Series, how: str) -> None:
        if count := where.sum():
            place = f"{quoted(self.header(name))} ({counted(float(count), 'row')})"
            self._interpreted.setdefault(how, []).append(place)

    def _within(self, name: str, values: pl.Series, low: float, high: float) -> pl.Series:
        if values.is_between(low, high).all():
            return values + 0.0  # which turns -0.0 into 0.0
        self.reject(name, values < low, "cannot be negative" if low == 0 else f"must be at least {low:g}")
        self.reject(name, values > high, f"must be at most {high:g}")
        return values.set(((values < low) | (values > high)).fill_null(False), None) + 0.0
