"""Taking in claims, samples and totals."""

import hashlib
from collections import Counter
from datetime import datetime
from typing import Any
from uuid import uuid4

import polars as pl
from sqlalchemy import Connection

from quakeloss._pacing import OverrunError
from quakeloss.claims.dating import Dating, OwnDates, Reach, assume_as_of, assumed_notices, doubtful_notices
from quakeloss.errors import InputError, OverloadedError, TooBusyError, TooLargeError
from quakeloss.estimation.model_choice import applicable_models, named_model
from quakeloss.formats.claims import Batch
from quakeloss.schemas.estimates import Estimate
from quakeloss.schemas.notices import Notice, counted, some
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import Replay, Subject
from quakeloss.schemas.updates import Handling, Receipt, Received, UpdatedEstimate
from quakeloss.store import alerts, feeds, jobs, portfolios, receipts, valuations
from quakeloss.store.feeds import HeldFeed
from quakeloss.store.tables import Record
from quakeloss.vulnerability.catalogue import find_model
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.inputs import StoredPortfolio
from quakeloss.workflows.losses import get_loss
from quakeloss.workflows.portfolios import find_portfolio, missing_portfolio
from quakeloss.workflows.sequences import event_of
from quakeloss.workflows.service import Service


def update(
    service: Service, caller: Caller, subject: Subject, batch: Batch, options: UpdateOptions, handling: Handling
) -> UpdatedEstimate | Receipt:
    """All of the batch is committed, or none. Options that no estimate could follow refuse it first."""
    replay = Replay(**dict(subject))
    with service.engine.connect() as connection:
        inputs = StoredPortfolio.find(connection, caller, replay, options)
        if not portfolios.hold_portfolio(connection, inputs.state.portfolio):
            raise missing_portfolio(subject.portfolio_id)
        shakemap = inputs.shakemap(service, connection)
        if handling.estimate or options != UpdateOptions():
            model = named_model(inputs.own_model or find_model(options.model), options)
            applicable_models(shakemap, inputs.pricer(service, connection).exposure, options, model)
        event, digest = shakemap.event, _digest(batch) if handling.update_id else None
        batch = batch.matched(shakemap.times, lambda: inputs.pricer(service, connection).for_event(event).exposure)
        receipt = _store(connection, inputs, batch, handling, event.event_time, digest)
        if not handling.dry_run:
            connection.commit()
    if handling.dry_run or not handling.estimate:
        return receipt
    try:
        return UpdatedEstimate.of(
            receipt, Estimate.model_validate_json(get_loss(service, caller, replay, options).body)
        )
    except (
        TooLargeError,
        OverrunError,
        OverloadedError,
        TooBusyError,
    ) as refusal:  # which would say that nothing is stored
        notice = Notice("estimate_not_made", f"The rows are stored, but no estimate was made. {refusal}")
        return receipt.model_copy(update={"warnings": [*receipt.warnings, notice]})


def _store(
    connection: Connection,
    inputs: StoredPortfolio,
    batch: Batch,
    handling: Handling,
    origin: datetime | None,
    digest: str | None,
) -> Receipt:
    state = inputs.state
    feed = feeds.lock_feed(connection, state.portfolio, state.event)
    reach, own = feeds.find_reach(connection, feed.id), OwnDates.of(batch.evidence, feed.now)
    held = _continued(connection, inputs.caller, feed, batch, handling)
    if held is None:
        given = batch.evidence.as_of
        dating = Dating(given, True) if given else assume_as_of(own, reach, origin, feed.now)
        held = receipts.add_receipt(
            connection,
            feed=feed.id,
            update_id=handling.update_id or uuid4(),
            key_id=inputs.caller.key_id,
            received_at=feed.now,
            as_of=dating.as_of,
            vouched=dating.complete,
            assumed=given is None,
            latest_date=own.latest,
            dated_throughout=own.dated_throughout,
            event_time=origin,
        )

    changes: dict[str, Any] = {}
    if digest in held.digests:  # a retry, which must not undo what has been sent since
        rows = sum(map(len, _tables(batch))) + batch.repeated + batch.corrected
        counts, respelt = Counter(unchanged=rows), list[str]()
    else:
        counts, respelt = valuations.store_evidence(connection, feed.id, held.id, batch.evidence, held.as_of)
        counts += Counter(unchanged=batch.repeated, revised=batch.corrected)
        changes = {name: getattr(held, name) + count for name, count in counts.items()}
        changes["digests"] = [*held.digests, digest] if digest else []
    changes["has_claims"] = held.has_claims or batch.has_claims
    if not held.assumed:
        changes["latest_date"] = max(filter(None, (held.latest_date, own.latest)), default=None)
    if not handling.partial and held.completed_at is None:
        versions = {"shakemap_version": state.shakemap_version, "portfolio_version": state.portfolio_version}
        changes |= {"completed_at": feed.now, **versions}
    held = receipts.change_receipt(connection, held.id, **changes)
    feeds.record_moments(connection, feed.id, held.as_of)

    subject = inputs.replay.model_dump(include={"event_id", "portfolio_id"})
    what = {"update_id": str(held.update_id), "as_of": held.as_of.isoformat(), **counts}
    record(connection, inputs.caller, "update", **subject, **what)
    notices = [*batch.notices, *_respelt_notices(respelt), *(inputs.shocks.name_notices() if inputs.shocks else ())]
    if not handling.partial:
        alerts.add_checks(connection, "update", [state.portfolio], state.event)
        notices += _date_notices(connection, held, reach, stored=not handling.dry_run)
    return Receipt(
        received=Received(**counts, update_id=None if handling.dry_run else held.update_id),
        warnings=notices,
        reading=list(batch.tables) if handling.dry_run else None,
    )


