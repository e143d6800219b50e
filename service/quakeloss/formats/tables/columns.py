"""Typed columns from a table's text, with every bad cell collected for one report."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from quakeloss._arrays import Array
from quakeloss._lazy import cached_property
from quakeloss.claims.evidence import MOMENT
from quakeloss.errors import Doubt, quoted
from quakeloss.formats.tables import dates, numbers
from quakeloss.formats.tables.fields import Fields
from quakeloss.formats.tables.numbers import Mark
from quakeloss.formats.tables.scales import SCALES
from quakeloss.formats.tables.words import meaning_of, meanings, own_meaning

MOST_DOLLARS = 1e14
_MOST_WORDS = 2000
_MOST_WORDS_ASKED = 8
_DATED = ("_at", "as_of", "inceptiondate", "expirydate")  # the ends of the names of columns of dates
_NEVER = r"9999|2999|^0000|^00/00"  # how systems write a date that has not come
_POSTCODE = r"^[A-Za-z0-9][A-Za-z0-9 .-]{1,19}$"
_DATE_ORDER = Doubt(
    "The order of the dates is not clear.", {"If the month is first": ["dates=mdy"], "If the day is": ["dates=dmy"]}
)
_DECIMAL_MARK = Doubt(
    "The decimal mark is not clear.", {"If it is a point": ["decimal=point"], "If it is a comma": ["decimal=comma"]}
)


class Columns(Fields):
    """Each reading method gives null for a blank, absent or bad cell. `finish` raises if any was bad."""

    def text(self, name: str) -> pl.Series:
        cells = self.cells(name)
        if not self.has(name):
            return cells
        if (cells.str.len_bytes() > 200).any():
            self.reject(name, cells.str.len_chars() > 200, "is longer than 200 characters")
        self.reject(name, cells.str.contains(r"[\x00-\x1f\x7f]"), "holds a control character")
        return cells

    def identifier(self, name: str) -> pl.Series:
        cells = self.text(name)
        self.reject(name, cells.str.contains(r"^\d[.,]\d+E\+\d\d$"), "has lost digits in a spreadsheet")
        if not self.has(name) or not cells.str.ends_with(".0").any():
            return cells
        # Otherwise a claim would count twice, as 17 from one export and 17.0 from another.
        whole = cells.str.replace(r"^(\d+)\.0$", "$1")
        self.note(name, whole != cells, "ids such as 17.0 as 17")
        return whole

    def choice(self, name: str, options: Sequence[str], default: str, others: Mapping[str, str]) -> pl.Series:
        """`others` are further spellings of the options."""
        known = {option: option for option in options} | dict(others)
        cells = self.cells(name).str.to_lowercase().fill_null(default)
        chosen = cells.replace_strict(known, default=None, return_dtype=pl.Enum(options))
        self.reject(name, chosen.is_null(), f"must be one of: {', '.join(options)}")
        return chosen

    def number(self, name: str, low: float, high: float) -> pl.Series:
        return self.within(name, self.parse(name, refused="%$", small=high < 1000), low, high)

    def measurement(self, name: str) -> Array:
        """With NaN for no value, which may be written so."""
        if self.has(name):
            self.blank(name, self.cells(name).str.contains(r"(?i)^(nan|null|none|n/?a|-+)$"))
        both_marks = all(self.cells(name).str.contains(mark, literal=True).any() for mark in ".,")
        return self.parse(name, small=not both_marks).to_numpy()

    def whole(self, name: str, low: int, high: int) -> pl.Series:
        values = self.number(name, low, high)
        self.reject(name, values != values.floor(), "must be a whole number")
        return values.cast(pl.Int64)

    def year(self, name: str) -> pl.Series:
        """Systems write an unknown year in many ways, such as 0, 9999 or a word. One that is a date is its year."""
        if not self.has(name):
            return self.whole(name, 0, 0)
        cells = self.cells(name)
        years = cells.cast(pl.Int64, strict=False)
        if years.null_count() > cells.null_count():
            found = cells.str.replace(r"^(\d)[,. ](\d{3})$", "$1$2").str.extract(
                r"^(?:\d\d?/\d\d?/)?(\d{4})(?:[.,]0+|-\d\d-\d\d.*)?$"
            )
            years = found.cast(pl.Int64, strict=False)
        years = years.set(~years.is_between(1000, 2200).fill_null(True), None)
        self.note(name, years.is_null() & ~cells.is_in(["0", "9999"]), "what is no year of four digits as unknown")
        return years

    def dollars(self, name: str, low: float = 0) -> pl.Series:
        """In whole dollars, whatever the table's scale. Several columns are added."""
        parts = [(sign * self._money(part)).alias(part) for part, sign in self.parts(name)]
        if len(parts) == 1:
            return self.within(name, parts[0].alias(name), low, MOST_DOLLARS)
        added = pl.when(pl.any_horizontal(pl.all().is_not_null())).then(pl.sum_horizontal(pl.all()).round(6))
        return self.within(name, pl.DataFrame(parts).select(added.alias(name)).to_series(), low, MOST_DOLLARS)

    def _money(self, name: str) -> pl.Series:
        values, scale = self.parse(name, refused="%"), self.scale(name)
        self.units[name] = scale if scale == "dollars" else f"{scale} of dollars"
        if scale == "dollars":
            return values
        self.note(name, values.is_not_null(), f"amounts as {scale}")
        return (values * SCALES[scale]).round(6)

    def meanings(self, name: str, kind: str, *, own: bool = False) -> pl.Series:
        """By the list `kind` in `words.toml`, or only by the user's `own` words. Null for a blank or an unknown one."""
        cells = self.cells(name)
        if not self.has(name):
            return cells
        words = cells.drop_nulls().unique().sort().head(_MOST_WORDS)
        look_up = own_meaning if own else meaning_of
        known = {word: meaning for word in words if (meaning := look_up(kind, word, self.table.reading))}
        return cells.replace_strict(known, default=None, return_dtype=pl.String) if known else cells.clear(len(cells))

    def worded(self, name: str, kind: str) -> pl.Series:
        """As `meanings`, but an unknown word is refused."""
        found = self.meanings(name, kind)
        self.ask_words(name, found.is_null(), meanings(kind))
        return found

    def ask_words(self, name: str, rows: pl.Series, options: Sequence[str], reason: str = "") -> None:
        """Refuse the filled cells of these rows, and ask which of the `options` each means."""
        cells, header = self.cells(name), self.header(name)
        rows = rows & cells.is_not_null()
        words = cells.filter(rows).unique(maintain_order=True)
        doubts = [
            Doubt(
                f"The word {quoted(word)} in the {self.table.what} column {quoted(header)} is not understood.",
                {f"If it means {option.replace('_', ' ')}": [f"word={option}:{word}"] for option in options}
                | {"To read the table without that column": [f"column=ignore:{header}"]},
            )
            for word in (words if len(words) <= _MOST_WORDS_ASKED else ())
        ]
        reason = reason or f"must be one of: {', '.join(options)}"
        self.reject(name, rows, reason + ". Say which with the option word=MEANING:WORD" * (not doubts), *doubts)

    def fraction(self, name: str, high: float) -> pl.Series:
        percent = self.cells(name).str.ends_with("%").cast(int)
        return self.within(name, self.parse(name, refused="$", small=True) / (1 + 99 * percent), 0, high)

    def zip(self, name: str, free_form: pl.Series | None = None, *, postcodes: bool = False) -> pl.Series:
        """Five digits, from ZIP+4 or from a number that has lost its leading zeros. Blank becomes "".

        Rows marked `free_form` are located some other way, so their text may stand as it is. With `postcodes`, so may
        any that could be another country's.
        """
        cells = self.cells(name) if free_form is None else self.text(name)
        given = cells.unique().drop_nulls()
        plain = given.str.replace(r"""^(?:'|=")([-0-9]+)"?$""", "$1")  # as spreadsheets mark text
        short = plain.str.extract(r"^([0-9]{1,5})(?:[.,]0{1,2}|[- ](?:[0-9]{4})?)?$").str.zfill(5)
        short = short.fill_null(plain.str.extract(r"^([0-9]{4,5})[0-9]{4}(?:[.,]0+)?$").str.zfill(5))
        zips = cells
        if not short.equals(given):
            zips = cells.replace_strict(given, short, default=None, return_dtype=pl.String)
            self.note(name, zips != cells, "ZIP+4 and numbers as five-digit ZIPs")
        if postcodes and zips.null_count() > cells.null_count():
            foreign = (cells.str.contains(_POSTCODE) & cells.str.contains(r"\d")).fill_null(False)
            free_form = foreign if free_form is None else free_form | foreign
        if free_form is not None:
            zips = zips.zip_with(zips.is_not_null() | ~free_form, cells)
        self.reject(name, cells.is_not_null() & zips.is_null(), "is not a ZIP code")
        return zips.fill_null("")

    def time(self, name: str, *, may_be_never: bool = False) -> pl.Series:
        if may_be_never and self.has(name):
            self.blank(name, self.cells(name).str.contains(_NEVER))
        cells = self.cells(name)
        if not self.has(name):
            return pl.repeat(None, len(cells), dtype=MOMENT, eager=True).alias(name)
        times = dates.parse_iso(cells)
        if times.null_count() > cells.null_count():
            rest, order = cells.set(times.is_not_null(), None), self._date_order
            times = times.fill_null(dates.parse_others(rest, order or "mdy"))
            self.note(name, rest.str.contains(dates.SERIAL), "numbers as Excel dates")
            numeric = rest.str.contains(dates.NUMERIC)
            self.note(name, numeric, f"dates as {'day/month' if order == 'dmy' else 'month/day'}/year")
            if order is None:
                either = numeric & (times != dates.parse_others(rest, "dmy"))
                self.reject(name, either, "could have the day or the month first", _DATE_ORDER)
        self.reject(name, cells.is_not_null() & times.is_null(), "is not a date or time such as 1994-01-17T12:30Z")
        return times

    def parse(self, name: str, *, small: bool = False, refused: str = "") -> pl.Series:
        """A `small` number has no thousands, so its one mark is the decimal one."""
        given, table = self.cells(name), self.table
        if not self.has(name):
            return pl.repeat(None, len(given), dtype=pl.Float64, eager=True).alias(name)
        values = given.cast(pl.Float64, strict=False)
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
            self.symbols |= numbers.currencies_shown(given)
            if refused == "%":  # an amount of money
                cells = cells.str.replace(numbers.DASH, "0")
            if not small and self.scale(name) == "dollars" and cells.str.contains(r"[kKmM]$").any():
                cells = cells.str.replace(r"^([\d.]+) ?[kK]$", "${1}e3").str.replace(r"^([\d.]+) ?(m|MM?)$", "${1}e6")
            mark: Mark | None
            if small:
                cells, mark = cells.str.replace(",", ".", literal=True), "point"
            elif (mark := self._mark(cells, given)) is None:
                reason = "could have a decimal or a thousands mark"
                self.reject(name, cells.str.contains(numbers.EITHER), reason, _DECIMAL_MARK)
            values = numbers.parse(cells, "comma" if mark == "comma" else "point")
            self.note(name, cells.str.contains("[.,]") & (mark == "comma"), "decimal commas")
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
        codes = {i for name, source in self.layout.fields.items() if re.search("zip|_id", name) for i in source.columns}
        named = (cells for index, cells in enumerate(self.table.cells) if index not in codes)
        return set().union(*(numbers.marks_shown(numbers.bare(cells.head(10_000))) for cells in named))

    @cached_property
    def _date_order(self) -> str | None:
        if self.table.reading.dates:
            return self.table.reading.dates
        dated = (source.columns[0] for name, source in self.layout.fields.items() if name.endswith(_DATED))
        shown = set().union(*(dates.orders_shown(self.table.cells[index].unique()) for index in dated))
        if len(shown) == 1:
            return shown.pop()
        return None if shown or self.table.separator == ";" else "mdy"

    def within(self, name: str, values: pl.Series, low: float, high: float) -> pl.Series:
        if values.is_between(low, high).all():
            return values + 0.0  # which turns -0.0 into 0.0
        self.reject(name, values < low, "cannot be negative" if low == 0 else f"must be at least {low:g}")
        self.reject(name, values > high, f"must be at most {high:g}")
        return values.set(((values < low) | (values > high)).fill_null(False), None) + 0.0
