"""Exposure with the files that go with it: OED accounts and reinsurance, or treaties in JSON."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from quakeloss.errors import InputError
from quakeloss.formats.decoding import parse_json, to_utf8
from quakeloss.formats.exposure.json_treaties import parse_treaties
from quakeloss.formats.exposure.oed_accounts import parse_accounts
from quakeloss.formats.exposure.oed_terms import respelt
from quakeloss.formats.exposure.oed_treaties import parse_reinsurance
from quakeloss.formats.tables import Table, from_records, mapped_columns, read_table, squeezed
from quakeloss.portfolio.contracts.cover import Cover, Member
from quakeloss.portfolio.contracts.payouts import payout_columns
from quakeloss.portfolio.contracts.tables import SCOPE_FIELDS, Reinsurance
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.reading import Reading

_WITHOUT_ACCOUNTS = ("account_terms", "location_terms_only")


def with_contracts(
    exposure: Exposure, parts: Mapping[str, Any], reading: Reading | None = None, portfolio_id: str | None = None
) -> Exposure:
    """`parts` may hold any of `CONTRACT_PARTS`, each as a file's bytes or as parsed JSON."""
    if (accounts := _table(parts, "accounts", reading)) is not None:
        exposure = _with_accounts(exposure, accounts)
    reinsurance, notices = read_reinsurance(parts, reading)
    if reinsurance is None:
        return exposure
    scope = _in_spelling_of(exposure, reinsurance.scope)
    contracts = replace(exposure.contracts, treaties=reinsurance.treaties, scope=scope)
    exposure = replace(exposure, contracts=contracts)
    notices += Cover([Member(portfolio_id, exposure)]).notices()
    return replace(exposure, notices=(*exposure.notices, *notices))


def read_reinsurance(parts: Mapping[str, Any], reading: Reading | None) -> tuple[Reinsurance | None, list[Notice]]:
    info, scope, listed = _table(parts, "ri_info", reading), _table(parts, "ri_scope", reading), parts.get("treaties")
    if info is not None and listed:
        raise InputError("Give the treaties once: as ri_info, or as treaties.")
    if info is not None:
        return parse_reinsurance(info, scope)
    if scope is not None:
        raise InputError("ri_scope says only what each treaty covers. Give the treaties too, as ri_info.")
    if isinstance(listed, bytes):
        listed = parse_json(to_utf8(listed, "treaties file"), "treaties file")
    return (None, []) if listed is None else parse_treaties(listed)


def _table(parts: Mapping[str, Any], name: str, reading: Reading | None) -> Table | None:
    """Of the options on columns, those apply that name one of its headers. Those on rows are the exposure's alone."""
    if (given := parts.get(name)) is None:
        return None
    reading = reading or Reading()
    own = Reading(**reading.model_dump(include={"encoding", "decimal", "dates", "word", "hidden"}))
    table = read_table(given, name, own) if isinstance(given, bytes) else from_records(given, name, own)
    headers = set(map(squeezed, table.headers))
    chosen = [f"column={field}:{text}" for field, text in mapped_columns(reading) if squeezed(text) in headers]
    return replace(table, reading=own.with_options(chosen))


def _with_accounts(exposure: Exposure, table: Table) -> Exposure:
    if exposure.contracts.locations is None:
        raise InputError("An account file needs the exposure as an OED location file, with PortNumber and AccNumber.")
    exposure, notices = parse_accounts(table, exposure)
    kept = (notice for notice in exposure.notices if notice.code not in _WITHOUT_ACCOUNTS)
    rows = exposure.rows.with_columns(payout_columns(exposure.contracts))
    return replace(exposure, rows=rows, notices=(*kept, *notices))


def _in_spelling_of(exposure: Exposure, scope: pl.DataFrame) -> pl.DataFrame:
    """A spreadsheet may have taken the zeros from the ids in one file and not in the other."""
    contracts = exposure.contracts
    known = dict.fromkeys(("accnumber", "locnumber", "polnumber"), exposure.rows["policy_id"])
    if contracts.locations is not None:
        tables = (table for table in (contracts.layers, contracts.locations) if table is not None)
        known = {name: table[name] for table in tables for name in SCOPE_FIELDS if name in table.columns}
    return scope.with_columns(respelt(scope[name], ids) for name, ids in known.items() if scope[name].count())
