"""Exposure tables."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from quakeloss.errors import InputError
from quakeloss.formats.exposure.layouts import KnownLayout, layout_of, prepare_inventory
from quakeloss.formats.exposure.oed import PLAIN_NAMES, is_oed, parse_locations, read_oed_cover
from quakeloss.formats.exposure.oed_terms import as_oed
from quakeloss.formats.exposure.plain import parse_plain
from quakeloss.formats.exposure.vendors import read_cover
from quakeloss.formats.tables import Columns, Figures, Table, read_table, settle
from quakeloss.portfolio.contracts.tables import Contracts
from quakeloss.portfolio.exposure import EXPOSURE_SCHEMA, WHOLE_VALUE, Exposure, exposure_rows, term_dollars
from quakeloss.portfolio.placing import locate, unlocated_notices
from quakeloss.schemas.notices import Notice, counted, some
from quakeloss.schemas.reading import Reading, TableRead

DEFAULT_DEDUCTIBLE = 0.10  # the usual one at Northridge (Wesson et al. 2004)
_LARGEST_HOME = 2e7


def read_exposure(data: bytes, reading: Reading | None = None) -> Exposure:
    return parse_exposure(read_table(data, "exposure", reading))


def parse_exposure(table: Table) -> Exposure:
    return understand_exposure(table)[0]


def understand_exposure(table: Table) -> tuple[Exposure, TableRead]:
    """With how it was read."""
    if not len(table):
        raise InputError("The exposure table has no rows.")
    layout = None if is_oed(table) else layout_of(table)
    table = layout.naming(table) if layout else table
    if is_oed(table) or (layout and layout.terms):
        table = as_oed(table, PLAIN_NAMES)
    (given, notices, contracts), columns = settle(table, partial(_parse, layout=layout), _figures)
    if given.is_empty():
        raise InputError("The exposure table has no rows but totals.")
    rows = locate(exposure_rows(given.select(name for name in EXPOSURE_SCHEMA if name in given.columns)))
    no_deductible = pl.col("deductible_fraction").is_null() & pl.col("deductible_dollars").is_null()
    notices += _notices(rows, no_deductible)
    default = pl.when(no_deductible).then(DEFAULT_DEDUCTIBLE).otherwise("deductible_fraction")
    rows = rows.with_columns(deductible_fraction=default)
    totals = rows.select(pl.col("policies", "insured_value", "contents_value").sum()).row(0, named=True)
    return Exposure(rows, tuple(notices), contracts), columns.report(rows.drop("point_source", "point_km"), totals)


def _parse(columns: Columns, layout: KnownLayout | None) -> tuple[pl.DataFrame, list[Notice], Contracts]:
    said = [Notice("interpreted", f"The exposure table is read as {layout.name}.")] if layout else []
    if columns.table.by_name:
        rows, notices, contracts = parse_locations(
            columns, read_cover(columns, layout) if layout else read_oed_cover(columns)
        )
        return rows, said + notices, contracts
    if layout:
        prepare_inventory(columns, layout)
    rows, notices = parse_plain(columns, in_whole_units=bool(layout and layout.whole))
    return rows, said + notices, Contracts()


def _figures(read: tuple[pl.DataFrame, list[Notice], Contracts]) -> Figures:
    rows, policies = read[0], pl.col("policies")
    each = pl.col("insured_value") / policies.clip(1)
    terms = {f"of {term}s": (term_dollars(term, each) * policies).sum() for term in ("deductible", "limit")}
    rows = exposure_rows(rows.select(name for name in EXPOSURE_SCHEMA if name in rows.columns))
    return rows, rows.select(WHOLE_VALUE.sum().alias("of value"), **terms).row(0, named=True)


def _notices(rows: pl.DataFrame, no_deductible: pl.Expr) -> Iterator[Notice]:
    each = WHOLE_VALUE / pl.col("policies")
    ids = rows["policy_id"]
    distinct = ids.drop_nulls().hash().n_unique() == ids.count()
    repeated = pl.lit(False) if distinct else pl.col("policy_id").is_not_null() & pl.col("policy_id").is_duplicated()
    yield from unlocated_notices(rows)
    for code, condition, message in (
        ("default_deductible", no_deductible, f"No deductible is given, so {DEFAULT_DEDUCTIBLE:.0%} is assumed"),
        (
            "large_policies",
            (pl.col("policies") > 0) & (each > _LARGEST_HOME),
            f"Policies of over ${_LARGEST_HOME:,.0f} each are modelled as single homes, which widens the "
            "bounds. If these rows are totals, give their number of policies",
        ),
        (
            "deductible_above_value",
            pl.col("deductible_dollars") > each,
            "The deductible, which is per policy, is more than the policy's value",
        ),
        ("repeated_policy_id", repeated, "A policy_id repeats, and each of its rows is counted"),
    ):
        found = rows.filter(condition)
        if len(found):
            named = f": {some(found['policy_id'].unique().sort().to_list())}" if condition is repeated else ""
            zips = tuple(found["zip"].unique().sort())
            yield Notice(code, f"{message} ({counted(len(found), 'row')}{named}).", zips)
