"""What a running process holds: its database and its caches."""

from dataclasses import dataclass, field

import polars as pl
from sqlalchemy import Engine

from quakeloss._cache import Cache
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.claims.summary import ClaimSummary
from quakeloss.config.settings import Settings
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.places.table import Places
from quakeloss.workflows.tuning import tune_process


def _map_bytes(shakemap: ShakeMap) -> float:
    return sum(values.nbytes for values in (*shakemap.medians.values(), *shakemap.sigmas.values())) + 5000


def _pricer_bytes(pricer: ClaimPricer) -> float:
    return 2 * pricer.exposure.rows.estimated_size() + 50_000


def _summary_bytes(summary: ClaimSummary) -> float:
    return summary.size_bytes + 100_000


@dataclass(frozen=True)
class Service:
    engine: Engine
    settings: Settings
    maps: Cache[ShakeMap] = field(default_factory=lambda: Cache(256, _map_bytes))
    pricers: Cache[ClaimPricer] = field(default_factory=lambda: Cache(256, _pricer_bytes))
    claims: Cache[pl.DataFrame] = field(default_factory=lambda: Cache(32, lambda rows: rows.estimated_size() + 10_000))
    summaries: Cache[ClaimSummary] = field(default_factory=lambda: Cache(128, _summary_bytes))
    places: Cache[Places] = field(default_factory=lambda: Cache(16, lambda places: places.loaded.estimated_size()))
    answers: Cache[bytes] = field(default_factory=lambda: Cache(16, lambda answer: len(answer) + 2000))

    def __post_init__(self) -> None:
        tune_process()
