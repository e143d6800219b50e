"""Claims and totals that no portfolio stands behind, so that a claim needs no policy, ZIP or insured value."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

import polars as pl

from quakeloss.claims.evidence import CLAIM_SCHEMA
from quakeloss.errors import InputError
from quakeloss.formats.claims.read import Batch, _kind_of, parse_update
from quakeloss.formats.tables import Columns, Table, read_table, read_tables
from quakeloss.schemas.reading import Reading

_NO_POLICY = "(none)"


def read_without_book(
    given: bytes | Mapping[str, bytes], origin: datetime, as_of: datetime | None, reading: Reading
) -> Batch:
    """From files by kind; or from one table, or a JSON object with `claims` or `totals`."""
    if isinstance(given, bytes):
        tables = read_tables(given, ("claims", "totals"), reading)
        if tables.keys() == {"claims"}:
            kind = _kind_of(tables["claims"])
            tables = {kind: tables["claims"].as_kind(kind)}
    else:
        tables = {kind: read_table(data, kind, reading) for kind, data in given.items()}
    if "claims" not in tables and not tables.get("totals"):
        raise InputError("There is nothing to develop. Give totals, claims or both.")
    claims = _with_policies(tables["claims"]) if "claims" in tables else None
    batch = parse_update(claims, None, as_of, tables.get("totals")).of_event([origin])
    rows = batch.evidence.claims.select(CLAIM_SCHEMA.names())
    rows = rows.with_columns(pl.col("policy_id").replace(_NO_POLICY, None))
    return replace(batch, evidence=replace(batch.evidence, claims=rows))


def _with_policies(table: Table) -> Table:
    """The reader asks no place or value of a claim that names a policy."""
    if not table.headers or Columns(table).has("policy_id"):
        return table
    cells = pl.repeat(_NO_POLICY, len(table), eager=True)
    return replace(table, headers=[*table.headers, "policy_id"], cells=[*table.cells, cells])
