"""Rows that are totals of other rows, and what they say about a sheet's hidden rows."""

from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np
import polars as pl

from quakeloss.formats.tables import numbers
from quakeloss.formats.tables.naming import Layout
from quakeloss.formats.tables.table import Table, side_by_side
from quakeloss.schemas.notices import Notice

_MAY_BE_TOTAL = r"(?i)^(grand |sub ?-?)?(totals?|tot|ttl)\b|\b(sub)?totals?:?$|^sum\b|^all( zips| claims| policies)?$"
_IS_TOTAL = r"(?i)^\W*(grand |report |page |claim |policy |zip )?totals?\W*$|\bsub ?-?totals?\b|^totals? (for|of)\b"
_PARTS_OF_LABELS = ["tot", "ttl", "sum", "all"]
_AMOUNTS = {
    "claims": [f"{name}{by}" for name in ("incurred", "loss", "paid", "reserve") for by in ("", "_by_coverage")]
    + ["amount", "insured_value"],
    "exposure": ["insured_value", "building_value"],
    "samples": ["insured_value"],
}
_IDS = {"claims": "claim_id", "exposure": "policy_id", "samples": "sample_id"}
_ROUNDING = 1.01
_MOST_TIE = 0.8  # of the rows with no id. If fewer add up, it is by chance


def control_amounts(table: Table, layout: Layout) -> pl.Series | None:
    """The amount by which rows are counted in a report: a policy's value, or a claim's cost."""
    source = next((layout.fields[name] for name in _AMOUNTS.get(table.what, ()) if name in layout.fields), None)
    if source is None:
        return None
    columns = source.columns[:1] if source.tied else source.columns
    if source is layout.fields.get("paid") and "reserve" in layout.fields:
        columns = (*columns, layout.fields["reserve"].columns[0])
    parts = [
        numbers.roughly(table.cells[index], table.reading.decimal) * (-1 if index in source.subtracted else 1)
        for index in columns
    ]
    return pl.select(pl.sum_horizontal(part.alias(str(n)) for n, part in enumerate(parts))).to_series()


def control_column(table: Table, layout: Layout) -> int | None:
    return next(
        (layout.fields[name].columns[0] for name in _AMOUNTS.get(table.what, ()) if name in layout.fields), None
    )


def without_totals(table: Table, layout: Layout) -> Table:
    """A total says so where an id or ZIP should be, or else it is the sum of the rows around it."""
    if len(table) < 2 or control_column(table, layout) is None:
        return table

    def cells(name: str) -> pl.Series:
        source = layout.fields.get(name)
        return table.cells[source.columns[0]] if source else pl.repeat(None, len(table), dtype=pl.String, eager=True)

    ids, zips = cells(_IDS[table.what]), cells("zip")
    labelled = _any_cell(table.cells, _MAY_BE_TOTAL)
    bare = ids.is_null() if ids.count() > len(table) / 3 else ids.is_null() & zips.is_null() & cells("lat").is_null()
    if ids.count():
        worded = ~ids.str.contains(r"\d")  # a label in any language, among numbers
        odd = _is_zip(ids, zips) | (worded & (int(worded.sum()) <= len(table) / 2)).fill_null(False)
    else:
        odd = _counts_of_zips(table, zips, cells("policies"))
    if not (labelled | bare | odd).any():
        return table

    placed = zips.str.contains(r"^[^A-Za-z]*\d[^A-Za-z]*$").fill_null(False) | cells("lat").is_not_null()
    if table.what == "claims":  # a claim needs no ZIP, and may be a "Total loss"
        placed |= ~ids.str.contains(_MAY_BE_TOTAL).fill_null(True)
    certain = labelled & (~placed | _any_cell([zips], _MAY_BE_TOTAL) | (bare & (ids.count() > len(table) / 3)))
    certain |= _any_cell([ids, cells("coverage"), cells("peril"), cells("transaction_type")], _IS_TOTAL)
    if table.what != "claims":
        certain |= _any_cell(table.cells, r"(?i)\bsub ?-?totals?\b")
    amounts = control_amounts(table, layout)
    assert amounts is not None
    # Words such as "Total loss" in a remark are no label.
    maybe = labelled & _any_cell([ids, cells("coverage")], _MAY_BE_TOTAL) if ids.count() else labelled
    totals = certain | (maybe & _adds_up(amounts, certain | maybe, zips, fewest=2))
    totals |= maybe & _any_cell([ids], r"(?i)totals?:?$|\d") & _adds_up(amounts, certain | maybe, zips, fewest=1)
    last = pl.int_range(len(table), eager=True) == len(table) - 1
    for kind in (bare | odd, odd, bare):  # a real policy of one kind must not hide the totals of the other
        unnamed = kind & ~totals
        adding, several = (_adds_up(amounts, totals | unnamed, zips, fewest) & unnamed for fewest in (1, 2))
        if several.any():
            totals |= adding if adding.sum() >= _MOST_TIE * int(unnamed.sum()) else several & last & zips.is_null()
    return _tied_out(table, amounts, totals | _proved_by_total(amounts, totals, zips))


