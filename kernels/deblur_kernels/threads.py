"""Sharing the cores: serial kernels run side by side on ranges of rows."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

import numba

_local = threading.local()


def available() -> int:
    """How many cores the calling thread may keep busy. Pass it to `scipy.fft` as `workers`."""
    return getattr(_local, "limit", None) or numba.config.NUMBA_NUM_THREADS


@contextmanager
def limited_to(count: int) -> Iterator[None]:
    """Give the calling thread `count` cores, as when other threads work on other tiles."""
    before = getattr(_local, "limit", None)
    _local.limit = count
    try:
        yield
    finally:
        _local.limit = before


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix=f"deblur-{process_id}")


def over_ranges(loop: Callable[..., object], count: int, *arguments: object) -> None:
    """Call `loop(*arguments, start, stop)` on ranges that cover `range(count)`, one a core."""
    parts = max(1, min(available(), count))
    edges = [count * part // parts for part in range(parts + 1)]
    others = [
        _pool(os.getpid()).submit(loop, *arguments, edges[part], edges[part + 1])
        for part in range(1, parts)
    ]
    loop(*arguments, 0, edges[1])
    for other in others:
        other.result()
