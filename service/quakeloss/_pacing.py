"""Stopping work that no one waits for, and letting short work go first.

A thread cannot be stopped from outside, so long loops call `checkpoint()`. Outside a service it does nothing.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_SMALLEST_S = 0.05  # below this, all work is of one size
_TIMES_SHORTER = 3
_LONGEST_PAUSE_S, _RUN_AFTER_PAUSE = 1.0, 0.25  # so long work keeps a fifth of its time, however busy the process


class InterruptedWorkError(Exception):
    """It is no `QuakelossError`, so that nothing takes it for a refusal of the inputs and carries on."""


class AbandonedError(InterruptedWorkError):
    """The client has gone, or the worker is stopping."""


class OverrunError(InterruptedWorkError):
    """The work has taken more processor time than it may."""


class LongWorkError(InterruptedWorkError):
    """The work is too long for the queue that it was taken from."""


@dataclass(eq=False)
class Work:
    """One request, or one task of a worker."""

    is_request: bool = True
    is_abandoned: Callable[[], bool] = lambda: False
    on_long: Callable[[], None] = lambda: None  # moves it out of the way of short work, or raises
    allowed_s: float = math.inf  # of processor time
    on_overrun: Callable[[], None] = lambda: None  # may raise something other than `OverrunError`
    expected_s: float = 0.0
    _began: float = field(default_factory=time.monotonic)
    _next_pause: float = 0.0
    _thread_clocks: dict[int, float] = field(default_factory=dict)

    @property
    def size_s(self) -> float:
        return max(self.expected_s, time.monotonic() - self._began, _SMALLEST_S)

    def check(self) -> None:
        if self.is_abandoned():
            raise AbandonedError
        now = time.thread_time()
        if now - self._thread_clocks.setdefault(threading.get_ident(), now) > self.allowed_s:
            self.on_overrun()
            advice = "Ask for fewer draws" + (", or send it to POST /jobs." if self.is_request else ".")
            raise OverrunError(f"The work was stopped after {self.allowed_s:,.0f} s of processor time. {advice}")

    def give_way(self) -> None:
        """Threads share the interpreter, so a short request would otherwise crawl beside a few long ones."""
        if (start := time.monotonic()) < self._next_pause:
            return
        with _changed:
            _changed.wait_for(lambda: self.is_abandoned() or not self._has_shorter(), _LONGEST_PAUSE_S)
        now = time.monotonic()
        self._next_pause = now + _RUN_AFTER_PAUSE * (now - start) * self._has_shorter()

    def _has_shorter(self) -> bool:
        return any(other.size_s * _TIMES_SHORTER < self.size_s for other in tuple(_under_way))


_current: ContextVar[Work | None] = ContextVar("work", default=None)
_under_way: set[Work] = set()
_changed = threading.Condition()


@contextmanager
def doing(work: Work) -> Iterator[Work]:
    token = _current.set(work)
    _under_way.add(work)
    try:
        yield work
    finally:
        with _changed:
            _under_way.remove(work)
            _changed.notify_all()
        _current.reset(token)


def current_work() -> Work | None:
    return _current.get()


def checkpoint() -> None:
    """Raises an `InterruptedWorkError` if the work should stop, and waits a little while much shorter work runs."""
    if work := _current.get():
        work.check()
        work.give_way()
