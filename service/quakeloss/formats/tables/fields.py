"""A table's cells by field, with an account of every column and every row."""

import re
from dataclasses import replace
from typing import Any

import polars as pl

from quakeloss.errors import CellProblem, Doubt, InputError, TableError, quoted, unclear
from quakeloss.formats.tables.contents import NO_VALUE, holds
from quakeloss.formats.tables.doubts import refuse_doubts
from quakeloss.formats.tables.headers import field_names, is_elsewhere, is_oed_field, names_column, squeezed
from quakeloss.formats.tables.naming import Source, lay_out
from quakeloss.formats.tables.scales import SCALES, scale_in
from quakeloss.formats.tables.selection import check_options, refuse_hidden, selected
from quakeloss.formats.tables.subtotals import control_amounts, control_column, without_totals
from quakeloss.formats.tables.table import WITH_OPTIONS, LeftOut, Table
from quakeloss.schemas.notices import Notice, counted, some
from quakeloss.schemas.reading import ColumnRead, RowsLeftOut, TableRead

_MOST_PROBLEMS = 100
_NO_LIMIT = ["none", "None", "NONE", "unlimited", "Unlimited", "no limit", "No limit", "No Limit"]
_ESSENTIAL = ("zip", "insured_value", "claim_id", "sample_id")
_SHOWN_ROWS = 5
_TELLING = {"zip": "zips", "insured_value": "amounts"}  # what the cells of a field that is missing would hold
_MOST_CANDIDATES = 4


