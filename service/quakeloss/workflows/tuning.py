"""Settings of the interpreter and of native libraries that suit a long-running process with many threads."""

import ctypes
import os
import platform
import sys
import threading
import time
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_TRIM_EVERY_S = 3


def share_one_heap() -> None:
    """So that each thread does not keep room for its own largest estimate.

    It must come before Polars is imported, whose threads would each start a heap that later threads then take up.
    """
    os.environ.setdefault("MALLOC_ARENA_MAX", "1")  # for the processes of `serve --workers`
    if libc := _glibc():
        libc.mallopt(_M_ARENA_MAX, 1)
        # Fresh pages are slow, so freed arrays are kept for the next ones until `_give_back` comes round.
        libc.mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        libc.mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)


@cache
def tune_process() -> None:
    # After each query a thread waits this long for the interpreter, which long work holds. The default is 5 ms.
    sys.setswitchinterval(0.001)
    from quakeloss._threads import limit_blas  # which loads SciPy, and `share_one_heap` must come before that

    # Requests are what runs in parallel. BLAS's own threads would only spin against them.
    limit_blas()
    if libc := _glibc():
        threading.Thread(target=_give_back, args=(libc,), name="trim", daemon=True).start()


def open_files_allowed() -> int:
    """Raises the usual soft limit of 1,024 first, since each receiver that is slow to answer holds a connection."""
    if sys.platform != "linux":
        return 256
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (allowed := max(soft, min(hard, 2**16)), hard))
    return allowed


def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def _give_back(libc: ctypes.CDLL) -> None:
    """Small cached objects pin the heap between freed arrays, whose pages glibc keeps until it is asked."""
    while True:
        time.sleep(_TRIM_EVERY_S)
        libc.malloc_trim(0)
