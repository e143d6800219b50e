"""Which column is which, and which rows are totals of the others."""

from dataclasses import replace

import polars as pl

from quakeloss.formats.tables import numbers
from quakeloss.formats.tables.headers import mapped_headers, squeezed, usual_name
from quakeloss.formats.tables.table import Table
from quakeloss.schemas.notices import Notice

_TOTAL = r"(?i)^(grand |sub ?-?)?totals?\b|\btotals?:?$|^sum:?$|^all( zips)?$"


def name_columns(table: Table, aliases: bool) -> tuple[list[str], list[int]]:
    """Each column's name, and the columns that are read under a name other than their header's.

    The user's mapping comes first, then a header that is the name itself, then its other spellings.
    """
    keys, mapped = [squeezed(header) for header in table.headers], mapped_headers(table.reading)
    if not aliases:
        return keys, []
    names = [mapped.get(key) or usual_name(key) or key for key in keys]
    ranks = [0 if key in mapped else 1 if key == squeezed(name) else 2 for key, name in zip(keys, names, strict=True)]
    best = {name: rank for rank, name in sorted(zip(ranks, names, strict=True), reverse=True)}
    names = [name if rank == best[name] else "" for name, rank in zip(names, ranks, strict=True)]
    return names, [index for index, rank in enumerate(ranks) if rank != 1]


def without_totals(table: Table, names: list[str]) -> Table:
    """A total says so and has no ZIP, or is a last row with no ZIP or id whose value is the others' sum."""
    if "zip" not in names or "insured_value" not in names or len(table) < 2:
        return table
    zips, given = (table.cells[names.index(name)] for name in ("zip", "insured_value"))
    unplaced = ~zips.str.contains(r"^[^A-Za-z]*\d[^A-Za-z]*$").fill_null(False)
    if "lat" in names:
        unplaced &= table.cells[names.index("lat")].is_null() | zips.str.contains(_TOTAL).fill_null(False)
    if not unplaced.any():
        return table
    labelled = pl.select(pl.any_horizontal(cells.str.contains(_TOTAL) for cells in table.cells)).to_series()
    totals = unplaced & labelled.fill_null(False)

    cells = numbers.bare(given)
    values = numbers.parse(
        cells, "comma" if "comma" in {table.reading.decimal, *numbers.marks_shown(cells)} else "point"
    )
    added, last = float(values.filter(~totals).sum()), values[-1] or 0.0
    ids = [table.cells[index][-1] for index, name in enumerate(names) if name.endswith("_id")]
    if not totals[-1] and zips[-1] is None and unplaced[-1] and not any(ids) and len(table) > 2:
        totals[len(table) - 1] = last > 0 and abs(added - 2 * last) <= 1
        added -= last * totals[-1]
    table = table.skip(totals, "totals")
    if totals[-1] and totals.sum() == 1 and last and abs(added - last) > 1 + 1e-4 * last:
        message = f"The total row says ${last:,.0f}, but the rows above it add up to ${added:,.0f}."
        return replace(table, notices=(*table.notices, Notice("total_differs", message)))
    return table
