"""Sharing the cores: serial kernels run side by side on ranges of rows."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import TypeVar

import numba

_In = TypeVar("_In")
_Out = TypeVar("_Out")
_local = threading.local()


def available() -> int:
    """How many cores the calling thread may keep busy. Pass it to `scipy.fft` as `workers`."""
    limit = getattr(_local, "limit", None) or numba.config.NUMBA_NUM_THREADS
    return limit() if callable(limit) else limit


def limited_to(count: int | Callable[[], int]) -> AbstractContextManager[None]:
    """Give the calling thread `count` cores, as when other threads work on other tiles."""
    return _with_local("limit", count)


def report_step() -> None:
    """Say that a search of unknown length has taken one more step."""
    if watcher := getattr(_local, "watcher", None):
        watcher()


def watched_by(watcher: Callable[[], None] | None) -> AbstractContextManager[None]:
    """Call `watcher` at each `report_step` of the calling thread and its `mapped` tasks."""
    return _with_local("watcher", watcher)


@contextmanager
def _with_local(name: str, value: object) -> Iterator[None]:
    before = getattr(_local, name, None)
    setattr(_local, name, value)
    try:
        yield
    finally:
        setattr(_local, name, before)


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


def mapped(task: Callable[[_In], _Out], inputs: Sequence[_In]) -> list[_Out]:
    """`task` of each input. They run side by side, but the last few share out their own loops."""
    cores, watcher = available(), getattr(_local, "watcher", None)
    count = len(inputs) - len(inputs) % cores if cores <= len(inputs) else len(inputs)
    outputs: dict[int, _Out] = {}

    def run(start: int, stop: int) -> None:
        with limited_to(1), watched_by(watcher):
            outputs.update({index: task(inputs[index]) for index in range(start, stop)})

    if count > 1:
        over_ranges(run, count)
    return [outputs[n] if n in outputs else task(each) for n, each in enumerate(inputs)]
