"""Who does the work: threads of this process, unless `cluster` is asked for."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import Self, TypeVar

from deblur.errors import InputError
from deblur_kernels import threads

Answer = TypeVar("Answer")
_MOST_JOBS = 1024


class Workers:
    """`count` tasks at a time. Once closed, whoever waits for a task or runs one is cancelled."""

    is_local = True

    def __init__(self, count: int | None = None) -> None:
        if count is not None and not 1 <= count <= _MOST_JOBS:
            raise InputError(f"--jobs must be from 1 to {_MOST_JOBS}, not {count}")
        self.count = count or threads.available()
        self._cores = min(self.count, threads.available())
        self._unfinished: set[object] = set()
        self._closed = threading.Event()
        self._pool = ThreadPoolExecutor(self.count)

    def submit(self, task: Callable[..., Answer], *arguments: object) -> Future[Answer]:
        def run() -> Answer:
            with threads.limited_to(self._cores_each):
                return task(*arguments)

        self.check()
        self._unfinished.add(run)
        future = self._pool.submit(run)
        future.add_done_callback(lambda _: self._unfinished.discard(run))
        return future

    def _cores_each(self) -> int:
        """As tasks finish, those still running take over their cores."""
        return max(self._cores // max(len(self._unfinished), 1), 1)

    def result(self, future: Future[Answer]) -> Answer:
        while not wait([future], timeout=0.1).done and not future.cancelled():
            self.check()
        return future.result()

    def check(self) -> None:
        if self._closed.is_set():
            raise CancelledError

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
