"""What one request or task may take."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar

from quakeloss._pacing import LongWorkError, Work, doing
from quakeloss.config.limits import LIMITS
from quakeloss.store.queue import Lane

_MARGIN = 2  # work is stopped at this many times its limit, since a cost is only foreseen roughly
WORKER_STOPPING: ContextVar[Callable[[], bool]] = ContextVar("worker_stopping", default=lambda: False)


def as_request(is_abandoned: Callable[[], bool], on_long: Callable[[], None]) -> AbstractContextManager[Work]:
    return doing(Work(True, is_abandoned, on_long, _MARGIN * LIMITS.request_seconds))


def as_task(lane: Lane) -> AbstractContextManager[Work]:
    """In a lane for short work, long work raises `LongWorkError` before it starts."""

    def on_long() -> None:
        if not lane.is_long:
            raise LongWorkError

    return doing(Work(False, WORKER_STOPPING.get(), on_long, _MARGIN * LIMITS.job_seconds))
