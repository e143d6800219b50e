"""Erasing an organisation."""

from sqlalchemy import Connection, delete, select, update

from quakeloss.store import audit, feeds, sequences
from quakeloss.store.tables import organisations, portfolios, shakemaps


def find_organisation(connection: Connection, name: str) -> int | None:
    return connection.scalar(select(organisations.c.id).where(organisations.c.name == name))


def erase_organisation(connection: Connection, organisation: int) -> None:
    """All that it stored goes. Its maps are everyone's, and stay."""
    # A writer takes its portfolio and then its organisation, so this waits for them in the same order.
    owned = select(portfolios.c.id).filter_by(organisation=organisation).order_by(portfolios.c.id).with_for_update()
    connection.execute(owned)
    connection.execute(select(organisations.c.id).filter_by(id=organisation).with_for_update())
    for portfolio in connection.scalars(owned).all():
        feeds.delete_feeds(connection, portfolio)
    audit.erase_entries(connection, organisation)
    connection.execute(update(shakemaps).filter_by(posted_by=organisation).values(posted_by=None))
    connection.execute(delete(organisations).filter_by(id=organisation))
    sequences.delete_own_events(connection, organisation)
