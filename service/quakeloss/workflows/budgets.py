"""What one request or task may take, and the room that it waits for."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from quakeloss._pacing import LongWorkError, Work, checkpoint, current_work, doing
from quakeloss.config.limits import LIMITS
from quakeloss.errors import OverloadedError, TooLargeError
from quakeloss.store.queue import Lane
from quakeloss.workflows.costs import Cost

_SHORT_S, _SMALL_MB = 1.0, 150  # work within both waits for no other
_MARGIN = 2  # work is stopped at this many times its limit, since a cost is only foreseen roughly
_SHARED_PART = 2 / 3  # of the limit on memory; the rest is kept for urgent work
WORKER_STOPPING: ContextVar[Callable[[], bool]] = ContextVar("worker_stopping", default=lambda: False)


def as_request(is_abandoned: Callable[[], bool], on_long: Callable[[], None]) -> AbstractContextManager[Work]:
    return doing(Work(True, is_abandoned, on_long, _MARGIN * LIMITS.request_seconds))


@contextmanager
def as_task(lane: Lane) -> Iterator[None]:
    """In a lane for short work, long work raises `LongWorkError`: before it starts, or once it has proved long."""

    def refuse() -> None:
        raise LongWorkError

    if lane.is_long:
        work = Work(False, WORKER_STOPPING.get(), allowed_s=_MARGIN * LIMITS.job_seconds)
        work.is_urgent = lane is Lane.LONG_ESTIMATES
    else:
        work = Work(False, WORKER_STOPPING.get(), refuse, allowed_s=3 * _SHORT_S, on_overrun=refuse)
    with doing(work):
        yield


def check_cost(cost: Cost, *, as_job: bool, advice: str = "Ask for fewer draws") -> None:
    about = f" This has {cost.sizes}." if cost.sizes else ""
    if cost.megabytes > LIMITS.estimate_megabytes:
        raise TooLargeError(
            f"It would take about {cost.megabytes:,.0f} MB of memory, and the limit is "
            f"{LIMITS.estimate_megabytes:,} MB.{about} Ask for fewer draws."
        )
    if cost.seconds > (limit := LIMITS.job_seconds if as_job else LIMITS.request_seconds):
        raise TooLargeError(
            f"It would take about {cost.seconds:,.0f} s, and the limit for a {'job' if as_job else 'request'} is "
            f"{limit:,} s.{about} {advice}."
        )


@contextmanager
def within_budget(cost: Cost, advice: str | None = None) -> Iterator[None]:
    """Refuses work that is past a limit, and has long or large work wait its turn. Hold no connection around it."""
    if (work := current_work()) is None:
        yield
        return
    fits_a_job = work.is_request and cost.seconds <= LIMITS.job_seconds
    usual = "Send it to POST /jobs, or ask for fewer draws" if fits_a_job else "Ask for fewer draws"
    check_cost(cost, as_job=not work.is_request, advice=advice or usual)
    work.expected_s = max(work.expected_s, cost.seconds)
    if cost.seconds > _SHORT_S or cost.megabytes > _SMALL_MB:
        work.on_long()
    with _MEMORY.held(work, cost.megabytes):
        checkpoint()
        yield


class _Memory:
    """What a process's requests and jobs share. Of those that wait, the smallest goes first."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._held: dict[Work, float] = {}
        self._wanted: dict[Work, float] = {}

    @contextmanager
    def held(self, work: Work, megabytes: float) -> Iterator[None]:
        if megabytes <= _SMALL_MB or work in self._held:
            yield
            return
        try:
            self._wait(work, megabytes)
            yield
        finally:
            with self._changed:
                self._wanted.pop(work, None)
                self._held.pop(work, None)
                self._changed.notify_all()

    def _wait(self, work: Work, megabytes: float) -> None:
        def fits(one: Work) -> bool:
            room = LIMITS.estimate_megabytes * (1 if one.is_urgent else _SHARED_PART)
            return not self._held or sum(self._held.values()) + self._wanted[one] <= room

        def is_next() -> bool:
            return work is min(filter(fits, self._wanted), key=self._wanted.__getitem__, default=None)

        deadline = time.monotonic() + LIMITS.wait_seconds
        with self._changed:
            self._wanted[work] = megabytes
            while not self._changed.wait_for(is_next, 0.1):
                work.check()
                if work.is_request and time.monotonic() > deadline:
                    raise OverloadedError(f"The request waited {LIMITS.wait_seconds} s for memory.")
            self._held[work] = self._wanted.pop(work)
            self._changed.notify_all()


_MEMORY = _Memory()
