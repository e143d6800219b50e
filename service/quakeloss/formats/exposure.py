"""Exposure tables."""

from collections.abc import Iterator

import polars as pl

from quakeloss.errors import InputError
from quakeloss.formats.columns import Columns
from quakeloss.formats.table import Table, read_table
from quakeloss.notices import Notice, counted, some
from quakeloss.portfolio.exposure import EXPOSURE_SCHEMA, Exposure, locate

DEFAULT_DEDUCTIBLE = 0.10  # the usual one at Northridge (Wesson et al. 2004)
_LARGEST_HOME = 2e7


def read_exposure(data: bytes) -> Exposure:
    return parse_exposure(read_table(data, "exposure"))


def parse_exposure(table: Table) -> Exposure:
    if not len(table):
        raise InputError("The exposure table has no rows.")
    columns = Columns(table)
    if not columns.has("zip") and not columns.has("lat"):
        columns.lacks("zip")
    columns.require("insured_value")

    lon, lat = columns.number("lon", -180, 360), columns.number("lat", -90, 90)
    for name, other in (("lon", "lat"), ("lat", "lon")):
        columns.reject(
            name, columns.cells(name).is_null() & columns.cells(other).is_not_null(), f"must go with {other}"
        )
    has_point = ((lon != 0) | (lat != 0)).fill_null(False)  # (0, 0) is a placeholder
    value, policies = columns.dollars("insured_value"), columns.whole("policies", 0, 10**9)
    columns.reject("policies", (policies == 0) & (value > 0), "cannot hold insured value")
    columns.reject("insured_value", (value > 0) & (value < 0.01), "is less than a cent")
    parts = [
        columns.zip("zip", free_form=has_point),
        columns.text("policy_id"),
        policies.fill_null(1),
        value,
        *columns.term("deductible"),
        *columns.term("limit"),
        lon.set(~has_point, None),
        lat.set(~has_point, None),
    ]
    notices = columns.finish()

    rows = locate(pl.DataFrame(parts, schema=EXPOSURE_SCHEMA))
    no_deductible = pl.col("deductible_fraction").is_null() & pl.col("deductible_dollars").is_null()
    notices += _notices(rows, no_deductible)
    default = pl.when(no_deductible).then(DEFAULT_DEDUCTIBLE).otherwise("deductible_fraction")
    return Exposure(rows.with_columns(deductible_fraction=default), tuple(notices))


def _notices(rows: pl.DataFrame, no_deductible: pl.Expr) -> Iterator[Notice]:
    each = pl.col("insured_value") / pl.col("policies")
    repeated = pl.col("policy_id").is_not_null() & pl.col("policy_id").is_duplicated()
    unlocated = rows.filter(pl.col("lon").is_null())
    if len(unlocated):
        yield Notice(
            "unlocated",
            f"${unlocated['insured_value'].sum():,.0f} of insured value has neither a known ZIP nor "
            f"coordinates; no loss is modelled for it ({counted(len(unlocated), 'row')}).",
            tuple(unlocated["zip"].unique().sort()),
        )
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
            ids = f": {some(found['policy_id'].unique().sort().to_list())}" if condition is repeated else ""
            zips = tuple(found["zip"].unique().sort())
            yield Notice(code, f"{message} ({counted(len(found), 'row')}{ids}).", zips)
