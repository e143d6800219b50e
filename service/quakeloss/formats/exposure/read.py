"""Exposure tables."""

from collections.abc import Iterator

import polars as pl

from quakeloss.errors import InputError, quoted
from quakeloss.formats.exposure.oed import currency_notices, is_oed, parse_oed
from quakeloss.formats.tables import Columns, Table, mapped_headers, read_points, read_table, squeezed
from quakeloss.portfolio.contracts.tables import Contracts
from quakeloss.portfolio.exposure import EXPOSURE_SCHEMA, WHOLE_VALUE, Exposure, exposure_rows
from quakeloss.portfolio.placing import locate, unlocated_notices
from quakeloss.schemas.notices import Notice, counted, some
from quakeloss.schemas.reading import Reading

DEFAULT_DEDUCTIBLE = 0.10  # the usual one at Northridge (Wesson et al. 2004)
_LARGEST_HOME = 2e7


def read_exposure(data: bytes, reading: Reading | None = None) -> Exposure:
    return parse_exposure(read_table(data, "exposure", reading))


def parse_exposure(table: Table) -> Exposure:
    if not len(table):
        raise InputError("The exposure table has no rows.")
    given, notices, contracts = parse_oed(table) if is_oed(table) else (*_parse_plain(table), Contracts())
    if given.is_empty():
        raise InputError("The exposure table has no rows but totals.")
    rows = locate(exposure_rows(given.select(name for name in EXPOSURE_SCHEMA if name in given.columns)))
    no_deductible = pl.col("deductible_fraction").is_null() & pl.col("deductible_dollars").is_null()
    notices += _notices(rows, no_deductible)
    default = pl.when(no_deductible).then(DEFAULT_DEDUCTIBLE).otherwise("deductible_fraction")
    return Exposure(rows.with_columns(deductible_fraction=default), tuple(notices), contracts)


def _parse_plain(table: Table) -> tuple[pl.DataFrame, list[Notice]]:
    columns = Columns(table)
    if not columns.has("zip") and not columns.has("lat"):
        columns.lacks("zip")
    columns.require("insured_value")
    header = columns.header("insured_value")
    key = squeezed(header)
    if columns.has("contents_value") and key.startswith(("tiv", "total")) and key not in mapped_headers(table.reading):
        raise InputError(
            f"The column {quoted(header)} may include the contents, which would then count twice. "
            f"If it does not, give the option column=insured_value:{header[:60]}."
        )

    lon, lat = read_points(columns)
    value, contents = columns.dollars("insured_value"), columns.dollars("contents_value").fill_null(0)
    policies = columns.whole("policies", 0, 10**9)
    columns.reject("policies", (policies == 0) & (value + contents > 0), "cannot hold insured value")
    for amounts in (value, contents):
        columns.reject(amounts.name, (amounts > 0) & (amounts < 0.01), "is less than a cent")
    parts = [
        columns.zip("zip", free_form=lon.is_not_null()),
        columns.identifier("policy_id"),
        policies.fill_null(1),
        *(value, contents, lon, lat),
        *columns.term("deductible"),
        *columns.term("limit"),
        *map(columns.text, ("building_type", "design_level", "occupancy")),
        columns.year("year_built"),
    ]
    currency = columns.text("currency").str.to_uppercase()
    return pl.DataFrame(parts), columns.finish() + currency_notices(currency, value + contents)


def _notices(rows: pl.DataFrame, no_deductible: pl.Expr) -> Iterator[Notice]:
    each = WHOLE_VALUE / pl.col("policies")
    repeated = pl.col("policy_id").is_not_null() & pl.col("policy_id").is_duplicated()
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
            ids = f": {some(found['policy_id'].unique().sort().to_list())}" if condition is repeated else ""
            zips = tuple(found["zip"].unique().sort())
            yield Notice(code, f"{message} ({counted(len(found), 'row')}{ids}).", zips)
