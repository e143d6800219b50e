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

_SMALLEST_S, _LARGEST_S = 0.05, 2.0  # of work that others give way to; below the first, all work is of one size
_TIMES_SHORTER = 3
_PAUSE_PER_SECOND_RUN, _LONGEST_PAUSE_S = 4, 5.0  # so long work keeps a fifth of its time, however busy the process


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
    is_urgent: bool = False  # a check of alerts, or a new map's estimate
    expected_s: float = 0.0
    _began: float = field(default_factory=time.monotonic)
    _resumed: float = field(default_factory=time.monotonic)
    _may_pause_s: float = _LONGEST_PAUSE_S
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
        start = time.monotonic()
        earned = _PAUSE_PER_SECOND_RUN * (start - self._resumed)
        self._may_pause_s = min(self._may_pause_s + earned, _LONGEST_PAUSE_S)
        with _changed:
            while (left := start + self._may_pause_s - time.monotonic()) > 0 and self._has_shorter():
                _changed.wait(min(left, 0.1))
                self.check()
        self._resumed = time.monotonic()
        self._may_pause_s -= self._resumed - start

    def _has_shorter(self) -> bool:
        most = min(self.size_s / _TIMES_SHORTER, _LARGEST_S)
        return any(other.size_s < most for other in _under_way)


_current: ContextVar[Work | None] = ContextVar("work", default=None)
_under_way: set[Work] = set()
_changed = threading.Condition()


@contextmanager
def doing(work: Work) -> Iterator[Work]:
    """It takes the place of any work that it is part of."""
    with _changed:
        _under_way.difference_update([_current.get()])
        _under_way.add(work)
    token = _current.set(work)
    try:
        yield work
    finally:
        with _changed:
            _under_way.discard(work)
            _changed.notify_all()
        _current.reset(token)


def stand_aside() -> None:
    """The current work is about to wait, so no other need give way to it any more."""
    with _changed:
        _under_way.difference_update([_current.get()])
        _changed.notify_all()


def current_work() -> Work | None:
    return _current.get()


def checkpoint() -> None:
    """Raises an `InterruptedWorkError` if the work should stop, and waits a little while much shorter work runs."""
    if work := _current.get():
        work.check()
        work.give_way()
