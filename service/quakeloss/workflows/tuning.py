"""Settings of native libraries that suit a long-running process with many threads."""

import ctypes
import platform
import threading
import time
from functools import cache

from threadpoolctl import threadpool_limits

_M_ARENA_MAX = -8
_TRIM_EVERY_S = 3


@cache
def tune_process() -> None:
    # Requests are what runs in parallel. BLAS's own threads would only spin against them.
    threadpool_limits(1, "blas")
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_ARENA_MAX, 1)  # so that each thread does not keep room for its own largest estimate
        threading.Thread(target=_give_back, args=(libc,), name="trim", daemon=True).start()


def _give_back(libc: ctypes.CDLL) -> None:
    """Small cached objects pin the heap between freed arrays, whose pages glibc keeps until it is asked."""
    while True:
        time.sleep(_TRIM_EVERY_S)
        libc.malloc_trim(0)
