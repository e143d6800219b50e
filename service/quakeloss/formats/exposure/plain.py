"""Exposure from an insurer's own table."""

import polars as pl

from quakeloss.errors import Doubt, quoted, unclear
from quakeloss.formats.exposure.counted_rows import keep_counted_rows, refuse_claims
from quakeloss.formats.exposure.cover_dates import dates_notices, with_term_dates
from quakeloss.formats.exposure.plain_terms import read_terms, with_other_value
from quakeloss.formats.exposure.values import choose_value, read_contents, read_other_coverages, refuse_land
from quakeloss.formats.tables import (
    Columns,
    check_hinted_scale,
    check_scale,
    check_unmarked,
    currency_notices,
    read_homes,
)
from quakeloss.schemas.notices import Notice


def parse_plain(columns: Columns, *, in_whole_units: bool = False) -> tuple[pl.DataFrame, list[Notice]]:
    """With columns of `EXPOSURE_SCHEMA`. Values that are known to be `in_whole_units` may be of any size."""
    refuse_claims(columns)
    if not columns.has("zip") and not columns.has("lat"):
        columns.lacks("zip")
    of_building = choose_value(columns)
    if not columns.has("insured_value"):
        columns.lacks("insured_value")
    if not of_building:
        refuse_land(columns)
    if "weak" in columns.tags("policies") and columns.has("policy_id"):
        columns.set_aside("policies", "each row is one numbered policy")
    keep_counted_rows(columns)
    columns.require("insured_value")

    value, contents = columns.dollars("insured_value"), read_contents(columns, of_building)
    policies = columns.whole("policies", 0, 10**9).fill_null(1)
    columns.reject("policies", (policies == 0) & (value + contents > 0), "cannot hold insured value")
    for amounts in () if in_whole_units else (value, contents):
        columns.reject(amounts.name, (amounts > 0) & (amounts < 0.01), "is less than a cent")
    zips = columns.zip("zip", free_form=columns.cells("lat").is_not_null())
    terms = read_terms(columns, value / policies.clip(1), (value + contents) / policies.clip(1))
    in_percent = bool((terms["deductible_fraction"] > 0).any() or terms["limit_fraction"].count())
    other = read_other_coverages(columns, of_building, in_percent)
    parts = [
        zips,
        columns.identifier("policy_id"),
        *(policies, value, contents),
        *read_homes(columns, zips),
        *terms,
        *map(columns.text, ("building_type", "design_level", "occupancy")),
        columns.year("year_built"),
    ]
    rows = with_term_dates(columns, with_other_value(pl.DataFrame(parts), other))
    whole = value + contents + other
    notices = currency_notices(columns, whole, "insured_value", "contents_value")
    notices = columns.finish() + notices
    if not in_whole_units:
        check_scale(columns, whole, policies)
        check_hinted_scale(columns, "insured_value", whole / policies.clip(1))
    check_unmarked(columns, "contents_value", contents, value)
    _refuse_shared_deductible(columns, rows)
    if total := other.sum():
        message = f"${total:,.0f} of other structures and loss of use takes the building's loss ratio."
        notices.append(Notice("coverage_as_building", message))
    return rows, notices + dates_notices(rows)


def _refuse_shared_deductible(columns: Columns, rows: pl.DataFrame) -> None:
    """With a row for each coverage, a policy's one deductible in dollars would be taken several times."""
    if not columns.has("coverage"):
        return
    parts = rows.with_columns(columns.meanings("coverage", "coverage")).drop_nulls(["policy_id", "deductible_dollars"])
    shared = parts.filter(
        pl.col("deductible_dollars") > 0, pl.n_unique("coverage").over("policy_id", "deductible_dollars") > 1
    )
    if len(shared):
        header = columns.header("coverage")
        text = (
            f"The policy {quoted(shared['policy_id'][0])} has a row for each {quoted(header)}, all with one "
            "deductible. If it applies once, send one row with a column for each coverage."
        )
        raise unclear(Doubt(text, {"If it applies to each row": [f"column=ignore:{header}"]}))
