"""What an estimate depends on, in one query, and the estimates that workers have made ahead of time."""

from sqlalchemy import Connection, Integer, bindparam, func, select
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.places import CURRENT_DIGEST
from quakeloss.store.tables import Record, estimates, events, exposures, feeds, portfolios, shakemaps, updates

_STATE = (
    select(
        portfolios.c.id.label("portfolio"),
        exposures.c.version.label("portfolio_version"),
        exposures.c.digest.label("portfolio_digest"),
        events.c.id.label("event"),
        shakemaps.c.version.label("shakemap_version"),
        shakemaps.c.digest.label("shakemap_digest"),
        shakemaps.c.received_at,
        feeds.c.id.label("feed"),
        feeds.c.stamp,
        select(func.max(updates.c.as_of)).where(updates.c.feed == feeds.c.id).scalar_subquery().label("as_of"),
        CURRENT_DIGEST.label("places_digest"),
    )
    .select_from(portfolios)
    .join(exposures)
    .join(events, events.c.event_id == bindparam("event_id"))
    .join(shakemaps, shakemaps.c.event == events.c.id)
    .outerjoin(feeds, (feeds.c.portfolio == portfolios.c.id) & (feeds.c.event == events.c.id))
    .where(
        portfolios.c.organisation == bindparam("organisation"),
        portfolios.c.portfolio_id == bindparam("portfolio_id"),
        exposures.c.version
        == func.coalesce(bindparam("portfolio_version", type_=Integer), portfolios.c.current_version),
        shakemaps.c.version == func.coalesce(bindparam("shakemap_version", type_=Integer), events.c.current_version),
    )
)


def find_state(
    connection: Connection, organisation: int, event_id: str, portfolio_id: str, versions: tuple[int | None, int | None]
) -> Record | None:
    """`versions` are the map's and the portfolio's, or None for the current ones."""
    names = {"organisation": organisation, "event_id": event_id, "portfolio_id": portfolio_id}
    return connection.execute(
        _STATE, names | {"shakemap_version": versions[0], "portfolio_version": versions[1]}
    ).first()


def find_estimate(connection: Connection, portfolio: int, event: int, key: str) -> bytes | None:
    held = estimates.c
    return connection.scalar(
        select(held.answer).where(held.portfolio == portfolio, held.event == event, held.key == key)
    )


def keep_estimate(connection: Connection, portfolio: int, event: int, key: str, answer: bytes) -> None:
    new = insert(estimates).values(portfolio=portfolio, event=event, key=key, answer=answer)
    connection.execute(
        new.on_conflict_do_update(index_elements=["portfolio", "event"], set_={"key": key, "answer": answer})
    )
