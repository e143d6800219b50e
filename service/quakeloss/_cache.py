"""A process's memory of work already done."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

from cachetools import LRUCache

from quakeloss._pacing import checkpoint

_Value = TypeVar("_Value")


class Cache(Generic[_Value]):
    """A key and its version must name everything that the value depends on, so that no entry can go stale.

    A key holds one version, so that what a change has outdated does not crowd out what is still of use.
    """

    def __init__(self, megabytes: int, size_of: Callable[[_Value], float]) -> None:
        self._entries: LRUCache[Hashable, tuple[Hashable, _Value]] = LRUCache(
            megabytes * 2**20, lambda entry: size_of(entry[1])
        )
        self._lock = threading.Lock()
        self._under_way: WeakValueDictionary[Hashable, threading.Lock] = WeakValueDictionary()

    def find(self, key: Hashable, version: Hashable = None) -> _Value | None:
        with self._lock:
            entry = self._entries.get(key)
        return entry[1] if entry and entry[0] == version else None

    def get(self, key: Hashable, compute: Callable[[], _Value], version: Hashable = None) -> _Value:
        """Callers with one key wait for the first, as an update and the streams that it wakes do."""
        if (value := self.find(key, version)) is not None:
            return value
        with self._lock:
            turn = self._under_way.setdefault((key, version), threading.Lock())
        while not turn.acquire(timeout=0.1):
            checkpoint()
        try:
            if (value := self.find(key, version)) is None:
                value = compute()
                if self._entries.getsizeof((version, value)) <= self._entries.maxsize:
                    with self._lock:
                        self._entries[key] = version, value
        finally:
            turn.release()
        return value
