"""Taking in claims and samples."""

from collections import Counter

from quakeloss.errors import InputError
from quakeloss.estimation.setting import Setting
from quakeloss.formats.claims import Batch
from quakeloss.schemas.estimates import Estimate
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import Replay, Subject
from quakeloss.schemas.updates import Handling, Receipt, Received, UpdatedEstimate
from quakeloss.store import feeds, portfolios, valuations
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.losses import get_loss
from quakeloss.workflows.models import as_model, find_own
from quakeloss.workflows.portfolios import find_portfolio, load_ledger, missing_portfolio
from quakeloss.workflows.service import Service
from quakeloss.workflows.shakemaps import find_shakemap, load_shakemap


def update(
    service: Service, caller: Caller, subject: Subject, batch: Batch, options: UpdateOptions, handling: Handling
) -> UpdatedEstimate | Receipt:
    receipt = _store(service, caller, subject, batch, options, handling)
    if handling.dry_run or not handling.estimate:
        return receipt
    estimate = Estimate.model_validate_json(get_loss(service, caller, Replay(**dict(subject)), options).body)
    return UpdatedEstimate.of(receipt, estimate)


def _store(
    service: Service, caller: Caller, subject: Subject, batch: Batch, options: UpdateOptions, handling: Handling
) -> Receipt:
    """All of the batch is committed, or none. Options that no estimate could follow refuse it first."""
    evidence = batch.evidence
    assert evidence.as_of is not None
    if len(evidence.totals):
        raise InputError("The service does not store totals.")
    with service.engine.connect() as connection:
        portfolio = find_portfolio(connection, caller, subject.portfolio_id)
        stored = find_shakemap(connection, subject.event_id)
        if not portfolios.hold_portfolio(connection, portfolio.portfolio):
            raise missing_portfolio(subject.portfolio_id)
        shakemap, own = load_shakemap(service, connection, stored), find_own(connection, caller, options.model)
        if handling.estimate or options != UpdateOptions():
            Setting.of(
                shakemap,
                load_ledger(service, connection, portfolio).exposure,
                options,
                as_model(own[0]) if own else None,
            )
        batch.check_not_before(shakemap.event.event_time)

        feed = feeds.lock_feed(connection, portfolio.portfolio, stored.event)
        counts = Counter(unchanged=batch.repeated, revised=batch.corrected)
        counts += valuations.store_claims(connection, feed, evidence.claims)
        counts += valuations.store_samples(connection, feed, evidence.samples)
        if not handling.partial:
            versions = stored.version, portfolio.version
            feeds.record_update(
                connection, feed, evidence.as_of, covers_claims=bool(evidence.claims_as_of), versions=versions
            )
        record(connection, caller, "update", **dict(subject), as_of=evidence.as_of.isoformat(), **counts)
        if not handling.dry_run:
            connection.commit()
    return Receipt(received=Received(**counts), warnings=list(batch.notices))


def delete_evidence(service: Service, caller: Caller, subject: Subject) -> None:
    with service.engine.begin() as connection:
        portfolio = find_portfolio(connection, caller, subject.portfolio_id).portfolio
        event = find_shakemap(connection, subject.event_id).event
        portfolios.hold_portfolio(connection, portfolio, to_delete=True)
        feeds.delete_feeds(connection, portfolio, event)
        record(connection, caller, "delete_evidence", **dict(subject))