class Fields:
    """Rows are left out first, and then cells are read: a bad cell in a row that does not count is no fault."""

    def __init__(self, table: Table, *, aliases: bool = True) -> None:
        check_options(table.reading)
        table = table if aliases else replace(table, by_name=True)
        self._rows_in_file = len(table) + sum(len(group.rows) for group in table.left_out)
        self._blank = pl.repeat(None, len(table), dtype=pl.String, eager=True)
        self.layout = lay_out(table)
        self.table = selected(table if table.by_name else without_totals(table, self.layout), self.layout)
        self.units: dict[str, str] = {}
        self.symbols: set[str] = set()  # the currencies that the amounts are marked with
        self._cells: dict[str, pl.Series] = {}
        self._read: dict[str, Source] = {}
        self._problems: list[CellProblem] = []
        self._count = 0
        self._doubts: dict[str, Doubt] = {}
        self._interpreted: dict[str, list[str]] = {}

    def has(self, name: str) -> bool:
        return name in self.layout.fields

    def header(self, name: str) -> str:
        source = self.layout.fields.get(name)
        return "+".join(self.table.headers[index] for index in source.columns) if source else name

    def tags(self, name: str) -> frozenset[str]:
        """What its header says beyond its name, such as `total` or `earthquake`; or `mapped`."""
        return self.layout.fields[name].tags if self.has(name) else frozenset()

    def scale(self, name: str) -> str:
        asked, own = self.table.reading.amounts, scale_in(self.header(name))[0]
        return "dollars" if asked == "dollars" else own or asked or self._remarked(name) or "dollars"

    def _remarked(self, name: str) -> str | None:
        """The unit that a title or note gives this very column, or else all amounts."""
        header, remarks = self.header(name), self.table.remarks
        own = {scale for subject, scale in remarks if subject and names_column(subject, header, self.table.what)}
        scales = own or {scale for subject, scale in remarks if not subject}
        return scales.pop() if len(scales) == 1 else None

    def rename(self, name: str, to: str) -> None:
        self.set_aside(to, f"{self.header(name)} is the {to}")
        self.layout.fields[to] = self.layout.fields.pop(name)

    def add_column(self, name: str, index: int) -> None:
        self.layout.fields[name] = Source((*self.layout.fields.get(name, Source(())).columns, index))
        self.layout.unknown.remove(index)

    def set_aside(self, name: str, why: str) -> None:
        """Account for a column without reading it."""
        if source := self.layout.fields.pop(name, None):
            self.layout.set_aside |= dict.fromkeys(source.columns, why)
        self._cells.pop(name, None)
        self._read.pop(name, None)

    def leave_out(self, rows: pl.Series, reason: str) -> None:
        rows = rows.fill_null(False)
        if rows.any():
            self.table = self.table.skip(rows, reason, is_data=True)
            self._cells = {name: cells.filter(~rows) for name, cells in self._cells.items()}

    def require(self, *names: str) -> None:
        """Each must be a column, and filled in every row."""
        if missing := [name for name in names if not self.has(name)]:
            self.lacks(" or ".join(missing))
        for name in names:
            self.reject(name, self.cells(name).is_null(), "is required")

    def lacks(self, name: str) -> None:
        table, field = self.table, name.split()[0]
        if not len(table):
            return
        headers = some([quoted(header) for header in table.headers], 12) or "none"
        text = f"The {table.what} table has no column {name}. Its columns are: {headers}."
        candidates = [
            table.headers[index]
            for index in (self.layout.unknown if field in _TELLING else ())
            if holds(table.cells[index], _TELLING[field], table.reading) and not is_elsewhere(table.headers[index])
        ]
        if 0 < len(candidates) <= _MOST_CANDIDATES:
            raise unclear(Doubt(text, {f"If it is {quoted(h)}": [f"column={field}:{h}"] for h in candidates}))
        can_be_named = is_oed_field(field) if table.by_name else table.what in WITH_OPTIONS
        advice = f"give the option column={field}:HEADER" if can_be_named else "rename it"
        raise InputError(f"{text} If one of them is it, {advice}.")

    def parts(self, name: str) -> list[tuple[str, int]]:
        """A name for each column of a sum, by which it can be read alone, and its sign."""
        source = self.layout.fields.get(name)
        if source is None or source.tied or len(source.columns) == 1:
            return [(name, 1)]
        for index in source.columns:
            self.layout.fields[f"{name} {index}"] = Source((index,), source.tags)
        return [(f"{name} {index}", -1 if index in source.subtracted else 1) for index in source.columns]

    def cells(self, name: str) -> pl.Series:
        """Several columns are joined by a slash."""
        source = self.layout.fields.get(name)
        if source is None:
            return self._cells.get(name, self._blank.head(len(self.table)).alias(name))
        if source.tied:
            headers = [self.table.headers[index] for index in source.columns]
            name = name.removesuffix("_by_coverage").replace("building_value", "insured_value")
            text = f"The {self.table.what} table has the column {name} {len(headers)} times: "
            text += f"{' and '.join(map(quoted, headers[:3]))}. Keep one."
            choices = {f"To read {quoted(h)}": [f"column={name}:{h}"] for h in headers[:_MOST_CANDIDATES]}
            raise unclear(Doubt(text, choices))
        if name not in self._cells:
            self._read[name] = source
            if len(source.columns) > 1:
                parts = [self.cells(part) for part, _ in self.parts(name)]
                joined = pl.select(pl.concat_str(parts, separator="/", ignore_nulls=True).alias(name))
                self._cells[name] = joined.to_series().replace("", None)
            else:
                self._load(name, source.columns[0])
        return self._cells[name]

    def _load(self, name: str, index: int) -> None:
        cells = self._cells[name] = self.table.cells[index].alias(name)
        if not name.endswith("_id"):
            words = cells.is_in(NO_VALUE + _NO_LIMIT * name.startswith("limit"))
            self.note(name, words, "words for no value as blank")
            self.blank(name, words)
        if (misfits := self.table.misfits.get(index)) is not None:
            self.reject(
                name, misfits, "holds an error such as #N/A" if self.table.sheet else "must be text or a number"
            )

    def rewrite(self, name: str, cells: pl.Series) -> None:
        """A field that has no column can be given cells of text too."""
        self._cells[name] = cells.alias(name)

    def blank(self, name: str, rows: pl.Series) -> None:
        if rows.any():
            self._cells[name] = self.cells(name).set(rows.fill_null(False), None)

    def reject(self, name: str, bad: pl.Series, reason: str, *doubts: Doubt) -> None:
        """`doubts` hold the options under which these cells can be read."""
        rows = bad.fill_null(False).arg_true()
        if len(rows):
            self._doubts |= {doubt.text: doubt for doubt in doubts or self._without(name)}
            self._count += len(rows)
            cells, numbers, header = self.cells(name), self.table.row_numbers, self.header(name)
            self._problems += [
                CellProblem(numbers[row], header, (cells[row] or "")[:200], reason) for row in rows.head(_MOST_PROBLEMS)
            ]

    def _without(self, name: str) -> list[Doubt]:
        header = self.header(name)
        if name in _ESSENTIAL or self.table.by_name or not self.has(name) or "mapped" in self.tags(name):
            return []
        text = f"The cells of the {self.table.what} column {quoted(header)} need correcting."
        return [Doubt(text, {"To read the table without that column": [f"column=ignore:{header}"]})]

    def unread(self) -> list[int]:
        """The columns that nothing has read or accounted for so far."""
        read = {index for source in self._read.values() for index in source.columns}
        return [index for index in range(len(self.table.headers)) if index not in read | self.layout.set_aside.keys()]

    def note(self, name: str, where: pl.Series, how: str) -> None:
        if count := where.sum():
            place = f"{quoted(self.header(name))} ({counted(float(count), 'row')})"
            self._interpreted.setdefault(how, []).append(place)

    def check(self) -> None:
        """Raise for the bad cells so far."""
        if self._problems:
            problems = sorted(self._problems, key=lambda problem: problem.row)[:_MOST_PROBLEMS]
            error = TableError(self.table.what, problems, self._count)
            error.doubts = tuple(self._doubts.values())
            raise error

    def finish(self) -> list[Notice]:
        """Raise for the bad cells and doubtful columns, or else say what was interpreted, skipped and not used."""
        table, uses = self.table, self._uses()
        refuse_doubts(table, self.layout, [index for index in self.layout.unknown if index not in uses])
        self.check()
        refuse_hidden(table)
        notices = [*table.notices, *map(self._left_out_notice, table.left_out)]
        read = [
            f"{quoted(table.headers[index])} as {' and '.join(names)}"
            for index, names in sorted(uses.items())
            if list(map(squeezed, names)) != [squeezed(table.headers[index])]
        ]
        read += [f"{how} in {' and '.join(where)}" for how, where in self._interpreted.items()]
        if read:
            notices.append(Notice("interpreted", f"Read in the {table.what} table: {'; '.join(read)}."))
        unused = [quoted(name) for i, name in enumerate(table.headers) if i not in uses and table.cells[i].count()]
        if unused:
            notices.append(Notice("unused_columns", f"These {table.what} columns are not used: {some(unused, 20)}."))
        if absent := self.layout.not_found:
            notices.append(Notice("column_not_found", f"The {table.what} table has no header for: {some(absent)}."))
        return notices

    def report(self, rows: pl.DataFrame | None = None, totals: dict[str, float] | None = None) -> TableRead:
        """`rows` are the result. Without them, as after a refusal, it tells what each column was taken for."""
        table, uses = self.table, self._uses(self.layout.fields if rows is None else None)
        return TableRead(
            table=table.what,
            sheet=table.sheet,
            columns=[self._column_read(index, uses.get(index, [])) for index in range(len(table.headers))],
            known_fields=field_names(table.what),
            rows_in_file=self._rows_in_file,
            rows_read=len(table),
            left_out=list(map(self._rows_left_out, table.left_out)),
            totals=totals or {},
            first_rows=[] if rows is None else first_rows(rows),
        )

    def _uses(self, sources: dict[str, Source] | None = None) -> dict[int, list[str]]:
        uses: dict[int, list[str]] = {}
        for key, source in (self._read if sources is None else sources).items():
            name = re.sub(r"(_by_coverage)?( \d+)?$", "", key)
            for index in source.columns if sources is None or name in field_names(self.table.what) else ():
                uses[index] = list(dict.fromkeys([*uses.get(index, []), name]))
        # A vendor's column is read both by its own name and as a field, and only the field is of interest.
        return (
            {i: [n for n in names if n != squeezed(self.table.headers[i])] or names for i, names in uses.items()}
            if self.table.by_name
            else uses
        )

    def _column_read(self, index: int, names: list[str]) -> ColumnRead:
        keys = [key for key, source in self._read.items() if source.columns == (index,)]
        by_cells = "known by its cells" if any("by_cells" in self.tags(key) for key in keys) else None
        return ColumnRead(
            header=self.table.headers[index],
            fields=names,
            units=next((self.units[key] for key in keys if key in self.units), None),
            note=by_cells if names else self.layout.set_aside.get(index, "not used"),
            examples=self.table.cells[index].head(100).drop_nulls().head(3).str.slice(0, 100).to_list(),
        )

    def _rows_left_out(self, group: LeftOut) -> RowsLeftOut:
        amounts, index = control_amounts(group.rows, self.layout), control_column(group.rows, self.layout)
        amount = None
        if amounts is not None and index is not None:
            name = next(name for name, source in self.layout.fields.items() if source.columns[0] == index)
            amount = float(amounts.sum()) * SCALES[self.scale(name)]
        numbers = group.rows.row_numbers
        return RowsLeftOut(reason=group.reason, rows=len(numbers), amount=amount, first_rows=numbers.head(20).to_list())

    def _left_out_notice(self, group: LeftOut) -> Notice:
        what, told = self.table.what, self._rows_left_out(group)
        rows = f"{what} row {some(group.rows.row_numbers.to_list())}"
        size = counted(told.rows, "row") + (f", ${told.amount:,.0f}" if told.amount else "")
        if group.is_data:
            return Notice("rows_left_out", f"Left out as {group.reason} ({size}): {rows}.")
        first = next(column[0] for column in group.rows.cells if column[0] is not None)
        return Notice("rows_skipped", f"Skipped as {group.reason}: {rows}, starting {quoted(first)} ({size}).")


def first_rows(rows: pl.DataFrame) -> list[dict[str, Any]]:
    first = rows.head(_SHOWN_ROWS)
    return first.select(column.name for column in first if column.count()).to_dicts()
