"""Estimates from what is stored."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import groupby
from typing import Any, Literal, TypeVar, cast

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import Connection

from quakeloss.estimation.analysis import Analysis
from quakeloss.estimation.options import UpdateOptions
from quakeloss.estimation.result import Estimate
from quakeloss.estimation.survey_plan import SurveyPlan, plan_survey
from quakeloss.formats.schemas import Moment, Name
from quakeloss.notices import Notice
from quakeloss.store import feeds, valuations
from quakeloss.store.database import snapshot
from quakeloss.store.tables import Record
from quakeloss.updating.findings import NO_FINDINGS, Findings
from quakeloss.updating.ledger import Ledger
from quakeloss.updating.tally import Tally
from quakeloss.workflows.access import Caller
from quakeloss.workflows.paging import Page, Paging
from quakeloss.workflows.portfolios import find_portfolio, load_ledger
from quakeloss.workflows.service import Service
from quakeloss.workflows.shakemaps import find_shakemap, load_shakemap

_VALUATIONS_PER_TALLY = 40_000
_Answer = TypeVar("_Answer", bound=Estimate)


class Subject(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    event_id: Name = Field(description="An event that has a map.", examples=["demo"])
    portfolio_id: Name = Field(description="One of the organisation's portfolios.", examples=["homes"])


class Replay(Subject):
    as_of: Moment | None = Field(None, description="Use only the evidence dated up to this moment.")
    shakemap_version: int | None = Field(None, ge=1, lt=2**31, description="Default: the current map.")
    portfolio_version: int | None = Field(None, ge=1, lt=2**31, description="Default: the latest.")


class Step(Estimate):
    cause: Literal["shakemap", "update"] = Field(description="What arrived.")
    received_at: datetime = Field(description="When it arrived.")


@dataclass(frozen=True)
class Inputs:
    """The stored things that an estimate depends on."""

    shakemap: Record
    portfolio: Record
    feed: Record | None
    as_of: datetime | None

    @classmethod
    def find(cls, connection: Connection, caller: Caller, replay: Replay) -> "Inputs":
        portfolio = find_portfolio(connection, caller, replay.portfolio_id, replay.portfolio_version)
        shakemap = find_shakemap(connection, replay.event_id, replay.shakemap_version)
        return cls(shakemap, portfolio, feeds.find_feed(connection, portfolio.portfolio, shakemap.event), replay.as_of)

    @property
    def key(self) -> tuple[Any, ...]:
        versions = (self.shakemap.digest, self.shakemap.received_at, self.portfolio.digest)
        return (*versions, self.feed and self.feed.stamp, self.as_of)

    def load(self, service: Service, connection: Connection) -> Callable[[UpdateOptions], Analysis]:
        ledger = load_ledger(service, connection, self.portfolio)
        shakemap = load_shakemap(service, connection, self.shakemap)
        findings = self._findings(service, connection, ledger, shakemap.event.event_time)
        return partial(Analysis, shakemap, ledger.exposure, findings)

    def _findings(self, service: Service, connection: Connection, ledger: Ledger, origin: datetime | None) -> Findings:
        if self.feed is None:
            return NO_FINDINGS
        feed, moment = self.feed.id, self.as_of or self.feed.as_of
        shards = valuations.list_shards(connection, feed)
        width = valuations.SHARDS
        while width > 1 and sum(s.valuations for s in shards) * width > _VALUATIONS_PER_TALLY * valuations.SHARDS:
            width //= 2

        def tally(part: list[Record]) -> Tally:
            # Once the moment is past every date in a part, its tally no longer depends on the moment.
            cutoff = moment if moment < max(shard.last_dated for shard in part) else None
            read = partial(valuations.read_claims, connection, feed, part[0].shard, part[-1].shard)
            key = (self.portfolio.digest, origin, cutoff, *(shard.stamp for shard in part))
            return service.tallies.get(key, lambda: Tally.of(read(), ledger, origin, cutoff))

        parts = [tally(list(part)) for _, part in groupby(shards, lambda shard: shard.shard // width)]
        return Findings.assemble(
            Tally.merge(parts or [NO_FINDINGS.tally]),
            valuations.read_samples(connection, feed),
            feeds.claims_as_of(connection, feed, moment),
            self.feed.as_of,
            self.as_of,
        )


def get_loss(
    service: Service, caller: Caller, replay: Replay, options: UpdateOptions, *, with_evidence: bool = True
) -> Estimate:
    return derive(service, caller, replay, options, "estimate", Analysis.estimate, with_evidence=with_evidence)


def get_survey_plan(
    service: Service, caller: Caller, replay: Replay, options: UpdateOptions, inspections: int
) -> SurveyPlan:
    return derive(
        service, caller, replay, options, ("plan", inspections), partial(plan_survey, inspections=inspections)
    )


def derive(
    service: Service,
    caller: Caller,
    replay: Replay,
    options: UpdateOptions,
    question: Hashable,
    answer: Callable[[Analysis], _Answer],
    *,
    with_evidence: bool = True,
) -> _Answer:
    """An answer from the stored inputs. `question` names it in the cache."""
    with snapshot(service.engine) as connection:
        inputs = Inputs.find(connection, caller, replay)
        if not with_evidence:
            inputs = replace(inputs, feed=None)
        key = (inputs.key, options.model_dump_json(), question)
        result = service.estimates.find(key)
        analyse = None if result else inputs.load(service, connection)
    if analyse:  # the connection is back in the pool before the long part starts
        result = service.estimates.get(key, lambda: answer(analyse(options)))
    assert result is not None
    stored = {
        "shakemap_version": inputs.shakemap.version,
        "portfolio_id": replay.portfolio_id,
        "portfolio_version": inputs.portfolio.version,
        "as_of": result.as_of or inputs.as_of,
        "warnings": result.warnings + _future(result.as_of),
    }
    return cast(_Answer, result.model_copy(update=stored))


def get_history(
    service: Service, caller: Caller, subject: Subject, options: UpdateOptions, paging: Paging
) -> Page[Step]:
    with snapshot(service.engine) as connection:
        inputs = Inputs.find(connection, caller, Replay(**dict(subject)))
        rows, total = feeds.list_steps(
            connection, inputs.portfolio.portfolio, inputs.shakemap.event, limit=paging.limit, offset=paging.offset
        )
    steps = []
    for row in rows:
        replay = Replay(
            **dict(subject),
            as_of=row.as_of,
            shakemap_version=row.shakemap_version,
            portfolio_version=row.portfolio_version,
        )
        estimate = get_loss(service, caller, replay, options, with_evidence=row.as_of is not None)
        steps.append(Step(**dict(estimate), cause=row.cause, received_at=row.received_at))
    return Page(items=steps, total=total)


def _future(as_of: datetime | None) -> list[Notice]:
    if as_of is None or as_of < datetime.now(UTC) + timedelta(days=1):
        return []
    message = "as_of is in the future. If an update was misdated, DELETE /evidence and send the feed again."
    return [Notice("as_of_in_future", message)]
