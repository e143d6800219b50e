"""Listing a feed's updates, and taking one back."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import Connection

from quakeloss.claims.dating import Dating, OwnDates, Reach, assume_as_of
from quakeloss.errors import InputError, NotFoundError
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.subject import Subject
from quakeloss.schemas.updates import UpdateRecord
from quakeloss.store import alerts, feeds, portfolios, receipts, rolls, valuations
from quakeloss.store.database import snapshot
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.portfolios import find_portfolio
from quakeloss.workflows.sequences import event_of
from quakeloss.workflows.service import Service


def list_updates(service: Service, caller: Caller, subject: Subject, paging: Paging) -> Page[UpdateRecord]:
    with snapshot(service.engine) as connection:
        portfolio = find_portfolio(connection, caller, subject.portfolio_id).portfolio
        event = event_of(connection, caller, subject.event_id)
        rows, total = receipts.list_receipts(connection, portfolio, event, limit=paging.limit, offset=paging.offset)
    return Page(items=[UpdateRecord(**row._asdict(), partial=row.completed_at is None) for row in rows], total=total)


def undo_update(service: Service, caller: Caller, update_id: UUID) -> None:
    """Afterwards the feed is what it would be had the update never been sent."""
    with service.engine.begin() as connection:
        undone = _hold(connection, caller, update_id)
        if not undone.undoable:
            raise InputError(
                f"The update {update_id} was stored by an earlier release, which kept no record of its rows, so it "
                "cannot be undone exactly. Send corrected rows, or DELETE /evidence and send the feed again."
            )
        others = [receipt for receipt in receipts.all_receipts(connection, undone.feed) if receipt.id != undone.id]
        moved = _redated(others)
        sent = valuations.versions_sent(connection, [undone.id, *moved])
        since = rolls.earliest_date(connection, [undone.id, *moved])
        receipts.delete_receipt(connection, undone.id)
        for receipt, dating in moved.items():
            receipts.change_receipt(connection, receipt, as_of=dating.as_of, vouched=dating.complete)
        valuations.rebuild(connection, undone.feed, sent, min(since, rolls.earliest_date(connection, list(moved))))
        feeds.record_moments(connection, undone.feed)
        what = {name: getattr(undone, name) for name in ("event_id", "portfolio_id", "new", "revised", "unchanged")}
        record(connection, caller, "undo_update", update_id=str(update_id), as_of=undone.as_of.isoformat(), **what)
        alerts.add_checks(connection, "undo", [undone.portfolio], undone.event)


def _hold(connection: Connection, caller: Caller, update_id: UUID) -> Record:
    """The receipt, read again under its feed's lock, since another request may have taken it back meanwhile."""
    found = receipts.find_receipt(connection, caller.owner, update_id)
    if found and portfolios.hold_portfolio(connection, found.portfolio):
        feeds.lock_feed(connection, found.portfolio, found.event)
        if held := receipts.find_receipt(connection, caller.owner, update_id):
            return held
    raise NotFoundError(f"There is no update {update_id}. It may have been undone already.")


def _redated(remaining: list[Record]) -> dict[int, Dating]:
    """An update with no `as_of` was dated by those before it. Gives the ones whose date changes, by receipt."""
    begun = [(receipt.received_at, False, receipt) for receipt in remaining if receipt.assumed]
    ended = [(receipt.completed_at, True, receipt) for receipt in remaining if receipt.completed_at]
    reach, moved = Reach(), dict[int, Dating]()
    for _, is_end, receipt in sorted(begun + ended, key=lambda step: step[:2]):
        dating = moved.get(receipt.id, Dating(receipt.as_of, receipt.vouched))
        if not is_end:
            own = OwnDates(receipt.latest_date, receipt.dated_throughout)
            if (again := assume_as_of(own, reach, receipt.event_time, receipt.received_at)) != dating:
                moved[receipt.id] = again
        elif dating.complete or receipt.new or receipt.revised or receipt.unchanged:
            complete_to = dating.as_of if dating.complete and receipt.has_claims else None
            reach = Reach(_later(reach.as_of, dating.as_of), _later(reach.complete_to, complete_to))
    return moved


def _later(*moments: datetime | None) -> datetime | None:
    return max(filter(None, moments), default=None)
