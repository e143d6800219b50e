"""Exposure with the files that go with it: OED accounts and reinsurance, or treaties in JSON."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from quakeloss.errors import InputError
from quakeloss.formats.decoding import parse_json, to_utf8
from quakeloss.formats.exposure.json_treaties import parse_treaties
from quakeloss.formats.exposure.oed_accounts import parse_accounts
from quakeloss.formats.exposure.oed_treaties import parse_reinsurance
from quakeloss.formats.tables import Table, from_records, read_table
from quakeloss.portfolio.contracts.cover import Cover, Holding
from quakeloss.portfolio.contracts.payouts import payout_columns
from quakeloss.portfolio.contracts.tables import Reinsurance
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
    contracts = replace(exposure.contracts, treaties=reinsurance.treaties, scope=reinsurance.scope)
    exposure = replace(exposure, contracts=contracts)
    notices += Cover([Holding(portfolio_id, exposure)]).notices()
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
    """The options on columns and rows are the exposure's alone."""
    given, reading = (
        parts.get(name),
        reading and Reading(**reading.model_dump(include={"encoding", "decimal", "dates"})),
    )
    if given is None:
        return None
    return read_table(given, name, reading) if isinstance(given, bytes) else from_records(given, name, reading)


def _with_accounts(exposure: Exposure, table: Table) -> Exposure:
    if exposure.contracts.locations is None:
        raise InputError("An account file needs the exposure as an OED location file, with PortNumber and AccNumber.")
    contracts, notices = parse_accounts(table, exposure.contracts)
    kept = (notice for notice in exposure.notices if notice.code not in _WITHOUT_ACCOUNTS)
    rows = exposure.rows.with_columns(payout_columns(contracts))
    return replace(exposure, rows=rows, notices=(*kept, *notices), contracts=contracts)
