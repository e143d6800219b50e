"""Keeping an organisation's programmes."""

from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel
from sqlalchemy import Connection

from quakeloss.errors import NotFoundError, quoted
from quakeloss.portfolio.contracts.cover import Cover, Member
from quakeloss.portfolio.contracts.tables import Reinsurance
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.programmes import Programme, TreatySummary
from quakeloss.store import alerts, programmes
from quakeloss.store.alerts import Watched
from quakeloss.store.codec import pack_tables, unpack_tables
from quakeloss.store.database import reading
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.portfolios import find_portfolio, load_pricer, missing_portfolio
from quakeloss.workflows.service import Service


class ProgrammeHeader(BaseModel):
    """Stored as JSON, beside the tables of `Reinsurance`."""

    portfolio_ids: list[str]
    treaties: list[TreatySummary]
    notices: list[Notice]  # from reading it
    findings: list[Notice]  # from setting it against the portfolios as they then were


def put_programme(
    service: Service,
    caller: Caller,
    programme_id: str,
    portfolio_ids: Sequence[str],
    reinsurance: Reinsurance,
    notices: Sequence[Notice],
) -> tuple[Programme, bool]:
    """Gives the stored programme, and whether it is new."""
    with service.engine.begin() as connection:
        holdings = [
            Member(name, load_pricer(service, connection, find_portfolio(connection, caller, name)).exposure)
            for name in portfolio_ids
        ]
        header = ProgrammeHeader(
            portfolio_ids=list(portfolio_ids),
            treaties=list(map(_summary, reinsurance.treaties.iter_rows(named=True))),
            notices=list(notices),
            findings=list(Cover(holdings, reinsurance).notices()),
        )
        packed = pack_tables(header, reinsurance._asdict())
        held = programmes.find_programme(connection, caller.owner, programme_id)
        if held is None or held.digest != packed.digest:
            programmes.put_programme(connection, caller.owner, programme_id, packed)
            record(connection, caller, "put_programme", programme_id=programme_id, portfolio_ids=list(portfolio_ids))
            alerts.check_again(connection, Watched(caller.owner, programme_id=programme_id))
        return _describe(find_programme(connection, caller, programme_id)), held is None


def get_programme(service: Service, caller: Caller, programme_id: str) -> Programme:
    with reading(service.engine) as connection:
        return _describe(find_programme(connection, caller, programme_id))


def list_programmes(service: Service, caller: Caller, paging: Paging) -> Page[Programme]:
    with service.engine.connect() as connection:
        rows, total = programmes.list_programmes(connection, caller.owner, limit=paging.limit, offset=paging.offset)
    return Page(items=list(map(_describe, rows)), total=total)


def delete_programme(service: Service, caller: Caller, programme_id: str) -> None:
    with service.engine.begin() as connection:
        find_programme(connection, caller, programme_id)
        programmes.delete_programme(connection, caller.owner, programme_id)
        record(connection, caller, "delete_programme", programme_id=programme_id)


def find_programme(connection: Connection, caller: Caller, programme_id: str) -> Record:
    if found := programmes.find_programme(connection, caller.owner, programme_id):
        return found
    raise _missing(programme_id)


def hold_subject(connection: Connection, caller: Caller, portfolio_id: str | None, programme_id: str | None) -> Watched:
    """What a job or an alert is to be about, kept from deletion until the transaction ends."""
    portfolio = None if portfolio_id is None else find_portfolio(connection, caller, portfolio_id).portfolio
    if not alerts.hold_watched(connection, subject := Watched(caller.owner, portfolio, programme_id)):
        raise _missing(programme_id) if portfolio_id is None else missing_portfolio(portfolio_id)
    return subject


def _missing(programme_id: str | None) -> NotFoundError:
    return NotFoundError(f"There is no programme {quoted(programme_id)}.")


def load_reinsurance(connection: Connection, stored: Record) -> Reinsurance:
    return Reinsurance(**unpack_tables(programmes.read_tables(connection, stored.organisation, stored.programme_id)))


def _summary(row: dict[str, Any]) -> TreatySummary:
    level = next(
        (level for level in ("occ", "risk", "agg") if row[f"{level}attachment"] or row[f"{level}limit"]), "occ"
    )
    return TreatySummary(
        name=row["name"],
        kind=row["reinstype"],
        priority=row["inuringpriority"],
        attachment=row[f"{level}attachment"] or 0,
        limit=row[f"{level}limit"] or None,
        share=row["cededpercent"] * row["placedpercent"],
        reinstatements=row["reinstatement"],
    )


def _describe(stored: Record) -> Programme:
    header = ProgrammeHeader.model_validate(stored.header)
    return Programme(
        programme_id=stored.programme_id,
        portfolio_ids=header.portfolio_ids,
        treaties=header.treaties,
        changed_at=stored.changed_at,
        warnings=header.notices + header.findings,
    )
