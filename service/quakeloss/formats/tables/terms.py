"""Deductibles and limits in a table."""

from typing import Literal, TypeAlias

import polars as pl

from quakeloss.errors import Doubt, quoted
from quakeloss.formats.tables.columns import MOST_DOLLARS, Columns
from quakeloss.formats.tables.headers import TERM_UNITS
from quakeloss.formats.tables.scales import SCALES, scale_in

Term: TypeAlias = Literal["deductible", "limit"]
_ROUNDING_DOLLARS = 1


def term_names(columns: Columns, term: Term) -> list[str]:
    return [name for name in (term, *(f"{term}_{unit}" for unit in TERM_UNITS)) if columns.has(name)]


def read_term(columns: Columns, term: Term, value: pl.Series) -> pl.DataFrame:
    """The term as `_fraction` or as `_dollars` per policy, and `_basis`, which says what a fraction is of.

    `value` is each policy's, in dollars.
    """
    names = term_names(columns, term)
    basis = pl.repeat("unstated", len(value), eager=True)
    if columns.has(f"{term}_basis"):
        basis = columns.worded(f"{term}_basis", "basis").fill_null("unstated")
    fraction = dollars = pl.repeat(None, len(value), dtype=pl.Float64, eager=True)
    for number, name in enumerate(names):
        basis = _basis_in_cells(columns, name, basis)
        own_fraction, own_dollars = _one_column(columns, term, name, basis, value)
        if number:
            # One amount may be shown both ways, and 0 may stand in the column that does not apply.
            first, second = dollars.fill_null(fraction * value), own_dollars.fill_null(own_fraction * value)
            given = fraction.fill_null(dollars) > 0, own_fraction.fill_null(own_dollars) > 0
            agree = ((first - second).abs() <= _ROUNDING_DOLLARS).fill_null(False)
            columns.reject(name, given[0] & given[1] & ~agree, f"is a second {term} for the row: keep one")
            kept = (given[0] | given[1].is_null()).fill_null(False)
            own_fraction, own_dollars = fraction.zip_with(kept, own_fraction), dollars.zip_with(kept, own_dollars)
        fraction, dollars = own_fraction, own_dollars
        if "of_loss" in columns.tags(name):
            basis = pl.select(
                pl.when(columns.cells(name).is_not_null()).then(pl.lit("percent_of_loss")).otherwise(basis)
            )[:, 0]
    found = pl.DataFrame({f"{term}_fraction": fraction, f"{term}_dollars": dollars})
    return found.with_columns(basis.alias(f"{term}_basis"))


def _basis_in_cells(columns: Columns, name: str, basis: pl.Series) -> pl.Series:
    """As in `10% of loss`, which is left as `10%`."""
    cells = columns.cells(name)
    if not cells.str.contains("% ", literal=True).any():
        return basis
    worded = cells.str.contains(r"(?i)%\s+of [a-z ]+$").fill_null(False)
    found = columns.meanings(name, "basis").set(~worded, None)
    known = (found != "percent") | cells.str.contains(r"(?i)tiv|value|insured|cov|dwelling|building")
    columns.rewrite(name, cells.str.replace(r"%.*", "%").zip_with((worded & known).fill_null(False), cells))
    return found.fill_null(basis)


def _one_column(
    columns: Columns, term: Term, name: str, basis: pl.Series, value: pl.Series
) -> tuple[pl.Series, pl.Series]:
    if len(columns.parts(name)) > 1:
        return value.clear(len(value)), columns.dollars(name)
    cells, scale = columns.cells(name), columns.scale(name)
    number = columns.within(name, columns.parse(name), 0, MOST_DOLLARS)
    percent, dollars = cells.str.ends_with("%"), cells.str.contains(r"(?i)[$£€¥]|[A-Z]{3}")
    columns.reject(name, percent & dollars, "cannot be both dollars and a percentage")

    stated = name.partition("_")[2] or ("dollars" if scale_in(columns.header(name))[0] else "")
    bare = ~percent & ~dollars
    if columns.has(f"{term}_basis") and not stated:
        says_dollars, says_percent = basis == "dollars", basis.str.starts_with("percent")
        at_odds = (says_dollars & percent) | (says_percent & dollars)
        columns.reject(f"{term}_basis", at_odds, f"is at odds with the {term}")
        # Beside the word percent, a column that stays under 1 is of fractions, and any other is of percentages.
        in_hundredths = (number.filter(bare & says_percent) >= 1).any()
        dollars, percent = dollars | (bare & says_dollars), percent | (bare & says_percent & in_hundredths)
        bare = ~percent & ~dollars
    if not stated:
        # A limit may pass the value (1.2 for extended replacement cost), and 0 often means "none".
        unclear = (number >= 1) & (number < 100) if term == "deductible" else (number > 2) & (number <= 200)
        if term == "limit" and scale != "dollars":
            dollars |= bare & unclear
        else:
            header = columns.header(name)
            choices = {f"If it is in {unit}": [f"column={term}_{unit}:{header}"] for unit in ("percent", "dollars")}
            doubt = Doubt(f"The unit of the column {quoted(header)} is not clear.", choices)
            columns.reject(name, bare & unclear, "could be a percentage or dollars: write it with % or $", doubt)
        if term == "limit":
            columns.reject(name, bare & (number == 0), "could mean no limit or no cover: leave it blank, or write $0")
        dollars |= bare & ((number > 2) | unclear)
    elif stated == "percent":
        header, least = columns.header(name), 0.5 if (bare & (number > 1)).any() else 1  # 0.5 beside 2 is a percentage
        text = f"If the cells of {quoted(header)} are percentages, write them with %."
        doubt = Doubt(text, {"If they are fractions": [f"column={term}_fraction:{header}"]})
        columns.reject(name, bare & (number > 0) & (number < least), "could be a fraction or a percentage", doubt)
        percent |= bare
    elif stated == "dollars":
        dollars |= bare

    dollars = dollars.fill_null(False)
    fraction, amount = (number / (1 + 99 * percent.cast(int))).set(dollars, None), number.set(~dollars, None)
    most = 1 if term == "deductible" else 2
    columns.reject(name, fraction > most, f"is more than {most:.0%} of the value")
    if scale != "dollars" and not scale_in(columns.header(name))[0] and _in_full(amount, value, SCALES[scale]):
        scale = "dollars"
    units = ["fraction of value"] * bool(fraction.count()) + [scale] * bool(amount.count())
    columns.units[name] = ", or ".join(units)
    if scale != "dollars":
        columns.note(name, dollars, f"amounts as {scale}")
    return fraction, amount * SCALES[scale]


def _in_full(amounts: pl.Series, value: pl.Series, scale: float) -> bool:
    """Under a title such as "in thousands", terms are often still written in full, and would pass the value."""
    past = (amounts * scale > 1.5 * value).drop_nulls()
    return past.sum() > len(past) / 2
