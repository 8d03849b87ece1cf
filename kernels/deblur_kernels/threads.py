"""Sharing the cores: serial kernels run side by side on ranges of rows."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from typing import Any, TypeVar

import numba

_In = TypeVar("_In")
_Out = TypeVar("_Out")
#: A `Pace` decides after so many turns. The first few may load a kernel, or wake threads.
_TURNS, _UNTIMED_TURNS = 20, 3
#: The time of the way that is not in use fades, until that is tried again. The team's fades sooner.
_FADING = {True: 0.9, False: 0.99}
_local = threading.local()
_team = threading.Lock()
# Numba's team of threads does not survive a fork, so a child finds it taken for good.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=partial(_team.acquire, blocking=False))


def available() -> int:
    """How many cores the calling thread may keep busy. Pass it to `scipy.fft` as `workers`."""
    limit = getattr(_local, "limit", None) or numba.config.NUMBA_NUM_THREADS
    return limit() if callable(limit) else limit


def limited_to(count: int | Callable[[], int]) -> AbstractContextManager[None]:
    """Give the calling thread `count` cores, as when other threads work on other tiles."""
    return _with_local("limit", count)


def pulse() -> None:
    """Say that a search of unknown length has taken one more step."""
    if watcher := getattr(_local, "watcher", None):
        watcher()


def watched_by(watcher: Callable[[], None] | None) -> AbstractContextManager[None]:
    """Call `watcher` at each `pulse` of the calling thread, and of its `mapped` tasks."""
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


class Pace:
    """Whether the turns of one loop are quicker on the team or on one thread, as cores come and go.

    Where another program has a core, the team waits for it at every turn.
    """

    def __init__(self) -> None:
        self.is_shared = True
        self._seconds, self._turns, self._began = {True: 0.0, False: 0.0}, 0, 0.0

    def turn(self, now: float) -> None:
        self._turns += 1
        if self._turns == _UNTIMED_TURNS:
            self._began = now
        elif self._turns == _TURNS:
            self._seconds[self.is_shared], self._turns = now - self._began, 0
            self._seconds[not self.is_shared] *= _FADING[not self.is_shared]
            self.is_shared = self._seconds[True] <= self._seconds[False]


def on_team(
    pace: Pace,
    parallel: Callable[..., object],
    loop: Any,
    count: int,
    *arguments: object,
) -> None:
    """As `over_ranges`, for loops so short that waking a pool's thread would cost too much.

    Numba's own threads start in microseconds, but may abort if two callers share them. The first
    caller gets `parallel(*arguments, count, parts)`, and any other runs `loop` by itself.
    """
    if not loop.signatures:
        loop(*arguments, 0, 0)  # Loading it later would count as a slow turn, and in a run's time.
    parts = min(available(), count)
    if parts > 1 and pace.is_shared and _team.acquire(blocking=False):
        try:
            parallel(*arguments, count, parts)
        finally:
            _team.release()
    else:
        loop(*arguments, 0, count)
