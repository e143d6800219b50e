"""Exposure with the OED files that go with it."""

from collections.abc import Mapping
from dataclasses import replace

from quakeloss.errors import InputError
from quakeloss.formats.exposure.oed_accounts import parse_accounts
from quakeloss.formats.exposure.oed_treaties import parse_reinsurance
from quakeloss.formats.tables import Table, read_table
from quakeloss.portfolio.contracts.cover import Holding, cover_of
from quakeloss.portfolio.contracts.payouts import payout_columns
from quakeloss.portfolio.contracts.tables import Reinsurance
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.reading import Reading

CONTRACT_PARTS = ("accounts", "ri_info", "ri_scope")
_WITHOUT_ACCOUNTS = ("account_terms", "location_terms_only")


def read_contract_tables(files: Mapping[str, bytes], reading: Reading | None = None) -> dict[str, Table]:
    """Those of `CONTRACT_PARTS` that are among the files. The options `column` and `sheet` are the exposure's."""
    reading = reading and reading.model_copy(update={"column": [], "sheet": None})
    return {name: read_table(files[name], name, reading) for name in CONTRACT_PARTS if name in files}


def with_contracts(exposure: Exposure, tables: Mapping[str, Table], portfolio_id: str | None = None) -> Exposure:
    """`tables` may hold any of `CONTRACT_PARTS`."""
    if "accounts" in tables:
        exposure = _with_accounts(exposure, tables["accounts"])
    reinsurance, notices = reinsurance_from(tables)
    if reinsurance is None:
        return exposure
    contracts = replace(exposure.contracts, treaties=reinsurance.treaties, scope=reinsurance.scope)
    exposure = replace(exposure, contracts=contracts)
    notices += cover_of([Holding(portfolio_id, exposure)], None).notices()
    return replace(exposure, notices=(*exposure.notices, *notices))


def reinsurance_from(tables: Mapping[str, Table]) -> tuple[Reinsurance | None, list[Notice]]:
    if "ri_info" in tables:
        return parse_reinsurance(tables["ri_info"], tables.get("ri_scope"))
    if "ri_scope" in tables:
        raise InputError("ri_scope says only what each treaty covers. Give the treaties too, as ri_info.")
    return None, []


def _with_accounts(exposure: Exposure, table: Table) -> Exposure:
    if exposure.contracts.locations is None:
        raise InputError("An account file needs the exposure as an OED location file, with PortNumber and AccNumber.")
    contracts, notices = parse_accounts(table, exposure.contracts)
    kept = (notice for notice in exposure.notices if notice.code not in _WITHOUT_ACCOUNTS)
    rows = exposure.rows.with_columns(payout_columns(contracts))
    return replace(exposure, rows=rows, notices=(*kept, *notices), contracts=contracts)