def _tables(batch: Batch) -> tuple[pl.DataFrame, ...]:
    return batch.evidence.claims, batch.evidence.samples, batch.evidence.totals


def _digest(batch: Batch) -> str:
    """Of the rows as they were read. The bytes would not do, since a form gets a new boundary each time."""
    digest = hashlib.sha256()
    for rows in _tables(batch):
        digest.update(b"\0")
        for part in rows.iter_slices(100_000):
            digest.update(part.write_csv().encode())
    return digest.hexdigest()


def _continued(
    connection: Connection, caller: Caller, feed: HeldFeed, batch: Batch, handling: Handling
) -> Record | None:
    """The receipt of an update that an earlier request began."""
    held = handling.update_id and receipts.find_receipt(connection, caller.owner, handling.update_id)
    if not held:
        return None
    if held.feed != feed.id or not held.undoable:
        raise InputError(f"The update_id {held.update_id} is another update's. Give a new one, or none.")
    if batch.evidence.as_of not in (None, held.as_of):
        raise InputError(
            f"The update {held.update_id} is as of {held.as_of.isoformat()}, and all its requests must be. "
            "Give a new update_id, or none."
        )
    return held


def _respelt_notices(ids: list[str]) -> list[Notice]:
    message = (
        f"Taken for stored ones that differ only in zeros, case or spaces: {counted(len(ids), 'id')} ({some(ids)})."
    )
    return [Notice("ids_matched", message)] if ids else []


def _date_notices(connection: Connection, held: Record, before: Reach, *, stored: bool) -> list[Notice]:
    remedy = f"If that is a slip, undo it with DELETE /updates/{held.update_id} and send it again." if stored else ""
    if held.assumed:
        notices = assumed_notices(Dating(held.as_of, held.vouched), held.received_at)
    else:
        other = receipts.latest_other_date(connection, held.feed, held.as_of)
        notices = doubtful_notices(held.as_of, other, held.received_at, remedy)
    if before.as_of and held.as_of < before.as_of and held.has_claims:
        ahead = receipts.first_dated(connection, held.feed, before.as_of)
        message = (
            f"This update is as of {held.as_of.isoformat()}, behind one as of {before.as_of.isoformat()}, whose date "
            f"and amounts stay in force. If that one was misdated, undo it with DELETE /updates/{ahead}."
        )
        notices.append(Notice("as_of_behind", message))
    return notices


def delete_evidence(service: Service, caller: Caller, subject: Subject) -> None:
    with service.engine.begin() as connection:
        portfolio = find_portfolio(connection, caller, subject.portfolio_id).portfolio
        event = event_of(connection, caller, subject.event_id)
        portfolios.hold_portfolio(connection, portfolio, to_delete=True)
        feeds.delete_feeds(connection, portfolio, event)
        jobs.forget_results(connection, caller.owner, portfolio, subject.event_id)
        record(connection, caller, "delete_evidence", **dict(subject))
        alerts.add_checks(connection, "undo", [portfolio], event)
