"""Feeds, and the updates that each has had."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple
from uuid import uuid4

from sqlalchemy import Connection, delete, func, literal, select, true, union_all
from sqlalchemy.dialects.postgresql import distinct_on, insert

from quakeloss.claims.dating import Reach
from quakeloss.store.maps import in_force_at
from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, claims, estimates, exposures, feeds, map_postings, receipts, updates


class HeldFeed(NamedTuple):
    id: int
    now: datetime  # by the database's clock, which every replica shares


def lock_feed(connection: Connection, portfolio: int, event: int) -> HeldFeed:
    """Make the feed if it is new, and hold it: writers to one feed take turns. Its stamp changes."""
    new = insert(feeds).values(portfolio=portfolio, event=event, stamp=uuid4())
    held = new.on_conflict_do_update(index_elements=["portfolio", "event"], set_={"stamp": new.excluded.stamp})
    return HeldFeed(*connection.execute(held.returning(feeds.c.id, func.clock_timestamp())).one())


def record_moments(connection: Connection, feed: int, as_of: datetime | None = None) -> None:
    """Derive `updates` from the receipts, for one `as_of` or for all."""
    own = receipts.c
    # An update with no rows and no date that can be vouched for has said nothing.
    spoke = own.completed_at.is_not(None) & (own.vouched | (own.new + own.revised + own.unchanged > 0))
    covers_claims = func.bool_or(own.has_claims & own.vouched).over(partition_by=own.as_of)
    first = (
        select(own.feed, own.as_of, covers_claims, own.shakemap_version, own.portfolio_version, own.completed_at)
        .where(own.feed == feed, spoke, true() if as_of is None else own.as_of == as_of)
        .order_by(own.as_of, own.completed_at)
        .ext(distinct_on(own.as_of))
    )
    connection.execute(
        delete(updates).where(updates.c.feed == feed, true() if as_of is None else updates.c.as_of == as_of)
    )
    names = "feed", "as_of", "covers_claims", "shakemap_version", "portfolio_version", "received_at"
    connection.execute(insert(updates).from_select(names, first))


def find_reach(connection: Connection, feed: int, moment: datetime | None = None) -> Reach:
    """The latest `as_of` up to `moment`, of any update and of those that covered claims."""
    latest = select(func.max(updates.c.as_of))
    latest = latest.where(updates.c.feed == feed, true() if moment is None else updates.c.as_of <= moment)
    both = select(latest.scalar_subquery(), latest.where(updates.c.covers_claims).scalar_subquery())
    return Reach(*connection.execute(both).one())


def claims_as_of(connection: Connection, feed: int, moment: datetime) -> Sequence[datetime]:
    """The last of each hour on each side of `moment`: delays are not resolved more finely than that."""
    hour = func.date_trunc("hour", updates.c.as_of, "UTC")
    query = select(func.max(updates.c.as_of)).where(updates.c.feed == feed, updates.c.covers_claims)
    return connection.scalars(query.group_by(hour, updates.c.as_of <= moment)).all()


def list_steps(
    connection: Connection, portfolio: int, event: int, *, limit: int, offset: int
) -> tuple[Sequence[Record], int]:
    """Each update, and each map that became current, with the versions and `as_of` that it left in force."""
    own = updates.join(feeds, (feeds.c.id == updates.c.feed) & (feeds.c.portfolio == portfolio))
    before = map_postings.c.posted_at
    after_update = (
        select(
            literal("update").label("cause"),
            updates.c.received_at,
            updates.c.as_of,
            in_force_at(event, updates.c.received_at).label("shakemap_version"),
            updates.c.portfolio_version,
        )
        .select_from(own)
        .where(feeds.c.event == event)
    )
    after_map = select(
        literal("shakemap"),
        before,
        select(func.max(updates.c.as_of))
        .select_from(own)
        .where(feeds.c.event == event, updates.c.received_at < before)
        .scalar_subquery(),
        map_postings.c.version,
        select(func.coalesce(func.max(exposures.c.version), 1))
        .where(exposures.c.portfolio == portfolio, exposures.c.received_at < before)
        .scalar_subquery(),
    ).where(map_postings.c.event == event, map_postings.c.became_current)
    steps = union_all(after_update, after_map).subquery()
    return page_of(connection, select(steps).order_by(steps.c.as_of.nulls_first(), steps.c.received_at), limit, offset)


def delete_feeds(connection: Connection, portfolio: int, event: int | None = None) -> None:
    """The caller holds the portfolio, so that no writer is under way."""
    chosen = (feeds.c.portfolio == portfolio) & (True if event is None else feeds.c.event == event)
    connection.execute(delete(claims).where(claims.c.feed.in_(select(feeds.c.id).where(chosen))))
    connection.execute(delete(feeds).where(chosen))
    connection.execute(delete(estimates).where(estimates.c.portfolio == portfolio))
