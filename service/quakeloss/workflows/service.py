"""What a running process holds: its database and its caches."""

import ctypes
import platform
from dataclasses import dataclass, field

from sqlalchemy import Engine
from threadpoolctl import threadpool_limits

from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.settings import Settings
from quakeloss.updating.ledger import Ledger
from quakeloss.updating.tally import Tally
from quakeloss.workflows.cache import Cache

_M_ARENA_MAX = -8


def _map_bytes(shakemap: ShakeMap) -> float:
    return sum(values.nbytes for values in (*shakemap.medians.values(), *shakemap.sigmas.values())) + 5000


def _ledger_bytes(ledger: Ledger) -> float:
    return 2 * ledger.exposure.rows.estimated_size() + 50_000


def _tally_bytes(tally: Tally) -> float:
    return sum(frame.estimated_size() for frame in (tally.by_zip, tally.by_date, tally.suspects)) + 100_000


@dataclass(frozen=True)
class Service:
    engine: Engine
    settings: Settings
    maps: Cache[ShakeMap] = field(default_factory=lambda: Cache(256, _map_bytes))
    ledgers: Cache[Ledger] = field(default_factory=lambda: Cache(256, _ledger_bytes))
    tallies: Cache[Tally] = field(default_factory=lambda: Cache(48, _tally_bytes))
    answers: Cache[bytes] = field(default_factory=lambda: Cache(16, lambda answer: len(answer) + 2000))

    def __post_init__(self) -> None:
        # Requests are what runs in parallel. BLAS's own threads would only spin against them.
        threadpool_limits(1, "blas")
        # glibc would give each of forty threads an arena, and each arena would keep its own largest estimate.
        if platform.libc_ver()[0] == "glibc":
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
