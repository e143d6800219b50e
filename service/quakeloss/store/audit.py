"""Who changed what. An entry is written in the transaction of its change."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, Text, delete, func, insert, select, update

from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, audit, keys, organisations

CHANNEL = "quakeloss_changes"
_ON_KEYS = ("create_key", "revoke_key")
_ON_WHAT_IS_SHARED = ("post_shakemap", "withdraw_shakemap", "put_places")
_BY_ADMINS = (*_ON_KEYS, "erase_organisation")
FOR_EVERYONE = (*_ON_WHAT_IS_SHARED, "revoke_key", "erase_organisation")  # these may change or end any stream


def add_entry(connection: Connection, **entry: Any) -> None:
    """It also wakes the streams, when it is committed: see `changes`."""
    connection.execute(insert(audit).values(entry).returning(func.pg_notify(CHANNEL, "")))


def list_entries(
    connection: Connection, organisation: int | None, *, limit: int, offset: int
) -> tuple[Sequence[Record], int]:
    """An organisation's own entries. For None, the admin's, which reveal no one's portfolios."""
    chosen: ColumnElement[bool] = audit.c.action.in_(_BY_ADMINS + _ON_WHAT_IS_SHARED)
    if organisation is not None:
        chosen = (audit.c.organisation == organisation) & (
            audit.c.action.not_in(_BY_ADMINS) | _on_keys_of(organisation)
        )
    columns = (column for column in audit.c if column is not audit.c.organisation)
    query = select(organisations.c.name.label("organisation"), *columns).outerjoin_from(audit, organisations)
    return page_of(connection, query.where(chosen).order_by(audit.c.id.desc()), limit, offset)


def erase_entries(connection: Connection, organisation: int) -> None:
    """What it did to maps, places and others' keys stays on record, with no word of who did it."""
    own = audit.c.organisation == organisation
    private = own & audit.c.action.not_in(_BY_ADMINS + _ON_WHAT_IS_SHARED)
    connection.execute(delete(audit).where(private | _on_keys_of(organisation)))
    marked = audit.c.details.concat({"by_erased_organisation": True})
    connection.execute(update(audit).where(own).values(organisation=None, key_id=None, details=marked))


def delete_old_entries(connection: Connection, kept: timedelta) -> None:
    connection.execute(delete(audit).where(audit.c.at < func.now() - kept))


def _on_keys_of(organisation: int) -> ColumnElement[bool]:
    own = select(keys.c.id.cast(Text)).where(keys.c.organisation == organisation)
    return audit.c.action.in_(_ON_KEYS) & audit.c.details["id"].astext.in_(own)
