"""Each update that stands, with who sent it and how it was dated. Writers hold the feed's lock."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, delete, func, insert, select, update

from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, events, feeds, keys, portfolios, receipts

_WITH_SUBJECT = (
    select(receipts, feeds.c.portfolio, feeds.c.event, portfolios.c.portfolio_id, events.c.event_id)
    .join_from(receipts, feeds)
    .join(portfolios)
    .join(events)
)


def add_receipt(connection: Connection, **values: Any) -> Record:
    return connection.execute(insert(receipts).values(values).returning(receipts)).one()


def change_receipt(connection: Connection, receipt: int, **values: Any) -> Record:
    changed = update(receipts).where(receipts.c.id == receipt).values(values)
    return connection.execute(changed.returning(receipts)).one()


def delete_receipt(connection: Connection, receipt: int) -> None:
    connection.execute(delete(receipts).where(receipts.c.id == receipt))


def find_receipt(connection: Connection, organisation: int, update_id: UUID) -> Record | None:
    chosen = portfolios.c.organisation == organisation, receipts.c.update_id == update_id
    return connection.execute(_WITH_SUBJECT.where(*chosen)).first()


def all_receipts(connection: Connection, feed: int) -> Sequence[Record]:
    return connection.execute(select(receipts).where(receipts.c.feed == feed).order_by(receipts.c.id)).all()


def list_receipts(
    connection: Connection, portfolio: int, event: int, *, limit: int, offset: int
) -> tuple[Sequence[Record], int]:
    named = _WITH_SUBJECT.add_columns(keys.c.name.label("key_name")).outerjoin(keys, keys.c.id == receipts.c.key_id)
    chosen = named.where(feeds.c.portfolio == portfolio, feeds.c.event == event)
    return page_of(connection, chosen.order_by(receipts.c.id.desc()), limit, offset)


def first_dated(connection: Connection, feed: int, as_of: datetime) -> UUID | None:
    """The update that brought the feed to `as_of`."""
    chosen = receipts.c.feed == feed, receipts.c.as_of == as_of, receipts.c.completed_at.is_not(None)
    return connection.scalar(select(receipts.c.update_id).where(*chosen).order_by(receipts.c.id).limit(1))


def latest_other_date(connection: Connection, feed: int, as_of: datetime) -> datetime | None:
    """The latest date in any update's rows, or of any update before `as_of`."""
    earlier = func.max(receipts.c.as_of).filter(receipts.c.as_of < as_of)
    return connection.scalar(
        select(func.greatest(func.max(receipts.c.latest_date), earlier)).where(receipts.c.feed == feed)
    )
