"""The stored things that an estimate depends on, and the key that names them all."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl
import scipy
from sqlalchemy import Connection

from quakeloss.estimation.analysis import Analysis
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import Replay
from quakeloss.store import feeds, results, valuations
from quakeloss.store.tables import Record
from quakeloss.updating.findings import NO_FINDINGS, Findings
from quakeloss.updating.ledger import Ledger
from quakeloss.updating.tally import Tally
from quakeloss.workflows.access import Caller
from quakeloss.workflows.models import as_model, find_own
from quakeloss.workflows.portfolios import find_portfolio, load_ledger, missing_portfolio
from quakeloss.workflows.service import Service
from quakeloss.workflows.shakemaps import find_shakemap, load_shakemap

_VALUATIONS_PER_TALLY = 20_000
_FUTURE = Notice(
    "as_of_in_future", "as_of is in the future. If an update was misdated, DELETE /evidence and send the feed again."
)


@dataclass(frozen=True)
class Inputs:
    caller: Caller
    replay: Replay
    options: UpdateOptions
    state: Record
    own: Sequence[Record]  # the calibration that `options.model` names, if it names one
    with_evidence: bool = True

    @classmethod
    def find(cls, connection: Connection, caller: Caller, replay: Replay, options: UpdateOptions) -> Self:
        versions = replay.shakemap_version, replay.portfolio_version
        state = results.find_state(connection, caller.owner, replay.event_id, replay.portfolio_id, versions)
        if state is None:  # these say which part is missing
            find_portfolio(connection, caller, replay.portfolio_id, replay.portfolio_version)
            find_shakemap(connection, replay.event_id, replay.shakemap_version)
            raise missing_portfolio(replay.portfolio_id)
        return cls(caller, replay, options, state, find_own(connection, caller, options.model))

    def key(self, question: object) -> str:
        """It changes with anything that could change the answer, the program included."""
        named = self.replay.event_id, self.replay.portfolio_id, self.replay.as_of, self.with_evidence, self._in_future
        parts = _program(), tuple(self.state), named, [own.stamp for own in self.own], self.options.model_dump_json()
        return hashlib.sha256(repr((parts, question)).encode()).hexdigest()

    def load(self, service: Service, connection: Connection) -> Analysis:
        replay, state = self.replay, self.state
        ledger = load_ledger(
            service, connection, find_portfolio(connection, self.caller, replay.portfolio_id, state.portfolio_version)
        )
        shakemap = load_shakemap(
            service, connection, find_shakemap(connection, replay.event_id, state.shakemap_version)
        )
        findings = self._findings(service, connection, ledger, shakemap.event.event_time)
        labels = {
            "shakemap_version": state.shakemap_version,
            "portfolio_id": replay.portfolio_id,
            "portfolio_version": state.portfolio_version,
            "as_of": findings.as_of or replay.as_of,
        }
        own = as_model(self.own[0]) if self.own else None
        return Analysis(shakemap, ledger.exposure, findings, self.options, own, labels, (_FUTURE,) * self._in_future)

    @property
    def _in_future(self) -> bool:
        moment = self.replay.as_of or self.state.as_of
        return moment is not None and moment > datetime.now(UTC) + timedelta(days=1)

    def _findings(self, service: Service, connection: Connection, ledger: Ledger, origin: datetime | None) -> Findings:
        if self.state.as_of is None or not self.with_evidence:
            return NO_FINDINGS
        feed, moment = self.state.feed, self.replay.as_of or self.state.as_of
        shards = valuations.list_shards(connection, feed)
        width, stored = valuations.SHARDS, sum(shard.valuations for shard in shards)
        while width > 1 and stored * width > _VALUATIONS_PER_TALLY * valuations.SHARDS:
            width //= 2

        def tally(part: list[Record]) -> Tally:
            # Once the moment is past every date in a part, its tally no longer depends on the moment.
            cutoff = moment if moment < max(shard.last_dated for shard in part) else None
            read = partial(valuations.read_claims, connection, feed, part[0].shard, part[-1].shard)
            key = (self.state.portfolio_digest, origin, cutoff, *(shard.stamp for shard in part))
            return service.tallies.get(key, lambda: Tally.of(read(), ledger, origin, cutoff))

        parts = [tally(list(part)) for _, part in groupby(shards, lambda shard: shard.shard // width)]
        return Findings.assemble(
            Tally.merge(parts or [NO_FINDINGS.tally]),
            valuations.read_samples(connection, feed),
            feeds.claims_as_of(connection, feed, moment),
            self.state.as_of,
            self.replay.as_of,
        )


@cache
def _program() -> str:
    """An estimate that another build stored is not this one's, even under the same version number.

    The libraries count too: a new NumPy may draw other random numbers from the same seed.
    """
    root = Path(__file__).parents[1]
    files = sorted(path for suffix in ("py", "csv") for path in root.rglob(f"*.{suffix}"))
    libraries = np.__version__, scipy.__version__, pl.__version__, version("zipcodes")
    return hashlib.sha256(b"".join(path.read_bytes() for path in files) + repr(libraries).encode()).hexdigest()
