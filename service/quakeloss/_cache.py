"""A process's memory of work already done."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

from cachetools import LRUCache

_Value = TypeVar("_Value")


class Cache(Generic[_Value]):
    """A key must name everything that its value depends on, so that no entry can go stale."""

    def __init__(self, megabytes: int, size_of: Callable[[_Value], float]) -> None:
        self._entries: LRUCache[Hashable, _Value] = LRUCache(megabytes * 2**20, size_of)
        self._lock = threading.Lock()
        self._under_way: WeakValueDictionary[Hashable, threading.Lock] = WeakValueDictionary()

    def find(self, key: Hashable) -> _Value | None:
        with self._lock:
            return self._entries.get(key)

    def get(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """Callers with one key wait for the first, as an update and the streams that it wakes do."""
        with self._lock:
            if (value := self._entries.get(key)) is not None:
                return value
            turn = self._under_way.setdefault(key, threading.Lock())
        with turn:
            if (value := self.find(key)) is None:
                value = compute()
                if self._entries.getsizeof(value) <= self._entries.maxsize:
                    with self._lock:
                        self._entries[key] = value
        return value
