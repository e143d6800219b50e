"""Waking a process's streams when what they follow may have changed. An idle stream costs no query."""

import asyncio
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import psycopg
from sqlalchemy import Engine
from sqlalchemy.exc import SQLAlchemyError

from quakeloss.store.changes import watch

_RECONNECT_S = 1.0


class Waker:
    """One thread watches the database while any stream is open. The rest is used from the event loop alone."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._alarms: defaultdict[int, set[asyncio.Event]] = defaultdict(set)
        self._stop = threading.Event()

    @contextmanager
    def alarm(self, organisation: int) -> Iterator[asyncio.Event]:
        """An event that is set at each change that may concern the organisation."""
        if not self._alarms:
            self._stop = threading.Event()
            arguments = asyncio.get_running_loop(), self._stop
            threading.Thread(target=self._watch, args=arguments, name="changes", daemon=True).start()
        self._alarms[organisation].add(event := asyncio.Event())
        try:
            yield event
        finally:
            self._alarms[organisation].remove(event)
            if not self._alarms[organisation]:
                del self._alarms[organisation]
            if not self._alarms:
                self._stop.set()

    def _watch(self, loop: asyncio.AbstractEventLoop, stop: threading.Event) -> None:
        while True:
            with suppress(SQLAlchemyError, psycopg.Error), closing(watch(self._engine)) as changes:
                for changed in changes:
                    if stop.is_set():
                        return
                    if changed:
                        loop.call_soon_threadsafe(self._wake, changed)
            if stop.wait(_RECONNECT_S):
                return

    def _wake(self, changed: set[int | None]) -> None:
        for organisation, events in self._alarms.items():
            if None in changed or organisation in changed:
                for event in events:
                    event.set()
