"""Keeping an organisation's portfolios."""

from sqlalchemy import Connection

from quakeloss.claims.pricing import ClaimPricer
from quakeloss.errors import NoPortfolioError, quoted
from quakeloss.portfolio.exposure import Exposure
from quakeloss.portfolio.placing import with_places
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.portfolios import PortfolioTotals, PortfolioVersion
from quakeloss.store import alerts, feeds, jobs, portfolios
from quakeloss.store.codec import ExposureHeader, pack_exposure, unpack_exposure
from quakeloss.store.database import reading
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.coverage import exposure_cells
from quakeloss.workflows.places import current_places, read_current_places
from quakeloss.workflows.service import Service


def put_portfolio(
    service: Service, caller: Caller, portfolio_id: str, exposure: Exposure, *, dry_run: bool = False
) -> tuple[PortfolioVersion, bool]:
    """Gives the stored version, and whether the portfolio is new."""
    exposure = with_places(exposure, read_current_places(service))
    packed = pack_exposure(exposure)
    with service.engine.connect() as connection:
        portfolio = portfolios.lock_portfolio(connection, caller.owner, portfolio_id)
        held = portfolios.find_exposure(connection, caller.owner, portfolio_id)
        if held and held.digest == packed.digest:
            return _describe(held), False
        stored = portfolios.add_exposure(connection, portfolio, packed, exposure_cells(exposure))
        record(connection, caller, "put_portfolio", portfolio_id=portfolio_id, version=stored.version)
        alerts.add_exposure_checks(connection, portfolio)
        if not dry_run:
            connection.commit()
        return _describe(stored), held is None and not dry_run


def relocate_portfolio(service: Service, caller: Caller, portfolio_id: str) -> PortfolioVersion:
    with service.engine.begin() as connection:
        portfolio = portfolios.lock_portfolio(connection, caller.owner, portfolio_id)
        held = find_portfolio(connection, caller, portfolio_id)
        exposure = with_places(load_pricer(service, connection, held).exposure, current_places(service, connection))
        if (packed := pack_exposure(exposure)).digest == held.digest:
            return _describe(held)
        stored = portfolios.add_exposure(connection, portfolio, packed, exposure_cells(exposure))
        record(connection, caller, "relocate_portfolio", portfolio_id=portfolio_id, version=stored.version)
        alerts.add_exposure_checks(connection, portfolio)
        return _describe(stored)


def restore_portfolio(service: Service, caller: Caller, portfolio_id: str, version: int) -> PortfolioVersion:
    """No version is removed, so past answers still replay, and a restore can itself be undone."""
    with service.engine.begin() as connection:
        portfolio = portfolios.lock_portfolio(connection, caller.owner, portfolio_id)
        current = find_portfolio(connection, caller, portfolio_id)
        if find_portfolio(connection, caller, portfolio_id, version).digest == current.digest:
            return _describe(current)
        stored = portfolios.copy_exposure(connection, portfolio, version)
        versions = {"version": stored.version, "restored_version": version}
        record(connection, caller, "restore_portfolio", portfolio_id=portfolio_id, **versions)
        alerts.add_exposure_checks(connection, portfolio)
        return _describe(stored)


def list_versions(service: Service, caller: Caller, portfolio_id: str, paging: Paging) -> Page[PortfolioVersion]:
    with reading(service.engine) as connection:
        portfolio = find_portfolio(connection, caller, portfolio_id).portfolio
        rows, total = portfolios.list_versions(connection, portfolio, limit=paging.limit, offset=paging.offset)
    return Page(items=list(map(_describe, rows)), total=total)


def get_portfolio(service: Service, caller: Caller, portfolio_id: str) -> PortfolioVersion:
    with reading(service.engine) as connection:
        return _describe(find_portfolio(connection, caller, portfolio_id))


def list_portfolios(service: Service, caller: Caller, paging: Paging) -> Page[PortfolioVersion]:
    with service.engine.connect() as connection:
        rows, total = portfolios.list_portfolios(connection, caller.owner, limit=paging.limit, offset=paging.offset)
    return Page(items=list(map(_describe, rows)), total=total)


def delete_portfolio(service: Service, caller: Caller, portfolio_id: str) -> None:
    with service.engine.begin() as connection:
        portfolio = find_portfolio(connection, caller, portfolio_id).portfolio
        portfolios.hold_portfolio(connection, portfolio, to_delete=True)
        feeds.delete_feeds(connection, portfolio)
        jobs.forget_results(connection, caller.owner, portfolio)
        alerts.add_exposure_checks(connection, portfolio)  # so that its programmes' rules say what is missing
        portfolios.delete_portfolio(connection, portfolio)
        record(connection, caller, "delete_portfolio", portfolio_id=portfolio_id)


def find_portfolio(connection: Connection, caller: Caller, portfolio_id: str, version: int | None = None) -> Record:
    if found := portfolios.find_exposure(connection, caller.owner, portfolio_id, version):
        return found
    raise missing_portfolio(portfolio_id, version)


def missing_portfolio(portfolio_id: str, version: int | None = None) -> NoPortfolioError:
    which = "portfolio" if version is None else f"version {version} of the portfolio"
    return NoPortfolioError(f"There is no {which} {quoted(portfolio_id)}.")


def load_pricer(service: Service, connection: Connection, stored: Record) -> ClaimPricer:
    """The exposure, with the look-up tables for its claims."""
    return service.pricers.get(
        stored.digest,
        lambda: ClaimPricer(
            unpack_exposure(stored.header, portfolios.read_rows(connection, stored.portfolio, stored.version))
        ),
    )


def _describe(stored: Record) -> PortfolioVersion:
    header = ExposureHeader.model_validate(stored.header)
    return PortfolioVersion(
        portfolio_id=stored.portfolio_id,
        version=stored.version,
        received_at=stored.received_at,
        exposure=PortfolioTotals(**dict(header)),
        warnings=header.notices,
    )
