"""Portfolios and their versions. Every lookup for a caller is by organisation, so none can reach another's."""

from collections.abc import Sequence

from sqlalchemy import Connection, delete, literal, select, update
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.codec import Packed
from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, exposures, portfolios

_CURRENT = exposures.c.version == portfolios.c.current_version
_VERSIONS = select(
    portfolios.c.portfolio_id, *(column for column in exposures.c if column.name not in ("rows", "cells"))
).join_from(portfolios, exposures)


def lock_portfolio(connection: Connection, organisation: int, portfolio_id: str) -> int:
    """Make the portfolio if it is new, and hold it against other uploads until the transaction ends."""
    new = insert(portfolios).values(organisation=organisation, portfolio_id=portfolio_id, current_version=0)
    # Unlike DO NOTHING, this locks the row, even against a delete that is under way.
    held = new.on_conflict_do_update(
        index_elements=["organisation", "portfolio_id"], set_={"current_version": portfolios.c.current_version}
    )
    return connection.execute(held.returning(portfolios.c.id)).scalar_one()


def hold_portfolio(connection: Connection, portfolio: int, *, to_delete: bool = False) -> bool:
    """Writers of evidence share the row and a delete takes it alone. False if it is gone."""
    query = select(portfolios.c.id).where(portfolios.c.id == portfolio)
    query = query.with_for_update() if to_delete else query.with_for_update(read=True, key_share=True)
    return connection.scalar(query) is not None


def find_exposure(
    connection: Connection, organisation: int, portfolio_id: str, version: int | None = None
) -> Record | None:
    which = _CURRENT if version is None else exposures.c.version == version
    owned = (portfolios.c.organisation == organisation) & (portfolios.c.portfolio_id == portfolio_id)
    return connection.execute(_VERSIONS.where(owned, which)).first()


def _advance(connection: Connection, portfolio: int) -> int:
    advance = update(portfolios).where(portfolios.c.id == portfolio)
    advance = advance.values(current_version=portfolios.c.current_version + 1)
    return connection.execute(advance.returning(portfolios.c.current_version)).scalar_one()


def add_exposure(connection: Connection, portfolio: int, packed: Packed, cells: list[int]) -> Record:
    version = _advance(connection, portfolio)
    connection.execute(
        insert(exposures).values(
            portfolio=portfolio,
            version=version,
            digest=packed.digest,
            header=packed.header,
            rows=packed.table,
            cells=cells,
        )
    )
    return connection.execute(_VERSIONS.where(portfolios.c.id == portfolio, _CURRENT)).one()


def copy_exposure(connection: Connection, portfolio: int, version: int) -> Record:
    """Stores a version again as the newest, byte for byte."""
    content = [column for column in exposures.c if column.name not in ("version", "received_at")]
    source = select(literal(_advance(connection, portfolio)), *content)
    source = source.where(exposures.c.portfolio == portfolio, exposures.c.version == version)
    connection.execute(insert(exposures).from_select([exposures.c.version, *content], source))
    return connection.execute(_VERSIONS.where(portfolios.c.id == portfolio, _CURRENT)).one()


def list_versions(connection: Connection, portfolio: int, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    return page_of(
        connection, _VERSIONS.where(portfolios.c.id == portfolio).order_by(exposures.c.version), limit, offset
    )


def read_rows(connection: Connection, portfolio: int, version: int) -> bytes:
    query = select(exposures.c.rows).where(exposures.c.portfolio == portfolio, exposures.c.version == version)
    return connection.execute(query).scalar_one()


def list_portfolios(
    connection: Connection, organisation: int, *, limit: int, offset: int
) -> tuple[Sequence[Record], int]:
    query = _VERSIONS.where(portfolios.c.organisation == organisation, _CURRENT)
    return page_of(connection, query.order_by(portfolios.c.portfolio_id), limit, offset)


def hold_touched(connection: Connection, cells: list[int]) -> Sequence[Record]:
    """Every organisation's portfolios that occupy any of the cells, kept from deletion until the transaction ends."""
    query = select(portfolios.c.id, portfolios.c.organisation, portfolios.c.portfolio_id).join(exposures)
    query = query.where(_CURRENT, exposures.c.cells.overlap(cells)).order_by(portfolios.c.id)
    return connection.execute(query.with_for_update(read=True, key_share=True, of=portfolios, skip_locked=True)).all()


def delete_portfolio(connection: Connection, portfolio: int) -> None:
    connection.execute(delete(portfolios).where(portfolios.c.id == portfolio))
