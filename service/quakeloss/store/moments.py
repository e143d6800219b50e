"""What was in force for some portfolios and an event at a past moment."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, literal, select

from quakeloss.store import feeds, tables
from quakeloss.store.maps import in_force_at
from quakeloss.store.tables import exposures, map_postings, receipts, shakemaps


class InForce(NamedTuple):
    as_of: datetime | None  # None where there was no evidence yet
    shakemap_version: int | None  # None for the current one, as is the next
    portfolio_version: int | None


def in_force(connection: Connection, portfolios: Sequence[int], event: int, moment: datetime) -> list[InForce]:
    """For each portfolio. They share one map: the latest that any of them had reached."""
    each = [_for_portfolio(connection, portfolio, event, moment) for portfolio in portfolios]
    shakemap_version = max(filter(None, (own.shakemap_version for own in each)), default=None)
    return [own._replace(shakemap_version=shakemap_version) for own in each]


def _for_portfolio(connection: Connection, portfolio: int, event: int, moment: datetime) -> InForce:
    """By the clock, if anything had been received by `moment`. Otherwise, or if an update has that very date, by
    the dates of the evidence, as when a past event is replayed.
    """
    steps, _ = feeds.list_steps(connection, portfolio, event, limit=2**31, offset=0)
    moment = _when_stored(connection, portfolio, event, moment)
    latest = select(func.coalesce(func.max(exposures.c.version), 1))
    latest = latest.where(exposures.c.portfolio == portfolio, exposures.c.received_at <= moment)
    if not steps:  # a sequence with no evidence, since it has no maps of its own
        return InForce(None, None, connection.scalar(latest))
    received = [step for step in steps if step.received_at <= moment]
    updates = [step for step in steps if step.cause == "update"]
    if not received or any(step.as_of == moment for step in updates):
        dated = [step for step in updates if step.as_of <= moment]
        step = dated[-1] if dated else min(steps, key=lambda step: step.received_at)
        return InForce(moment if updates else None, step.shakemap_version, step.portfolio_version)

    versions = connection.execute(select(in_force_at(event, literal(moment)), latest.scalar_subquery())).one()
    as_of = max((step.as_of for step in received if step.cause == "update"), default=None)
    return InForce(as_of, versions[0] or received[-1].shakemap_version, versions[1])


def _when_stored(connection: Connection, portfolio: int, event: int, moment: datetime) -> datetime:
    """A map or update takes force just after its `received_at`. One who names that moment means to include it."""
    posted = select(func.min(map_postings.c.posted_at)).where(
        map_postings.c.event == event,
        map_postings.c.version.in_(select(shakemaps.c.version).filter_by(event=event, received_at=moment)),
    )
    own = select(tables.feeds.c.id).filter_by(portfolio=portfolio, event=event)
    completed = select(func.max(receipts.c.completed_at)).where(
        receipts.c.feed.in_(own), receipts.c.received_at == moment
    )
    return connection.scalar(select(func.coalesce(posted.scalar_subquery(), completed.scalar_subquery()))) or moment
