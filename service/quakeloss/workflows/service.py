"""What a running process holds: its database and its caches."""

from dataclasses import dataclass, field

import polars as pl
from sqlalchemy import Engine

from quakeloss._cache import Cache
from quakeloss.config.settings import Settings
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.places.table import Places
from quakeloss.updating.ledger import Ledger
from quakeloss.updating.tally import Tally
from quakeloss.workflows.tuning import tune_process


def _map_bytes(shakemap: ShakeMap) -> float:
    return sum(values.nbytes for values in (*shakemap.medians.values(), *shakemap.sigmas.values())) + 5000


def _ledger_bytes(ledger: Ledger) -> float:
    return 2 * ledger.exposure.rows.estimated_size() + 50_000


def _tally_bytes(tally: Tally) -> float:
    return tally.size_bytes + 100_000


@dataclass(frozen=True)
class Service:
    engine: Engine
    settings: Settings
    maps: Cache[ShakeMap] = field(default_factory=lambda: Cache(256, _map_bytes))
    ledgers: Cache[Ledger] = field(default_factory=lambda: Cache(256, _ledger_bytes))
    claims: Cache[pl.DataFrame] = field(default_factory=lambda: Cache(32, lambda rows: rows.estimated_size() + 10_000))
    tallies: Cache[Tally] = field(default_factory=lambda: Cache(128, _tally_bytes))
    places: Cache[Places] = field(default_factory=lambda: Cache(16, lambda places: places.loaded.estimated_size()))
    answers: Cache[bytes] = field(default_factory=lambda: Cache(16, lambda answer: len(answer) + 2000))

    def __post_init__(self) -> None:
        tune_process()
