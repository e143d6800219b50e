"""A stored feed, summarised in parts that are cached, so that one more claim costs only its own part."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from itertools import groupby

from sqlalchemy import Connection

from quakeloss._pacing import checkpoint
from quakeloss.claims.as_of import NO_EVIDENCE, EvidenceAsOf
from quakeloss.claims.conventions import Conventions
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.claims.summary import ClaimSummary, summarise_feed
from quakeloss.hazard.shakemap import Event
from quakeloss.schemas.options import UpdateOptions
from quakeloss.store import feeds, valuations
from quakeloss.store.tables import Record
from quakeloss.workflows.service import Service

_VALUATIONS_PER_SUMMARY = 20_000
_SUMMARIES_PER_MERGE = 4


def load_evidence(
    service: Service,
    connection: Connection,
    state: Record,
    pricer: ClaimPricer,
    event: Event,
    as_of: datetime | None,
    options: UpdateOptions,
) -> EvidenceAsOf:
    """The feed as it stood at `as_of`, or at its latest update."""
    feed, moment = state.feed, as_of or state.as_of
    shards = valuations.list_shards(connection, feed)
    width, stored = valuations.SHARDS, sum(shard.valuations for shard in shards)
    while width > 1 and stored * width > _VALUATIONS_PER_SUMMARY * valuations.SHARDS:
        width //= 2

    def summary(part: Sequence[Record], span: int, conventions: Conventions) -> ClaimSummary:
        """`part` are the shards in one run of `span`. Merges are kept too, so one more claim redoes only a few."""
        # Once the moment is past every date in a part, its summary no longer depends on the moment.
        cutoff = moment if moment < max(shard.last_dated for shard in part) else None
        which, stamps = (feed, span, part[0].shard // span), tuple(shard.stamp for shard in part)

        def work() -> ClaimSummary:
            checkpoint()
            if span > width and not conventions.rows_by_home:
                size = max(span // _SUMMARIES_PER_MERGE, width)
                runs = groupby(part, lambda shard: shard.shard // size)
                return ClaimSummary.merge([summary(list(run), size, conventions) for _, run in runs])
            read = partial(valuations.read_claims, connection, feed, part[0].shard, part[-1].shard)
            # A history summarises the same rows at each of its steps.
            rows = service.claims.get(which, read, stamps) if cutoff else read()
            return ClaimSummary.of(rows, pricer, event.event_time, cutoff, conventions)

        book = state.portfolio_digest, event.event_time, event.scenario  # which policies were in force
        return service.summaries.get((which, book, cutoff, conventions), work, stamps)

    def summary_under(conventions: Conventions) -> ClaimSummary:
        return summary(shards, valuations.SHARDS, conventions) if shards else NO_EVIDENCE.summary

    return EvidenceAsOf.assemble(
        summarise_feed(summary_under, options),
        valuations.read_samples(connection, feed),
        feeds.claims_as_of(connection, feed, moment),
        state.as_of,
        as_of,
        valuations.read_totals(connection, feed),
    )
