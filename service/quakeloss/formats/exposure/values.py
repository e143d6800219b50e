"""A policy's values, from a total or from a column for each coverage."""

import polars as pl

from quakeloss.errors import InputError, quoted
from quakeloss.formats.tables import Columns, roughly

_PARTS = ("building_value", "other_structures_value", "contents_value", "loss_of_use_value")
_ROUNDING = 0.005  # as when each is in whole thousands


def choose_value(columns: Columns) -> bool:
    """Leaves the column that is the value as `insured_value`. Gives whether it is known to be the building's alone."""
    if "mapped" in columns.tags("insured_value") or not columns.has("building_value"):
        columns.set_aside("building_value", "another column is given as insured_value")
        return False
    whole, part = columns.tags("insured_value"), columns.tags("building_value")
    if columns.has("insured_value") and "weak" not in whole and "mapped" not in part and not _is_sum(columns):
        if "weak" in part or ("own_name" in whole and "as_limit" not in part):
            columns.set_aside("building_value", f"{columns.header('insured_value')} is the insured_value")
            return False
        total, building = (columns.header(name)[:100] for name in ("insured_value", "building_value"))
        raise InputError(
            f"The exposure table has the column insured_value 2 times: {quoted(total)} and {quoted(building)}. "
            f"Choose with the option column=insured_value:{total} or column=insured_value:{building}."
            + f" If it is a limit, add column=limit:{building}."
            * ("as_limit" in part)
        )
    if columns.has("insured_value") and "weak" in whole and "weak" in part and not _is_sum(columns):
        columns.set_aside("building_value", f"{columns.header('insured_value')} is the insured_value")
        return False
    columns.rename("building_value", "insured_value")
    return True


def _is_sum(columns: Columns) -> bool:
    def amounts(name: str) -> pl.Series:
        return roughly(columns.table.cells[columns.layout.fields[name].columns[0]]).fill_null(0).alias(name)

    total, parts = amounts("insured_value"), pl.DataFrame([amounts(name) for name in _PARTS if columns.has(name)])
    sums = parts.sum_horizontal(), parts.drop("loss_of_use_value", strict=False).sum_horizontal(), parts[:, 0]
    return any(((total - added).abs() <= _ROUNDING * total).all() for added in sums)


def read_contents(columns: Columns, of_building: bool) -> pl.Series:
    header = columns.header("insured_value")[:100]
    if columns.has("contents_value") and "total" in columns.tags("insured_value") and not of_building:
        raise InputError(
            f"The column {quoted(header)} may include the contents, which would then count twice. If it does not, give "
            f"the option column=insured_value:{header}. If it does, give "
            f"column=ignore:{columns.header('contents_value')[:100]}."
        )
    return columns.dollars("contents_value").fill_null(0)


def read_other_coverages(columns: Columns, of_building: bool, in_percent: bool) -> pl.Series:
    """Other structures and loss of use, which take the building's loss ratio.

    They are added unasked only where nothing is in doubt: not when the value may already include them, nor when a
    percentage may or may not apply to them. Loss of use seldom has the building's terms, so it is always asked about.
    """
    added, unsettled = pl.zeros(len(columns.table), pl.Float64, eager=True), []
    for name in ("other_structures_value", "loss_of_use_value"):
        if "mapped" not in columns.tags(name) and "total" in columns.tags("insured_value") and not of_building:
            columns.set_aside(name, f"it is part of {columns.header('insured_value')}")
        amounts = columns.dollars(name).fill_null(0)
        clear = name == "other_structures_value" and of_building and not in_percent
        if "mapped" in columns.tags(name) or clear:
            added += amounts
        elif amounts.sum():
            unsettled.append((name, columns.header(name)[:100]))
    if unsettled:
        value, headers = columns.header("insured_value")[:200], [header for _, header in unsettled]
        other = [columns.header("other_structures_value")] * bool(added.sum())
        raise InputError(
            f"The exposure has another coverage in {' and '.join(map(quoted, [*other, *headers]))}. To count it under "
            f"the same terms, give the option column=insured_value:{'+'.join([value, *other, *headers])}. To count it "
            f"with percentages still of {quoted(value)} alone, give "
            f"{' and '.join(f'column={name}:{header}' for name, header in unsettled)}. To leave it out, give "
            f"{' and '.join(f'column=ignore:{header}' for header in [*other, *headers])}."
        )
    return added
