"""Checks that a table's amounts are in one currency, and in the unit that they are taken for."""

import re

import polars as pl

from quakeloss.errors import Doubt, InputError, quoted, unclear
from quakeloss.formats.tables.columns import Columns
from quakeloss.formats.tables.headers import is_elsewhere, names_column
from quakeloss.formats.tables.scales import SCALES
from quakeloss.formats.tables.words import spaced, telling_meaning
from quakeloss.schemas.notices import Notice, some

# Judgement: few buildings are insured for under $5,000, and few homes for over 5,000 thousands.
_LEAST_VALUE = 5000
_MOST_ROWS = 0.75  # a scale affects every row, and a few large risks should not hide it
_LEAST_IN_THOUSANDS = 20  # under this, whole numbers are taken for weights
_LARGEST_HOME = 2e7


def check_scale(columns: Columns, values: pl.Series, policies: pl.Series) -> None:
    """`values` are each row's insured value in dollars, as read."""
    counts = policies.filter(values > 0).sum()
    if not counts or columns.table.reading.amounts:
        return
    mean, each = float(values.sum()) / float(counts), (values / policies).filter(values > 0)
    scale, header = columns.scale("insured_value"), quoted(columns.header("insured_value"))
    said = f"The {columns.table.what} column {header} gives a mean of ${mean:,.2f} a policy"
    if scale != "dollars" and mean > _LARGEST_HOME and mean / SCALES[scale] > 20 * _LEAST_VALUE:
        raise _unit_unclear(f"{said} if it is in {scale}, as the file says.", "dollars", scale)
    if (each < _LEAST_VALUE).sum() < _MOST_ROWS * len(each):
        return
    unit_values = each.n_unique() == 1 and re.fullmatch("10*", f"{mean:g}")  # as used to get a loss ratio
    if not unit_values and (mean >= _LEAST_IN_THOUSANDS or (each != each.round()).any()):
        raise _unit_unclear(f"{said}, which is too little for a home.", *SCALES)


def check_hinted_scale(columns: Columns, name: str, each: pl.Series) -> None:
    """Small amounts, under a title that gives a unit to something that is not known. `each` is per claim or policy."""
    table = columns.table
    if table.reading.amounts or not columns.has(name) or columns.scale(name) != "dollars":
        return
    for subject, scale in table.remarks:
        other = is_elsewhere(subject) or any(names_column(subject, header, table.what) for header in table.headers)
        least = _LARGEST_HOME / SCALES[scale] if table.what == "exposure" else _LEAST_VALUE  # too much, if scaled
        if scale != "dollars" and not other and (each >= least).sum() <= (1 - _MOST_ROWS) * int((each > 0).sum()):
            text = f"A title or note of the {table.what} table gives {quoted(subject or 'amounts')} in {scale}."
            raise _unit_unclear(text, "dollars", scale)


def _unit_unclear(text: str, *scales: str) -> InputError:
    return unclear(Doubt(text, {f"If the amounts are in {scale}": [f"amounts={scale}"] for scale in scales}))


def check_unmarked(columns: Columns, name: str, amounts: pl.Series, values: pl.Series) -> None:
    """Where one header says thousands and another is silent, the silent one may be in thousands too."""
    scale = columns.scale("insured_value")
    if scale == "dollars" or columns.scale(name) != "dollars" or "mapped" in columns.tags(name):
        return
    given = (amounts > 0).fill_null(False)
    if given.any() and (amounts <= 2 * values / SCALES[scale]).filter(given).all():
        header = columns.header(name)
        text = f"The column {quoted(columns.header('insured_value'))} is in {scale}, and {quoted(header)} may be too."
        raise unclear(Doubt(text, {"If so": [f"amounts={scale}"], "If it is in dollars": [f"column={name}:{header}"]}))


def currency_notices(columns: Columns, amounts: pl.Series, *names: str) -> list[Notice]:
    """By the currency column, the cells' signs, and the headers of the fields `names`."""
    what, header = columns.table.what, columns.header("currency")
    named = [
        {telling_meaning("currency", word) for word in spaced(columns.header(n).replace("$", "")).split()}
        for n in names
    ]
    marked = columns.symbols | {code for codes in named for code in codes if code}
    if len(marked) > 1:
        raise InputError(
            f"The {what} table's headers or cells mix currencies, which cannot be added: {some(sorted(marked))}. "
            "Convert them to one."
        )
    if named and named[0] - {None}:  # the amounts have been converted, and the column says from what
        columns.set_aside("currency", f"the amounts are in {min(marked)}")
    if not columns.has("currency") and not marked - {"USD"}:
        return []
    codes = columns.meanings("currency", "currency").fill_null(columns.text("currency").str.to_uppercase())
    codes = codes.set((columns.cells("currency") == "$").fill_null(False), None).fill_null(
        pl.lit(min(marked, default=None), pl.String)
    )
    totals = pl.DataFrame({"code": codes, "amount": amounts}).drop_nulls("code").group_by("code").sum().sort("code")
    listed = some([f"{total:,.0f} {code}" for code, total in totals.iter_rows()])
    if len(totals) > 1:
        choices = {"If they have been": [f"column=ignore:{header}"]}
        cells = columns.cells("currency").drop_nulls().unique().sort().head(4)
        choices |= {f"To take {cell} alone": [f"where={header}:{cell}"] for cell in cells}
        text = f"The {what} table mixes currencies, which cannot be added: {listed}. Convert them to one."
        raise unclear(Doubt(text, choices))
    if (totals["code"] == "USD").all():
        return []
    return [Notice("currency", f"The {what} table is {listed}. Nothing is converted: read every $ as that currency.")]
