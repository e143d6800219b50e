"""Rows that are totals of other rows, and what they say about a sheet's hidden rows."""

from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np
import polars as pl

from quakeloss.errors import Doubt, unclear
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
    """A total has no id of its own. It says so and has no place either, or else it adds up.

    One with no label must add up to the rest of its own ZIP, or have none. Where only a single such row adds up, and
    is filled in like any other, that may be chance, so the user is asked.
    """
    if len(table) < 2 or control_column(table, layout) is None:
        return table

    def cells(name: str) -> pl.Series:
        source = layout.fields.get(name)
        return table.cells[source.columns[0]] if source else pl.repeat(None, len(table), dtype=pl.String, eager=True)

    ids, zips = cells(_IDS[table.what]), cells("zip")
    keys = [ids, *(cells(name) for name in ("zip", "coverage", "peril", "transaction_type") if name in layout.fields)]
    labelled = in_keys = _any_cell(keys, f"{_MAY_BE_TOTAL}|{_IS_TOTAL}")
    if numbered := ids.count() > len(table) / 3:
        worded = ~ids.str.contains(r"\d")  # a label in any language, among numbers
        unnamed = ids.is_null() | _is_zip(ids, zips) | (worded & (int(worded.sum()) <= len(table) / 2)).fill_null(False)
    else:
        unnamed = _counts_of_zips(table, zips, cells("policies")) | (zips.is_null() & cells("lat").is_null())
    if not numbered or unnamed.any():
        labelled = in_keys | _any_cell(table.cells, _MAY_BE_TOTAL if numbered else _IS_TOTAL) & (
            unnamed | (not numbered)
        )
    last = pl.repeat(False, len(table), eager=True)  # with no place, under a label such as "40 policies"
    last[-1] = bool(zips[-2] and not zips[-1] and not cells("lat")[-1])
    if not (labelled | unnamed | last).any():
        return table

    placed = zips.str.contains(r"\d").fill_null(False) & ~_any_cell([zips], _MAY_BE_TOTAL) | cells("lat").is_not_null()
    amounts = control_amounts(table, layout)
    assert amounts is not None
    totals = _any_cell(keys, _IS_TOTAL) | (labelled & ~placed & (unnamed | _any_cell([ids, zips], _MAY_BE_TOTAL)))
    said = labelled & (_any_cell(table.cells, _IS_TOTAL) | _any_cell([ids], r"(?i)totals?:?$|\d"))
    for rows, fewest in ((said, 1), (in_keys, 2)):
        totals |= rows & _adds_up(amounts, totals | rows, zips, fewest, anywhere=rows)
    for kind in (unnamed, unnamed & ids.is_not_null(), unnamed & ids.is_null(), last):  # a real policy may hide totals
        rows = kind & ~totals
        adding, several = (_adds_up(amounts, totals | rows, zips, fewest, ~placed) & rows for fewest in (1, 2))
        if several.any() and adding.sum() >= _MOST_TIE * int(rows.sum()):
            totals |= adding & _is_no_chance(table, adding, ~placed | _is_zip(ids, zips) | _has_gaps(table, ids))
        elif several[-1] and not placed[-1]:
            totals[-1] = True
    return _tied_out(table, amounts, totals | _proved_by_total(amounts, totals, zips))


def _has_gaps(table: Table, ids: pl.Series | None = None) -> pl.Series:
    """The rows that leave blank what most rows fill, other than their `ids`."""
    gaps = [c.is_null() for c in table.cells if c is not ids and len(table) / 2 <= c.count() < len(table)]
    return reduce(or_, gaps, pl.repeat(False, len(table), eager=True))


def _is_no_chance(table: Table, adding: pl.Series, marked: pl.Series) -> bool:
    if adding.sum() > 1 or (adding & marked).any():
        return True
    if table.reading.subtotals is None:
        text = f"{table.what.capitalize()} row {table.row_numbers.filter(adding)[0]} is the sum of others in its ZIP."
        raise unclear(Doubt(text, {"If that is chance": ["subtotals=keep"], "If it is a total": ["subtotals=skip"]}))
    return table.reading.subtotals == "skip"


def _is_zip(ids: pl.Series, zips: pl.Series) -> pl.Series:
    """A label such as `ZIP 91324`, with no other digit in it."""
    given = pl.lit(ids).str
    found = pl.select(given.ends_with(pl.lit(zips)) | given.starts_with(pl.lit(zips))).to_series().fill_null(False)
    rows = found.arg_true()
    return found.scatter(rows, ids.gather(rows).str.replace_all(r"\D", "") == zips.gather(rows)) if len(rows) else found


def _counts_of_zips(table: Table, zips: pl.Series, policies: pl.Series) -> pl.Series:
    """Rows that leave blank what most rows fill, and have as many policies as the rest of their ZIP."""
    if not policies.count():
        return pl.repeat(False, len(table), eager=True)
    counts = pl.DataFrame({"zip": zips, "count": numbers.roughly(policies)})
    half = counts.select(2 * pl.col("count") == pl.col("count").sum().over("zip")).to_series()
    return half.fill_null(False) & _has_gaps(table)


def _any_cell(columns: list[pl.Series], pattern: str) -> pl.Series:
    """The pattern is tried only on the few cells that hold part of a word for a total."""
    found = pl.repeat(False, len(columns[0]), eager=True)
    worded = side_by_side(columns).select(pl.all().str.contains_any(_PARTS_OF_LABELS, ascii_case_insensitive=True))
    for column, chosen in zip(columns, worded, strict=True):
        if len(rows := chosen.arg_true()):
            found.scatter(rows.filter(column.gather(rows).str.contains(pattern)), True)
    return found


def _adds_up(amounts: pl.Series, candidates: pl.Series, zips: pl.Series, fewest: int, anywhere: pl.Series) -> pl.Series:
    """Which candidates are the sum of their ZIP's other rows, or of a run of rows that reaches another candidate.

    The run must be in the candidate's own ZIP, unless that is one of those that may be `anywhere`.
    """
    if not candidates.any():
        return candidates
    chosen = candidates.to_numpy()
    detail = np.where(chosen, 0, amounts.to_numpy())
    so_far, counted, value = np.cumsum(detail)[chosen], np.cumsum(~chosen)[chosen], amounts.to_numpy()[chosen]
    order = np.argsort(edges := np.concatenate([[0], so_far, [detail.sum()]]), kind="stable")
    edges, rows = edges[order], np.concatenate([[0], counted, [(~chosen).sum()]])[order]
    ties = np.zeros(len(chosen), dtype=bool)
    for target, step in ((so_far - value, 1), (so_far + value, -1)):
        beside = (anywhere | zips.eq_missing(zips.shift(step))).to_numpy()[chosen]
        at = np.minimum(np.searchsorted(edges, target - _ROUNDING), len(edges) - 1)
        ties[chosen] |= beside & (np.abs(edges[at] - target) <= _ROUNDING) & (np.abs(rows[at] - counted) >= fewest)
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
