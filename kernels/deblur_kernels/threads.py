"""Sharing the cores: serial kernels run side by side on ranges of rows."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial

import numba

_local = threading.local()
_team = threading.Lock()
# Numba's team of threads does not survive a fork, so a child finds it taken for good.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=partial(_team.acquire, blocking=False))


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


def on_team(
    parallel: Callable[..., object], loop: Callable[..., object], count: int, *arguments: object
) -> None:
    """As `over_ranges`, for loops so short that waking a pool's thread would cost too much.

    Numba's own threads start in microseconds, but may abort if two callers share them. The first
    caller gets `parallel(*arguments, count, parts)`, and any other runs `loop` by itself.
    """
    parts = min(available(), count)
    if parts > 1 and _team.acquire(blocking=False):
        try:
            parallel(*arguments, count, parts)
        finally:
            _team.release()
    else:
        loop(*arguments, 0, count)
