"""BLAS adds in another order with each number of threads, which changes an estimate's last digits."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  # it has a BLAS of its own, which must be loaded to be found
from threadpoolctl import OpenBLASController, ThreadpoolController

_lock, _users = threading.Lock(), 0
_restores: list[Callable[[], None]] = []
_controller = cache(ThreadpoolController)


def limit_blas() -> Callable[[], None]:
    """Hold the whole process's BLAS to one thread. Gives the function that puts back what was there.

    threadpoolctl ignores every thread but the one that last set the limit, until that one lets go.
    """
    limit = _controller().limit(limits=1, user_api="blas")
    OpenBLASController.clear_controlling_thread()

    def restore() -> None:
        limit.restore_original_limits()
        OpenBLASController.clear_controlling_thread()

    return restore


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last thread to leave puts back what the first one found."""
    global _users
    with _lock:
        if not _users:
            _restores.append(limit_blas())
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _restores.pop()()