def _is_zip(ids: pl.Series, zips: pl.Series) -> pl.Series:
    """A label such as `ZIP 91324`, with no other digit in it."""
    given = pl.lit(ids).str
    found = pl.select(given.ends_with(pl.lit(zips)) | given.starts_with(pl.lit(zips))).to_series().fill_null(False)
    rows = found.arg_true()
    return found.scatter(rows, ids.gather(rows).str.replace_all(r"\D", "") == zips.gather(rows)) if len(rows) else found


def _counts_of_zips(table: Table, zips: pl.Series, policies: pl.Series) -> pl.Series:
    """Rows that leave blank what most rows fill, and have as many policies as the rest of their ZIP."""
    gaps = [column.is_null() for column in table.cells if len(table) / 2 <= column.count() < len(table)]
    if not gaps or not policies.count():
        return pl.repeat(False, len(table), eager=True)
    counts = pl.DataFrame({"zip": zips, "count": numbers.roughly(policies)})
    half = counts.select(2 * pl.col("count") == pl.col("count").sum().over("zip")).to_series()
    return half.fill_null(False) & reduce(or_, gaps)


def _any_cell(columns: list[pl.Series], pattern: str) -> pl.Series:
    """The pattern is tried only on the few cells that hold part of a word for a total."""
    found = pl.repeat(False, len(columns[0]), eager=True)
    worded = side_by_side(columns).select(pl.all().str.contains_any(_PARTS_OF_LABELS, ascii_case_insensitive=True))
    for column, chosen in zip(columns, worded, strict=True):
        if len(rows := chosen.arg_true()):
            found.scatter(rows.filter(column.gather(rows).str.contains(pattern)), True)
    return found


def _adds_up(amounts: pl.Series, candidates: pl.Series, zips: pl.Series, fewest: int) -> pl.Series:
    """Which candidates are the sum of their ZIP's other rows, or of a run of rows that reaches another candidate."""
    if not candidates.any():
        return candidates
    chosen = candidates.to_numpy()
    detail = np.where(chosen, 0, amounts.to_numpy())
    so_far, counted, value = np.cumsum(detail)[chosen], np.cumsum(~chosen)[chosen], amounts.to_numpy()[chosen]
    order = np.argsort(edges := np.concatenate([[0], so_far, [detail.sum()]]), kind="stable")
    edges, rows = edges[order], np.concatenate([[0], counted, [(~chosen).sum()]])[order]
    ties = np.zeros(len(chosen), dtype=bool)
    for target in (so_far - value, so_far + value):
        at = np.minimum(np.searchsorted(edges, target - _ROUNDING), len(edges) - 1)
        ties[chosen] |= (np.abs(edges[at] - target) <= _ROUNDING) & (np.abs(rows[at] - counted) >= fewest)
    rows_near = zips.is_in(zips.filter(candidates).unique().implode(), nulls_equal=True).arg_true()
    near = pl.DataFrame({"zip": zips, "amount": amounts, "detail": detail, "counts": ~chosen})[rows_near]
    by_zip = near.select(
        ((pl.col("detail").sum().over("zip") - pl.col("amount")).abs() <= _ROUNDING)
        & (pl.col("counts").sum().over("zip") >= fewest)
    )
    ties[rows_near.filter(by_zip.to_series())] = True
    return pl.Series(ties) & candidates & (amounts > 0)


def _proved_by_total(amounts: pl.Series, totals: pl.Series, zips: pl.Series) -> pl.Series:
    """Unmarked rows that are the sum of their ZIP, if the grand total is right only without them."""
    if not totals[-1]:
        return totals
    rows = pl.DataFrame({"zip": zips, "amount": amounts.set(totals, 0)})
    halves = ((2 * pl.col("amount") - pl.col("amount").sum().over("zip")).abs() <= _ROUNDING) & (pl.col("amount") > 0)
    sums = rows.select(halves & pl.struct("zip", "amount").is_last_distinct()).to_series()
    return sums & (abs(float(amounts.filter(~totals & ~sums).sum()) - amounts[-1]) <= _ROUNDING)


def _tied_out(table: Table, amounts: pl.Series, totals: pl.Series) -> Table:
    """The grand total shows whether hidden rows are meant to count, and whether any row has gone missing."""
    if not totals.any():
        return table
    stated, added = float(amounts.filter(totals).to_numpy().max()), float(amounts.filter(~totals).sum())
    hidden = table.row_numbers.is_in(table.hidden) & ~totals
    shown = added - float(amounts.filter(hidden).sum())
    closes = totals[-1] and (totals.sum() == 1 or totals[-2])
    table, hidden = table.skip(totals, "totals"), hidden.filter(~totals)

    def agrees(total: float) -> bool:
        return abs(total - stated) <= 1 + 1e-4 * stated

    if agrees(added):
        return replace(table, hidden=table.hidden if table.reading.hidden else ())
    if agrees(shown) and table.reading.hidden != "keep":
        return table.skip(hidden, "hidden rows, which the sheet's own total leaves out too", is_data=True)
    if closes and stated:
        message = f"The total row says ${stated:,.0f}, but the rows above it add up to ${added:,.0f}."
        return replace(table, notices=(*table.notices, Notice("total_differs", message)))
    return table
