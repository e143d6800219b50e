"""Taking in claims and samples."""

from collections import Counter

from pydantic import BaseModel, Field

from quakeloss.errors import InputError
from quakeloss.estimation.analysis import resolve
from quakeloss.estimation.options import UpdateOptions
from quakeloss.estimation.result import Estimate
from quakeloss.formats.evidence import Batch
from quakeloss.notices import Notice
from quakeloss.store import feeds, portfolios, valuations
from quakeloss.workflows.access import Caller
from quakeloss.workflows.losses import Replay, Subject, get_loss
from quakeloss.workflows.portfolios import find_portfolio, missing_portfolio
from quakeloss.workflows.service import Service
from quakeloss.workflows.shakemaps import find_shakemap, load_shakemap


class Received(BaseModel):
    """Numbers of rows. They add up to the rows that were sent."""

    new: int = Field(0, description="The first of their id.")
    revised: int = Field(0, description="With values that differ from those held for their id.")
    unchanged: int = Field(0, description="With the values already held.")


class Receipt(BaseModel):
    received: Received
    warnings: list[Notice] = Field(
        [], description="What was noticed in reading the rows, if anything.", exclude_if=lambda value: not value
    )


class UpdatedEstimate(Estimate):
    received: Received


def store_update(service: Service, caller: Caller, subject: Subject, batch: Batch, options: UpdateOptions) -> Receipt:
    """All of the batch is committed, or none. Options that no estimate could follow refuse it first."""
    evidence = batch.evidence
    assert evidence.as_of is not None
    with service.engine.begin() as connection:
        portfolio = find_portfolio(connection, caller, subject.portfolio_id)
        stored = find_shakemap(connection, subject.event_id)
        shakemap = load_shakemap(service, connection, stored)
        resolve(shakemap, options)
        origin = shakemap.event.event_time
        if evidence.claims_as_of and origin and evidence.as_of.date() < origin.date():
            raise InputError(f"as_of ({evidence.as_of.isoformat()}) is before the event ({origin.isoformat()}).")

        if not portfolios.hold_portfolio(connection, portfolio.portfolio):
            raise missing_portfolio(subject.portfolio_id)
        feed = feeds.lock_feed(connection, portfolio.portfolio, stored.event)
        counts = Counter(unchanged=batch.repeated, revised=batch.corrected)
        counts += valuations.store_claims(connection, feed, evidence.claims)
        counts += valuations.store_samples(connection, feed, evidence.samples)
        feeds.record_update(
            connection,
            feed,
            evidence.as_of,
            covers_claims=bool(evidence.claims_as_of),
            versions=(stored.version, portfolio.version),
        )
    return Receipt(received=Received(**counts), warnings=list(batch.notices))


def update(service: Service, caller: Caller, subject: Subject, batch: Batch, options: UpdateOptions) -> UpdatedEstimate:
    receipt = store_update(service, caller, subject, batch, options)
    estimate = get_loss(service, caller, Replay(**dict(subject)), options)
    answer = dict(estimate) | {"warnings": receipt.warnings + estimate.warnings}
    return UpdatedEstimate(**answer, received=receipt.received)


def delete_evidence(service: Service, caller: Caller, subject: Subject) -> None:
    with service.engine.begin() as connection:
        portfolio = find_portfolio(connection, caller, subject.portfolio_id).portfolio
        event = find_shakemap(connection, subject.event_id).event
        portfolios.hold_portfolio(connection, portfolio, to_delete=True)
        feeds.delete_feeds(connection, portfolio, event)
