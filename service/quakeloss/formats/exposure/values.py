"""A policy's values, from a total or from a column for each coverage."""

import polars as pl

from quakeloss.errors import Doubt, quoted, unclear
from quakeloss.formats.tables import Columns, holds, is_about, roughly, shows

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
        total, building = map(columns.header, ("insured_value", "building_value"))
        choices = {f"To read {quoted(header)}": [f"column=insured_value:{header}"] for header in (total, building)}
        if "as_limit" in part:
            choices["If the second is a limit"] = [f"column=insured_value:{total}", f"column=limit:{building}"]
        text = f"The exposure table has the column insured_value 2 times: {quoted(total)} and {quoted(building)}."
        raise unclear(Doubt(text, choices))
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


def refuse_land(columns: Columns) -> None:
    """An assessor's or a market value has the land in it, which no earthquake policy covers."""
    table, value = columns.table, columns.header("insured_value")
    if shows(value, "insured") or "mapped" in columns.tags("insured_value"):
        return
    for index in columns.layout.unknown:
        if is_about(header := table.headers[index], "land") and holds(table.cells[index], "amounts", table.reading):
            choices = {"If not": [f"column=ignore:{header}"], "If so": [f"column=insured_value:{value}-{header}"]}
            raise unclear(Doubt(f"The column {quoted(value)} may include the {quoted(header)}.", choices))


def read_contents(columns: Columns, of_building: bool) -> pl.Series:
    if columns.has("contents_value") and "total" in columns.tags("insured_value") and not of_building:
        header, contents = map(columns.header, ("insured_value", "contents_value"))
        text = f"The column {quoted(header)} may include the contents, which would then count twice."
        choices = {"If it does": [f"column=ignore:{contents}"], "If it does not": [f"column=insured_value:{header}"]}
        raise unclear(Doubt(text, choices))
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
            unsettled.append((name, columns.header(name)))
    if unsettled:
        value = columns.header("insured_value")
        headers = [columns.header("other_structures_value")] * bool(added.sum()) + [header for _, header in unsettled]
        choices = {
            f"To count it with percentages still of {quoted(value)} alone": [f"column={n}:{h}" for n, h in unsettled],
            "To count it under the same terms": [f"column=insured_value:{'+'.join([value, *headers])}"],
            "To leave it out": [f"column=ignore:{header}" for header in headers],
        }
        raise unclear(Doubt(f"The exposure has another coverage in {' and '.join(map(quoted, headers))}.", choices))
    return added
