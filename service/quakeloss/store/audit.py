"""Who changed what. An entry is written in the transaction of its change."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, func, insert, select

from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, audit, organisations

CHANNEL = "quakeloss_changes"
_FOR_ADMINS = ("create_key", "revoke_key", "post_shakemap", "withdraw_shakemap")


def add_entry(connection: Connection, **entry: Any) -> None:
    """It also wakes the streams, when it is committed: see `changes`."""
    connection.execute(insert(audit).values(entry).returning(func.pg_notify(CHANNEL, "")))


def list_entries(
    connection: Connection, organisation: int | None, *, limit: int, offset: int
) -> tuple[Sequence[Record], int]:
    """An organisation's own entries. For None, those on keys and maps, which reveal no one's portfolios."""
    chosen = audit.c.action.in_(_FOR_ADMINS) if organisation is None else audit.c.organisation == organisation
    columns = (column for column in audit.c if column is not audit.c.organisation)
    query = select(organisations.c.name.label("organisation"), *columns).outerjoin_from(audit, organisations)
    return page_of(connection, query.where(chosen).order_by(audit.c.id.desc()), limit, offset)
