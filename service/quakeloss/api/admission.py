"""Who may work, and when. Under overload a request waits its organisation's turn, or is turned away at once."""

import asyncio
import time
from collections import Counter, OrderedDict, deque
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager

from fastapi import Request

from quakeloss._pacing import AbandonedError, Work, stand_aside
from quakeloss.config.limits import LIMITS
from quakeloss.errors import OverloadedError, TooBusyError
from quakeloss.workflows.budgets import as_request

_WINDOW_S = 5


class Admission:
    """For one process. It is used from the event loop alone, so it needs no lock."""

    def __init__(self) -> None:
        self._window = 0.0
        self._requests: Counter[int] = Counter()
        self._bytes: Counter[int] = Counter()
        self._streams: Counter[int] = Counter()
        self._short, self._uploads, self._long = _Line(times_slots=2), _Line(times_slots=1), _Line(times_slots=2)

    def count(self, organisation: int) -> None:
        if (now := time.monotonic()) >= self._window:
            self._window, self._requests = now + _WINDOW_S, Counter()
        self._requests[organisation] += 1
        if self._requests[organisation] > LIMITS.requests_per_second * _WINDOW_S:
            message = f"The limit is {LIMITS.requests_per_second:,} requests a second for an organisation."
            raise TooBusyError(message, retry_after_s=int(self._window - now) + 1)

    @contextmanager
    def uploading(self, organisation: int) -> Iterator[Callable[[int], None]]:
        """Gives a function that charges bytes as they arrive. They are held until the request ends."""
        held = 0

        def charge(size: int) -> None:
            nonlocal held
            if self._bytes[organisation] + size > LIMITS.upload_bytes:
                raise TooBusyError("This organisation's uploads in progress fill its share of memory.")
            if self._bytes.total() + size > 3 * LIMITS.upload_bytes:
                raise OverloadedError("The service is holding too many uploads.")
            self._bytes[organisation] += size
            held += size

        try:
            yield charge
        finally:
            self._bytes -= Counter({organisation: held})

    @contextmanager
    def streaming(self, organisation: int) -> Iterator[None]:
        if self._streams[organisation] >= LIMITS.streams:
            raise TooBusyError(f"The limit is {LIMITS.streams:,} open streams for an organisation.")
        self._streams[organisation] += 1
        try:
            yield
        finally:
            self._streams -= Counter([organisation])

    @asynccontextmanager
    async def turn(self, organisation: int, gone: asyncio.Future[None], *, large: bool = False) -> AsyncIterator[Work]:
        """A slot for heavy work, which stops at its next checkpoint once `gone` is done.

        It starts among the short work, or among the `large` uploads, and changes lines if its estimate is long.
        """
        loop, long = asyncio.get_running_loop(), False
        async with AsyncExitStack() as held:

            async def lengthen() -> None:
                nonlocal long
                if not long:
                    await held.aclose()
                    await held.enter_async_context(self._long.slot(organisation, gone))
                    long = True

            await held.enter_async_context((self._uploads if large else self._short).slot(organisation, gone))
            with as_request(gone.done, lambda: asyncio.run_coroutine_threadsafe(lengthen(), loop).result()) as work:
                yield work


class _Line:
    """Organisations take turns at the slots, and none may hold more than `LIMITS.slots` less one."""

    def __init__(self, times_slots: int) -> None:
        self._times_slots = times_slots
        self._running: Counter[int] = Counter()
        self._waiting: OrderedDict[int, deque[asyncio.Future[None]]] = OrderedDict()

    @asynccontextmanager
    async def slot(self, organisation: int, gone: asyncio.Future[None]) -> AsyncIterator[None]:
        if len(self._waiting.get(organisation, ())) >= LIMITS.waiting:
            raise TooBusyError(f"This organisation has {LIMITS.waiting:,} requests waiting, which is the limit.")
        if organisation in self._waiting and sum(map(len, self._waiting.values())) >= 4 * LIMITS.waiting:
            raise OverloadedError("The service has too much work waiting.")
        ticket = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(organisation, deque()).append(ticket)
        try:
            self._admit()
            if not ticket.done():
                stand_aside()
                await asyncio.wait([ticket, gone], timeout=LIMITS.wait_seconds, return_when=asyncio.FIRST_COMPLETED)
            if gone.done():
                raise AbandonedError
            if not ticket.done():
                raise OverloadedError(f"The request waited {LIMITS.wait_seconds} s for its turn.")
            yield
        finally:
            if ticket.done():
                self._running -= Counter([organisation])
            else:
                self._waiting[organisation].remove(ticket)
                if not self._waiting[organisation]:
                    del self._waiting[organisation]
            self._admit()

    def _admit(self) -> None:
        while self._running.total() < self._times_slots * LIMITS.slots:
            eligible = (name for name in self._waiting if self._running[name] < max(LIMITS.slots - 1, 1))
            if (chosen := min(eligible, key=self._running.__getitem__, default=None)) is None:
                return
            tickets = self._waiting.pop(chosen)
            tickets.popleft().set_result(None)
            self._running[chosen] += 1
            if tickets:
                self._waiting[chosen] = tickets  # to the back of the line


@asynccontextmanager
async def taking_turn(request: Request, *, large: bool = False) -> AsyncIterator[Work]:
    """For a request whose caller is known, and whose body has been read if it is wanted."""

    async def client_leaves() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    gone = asyncio.create_task(client_leaves())
    try:
        async with request.app.state.admission.turn(request.state.organisation, gone, large=large) as work:
            yield work
    finally:
        gone.cancel()
