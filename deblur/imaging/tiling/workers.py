"""Who does the work: threads of this process, unless `cluster` is asked for."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import Self, TypeVar

from deblur_kernels import threads

Answer = TypeVar("Answer")


class Workers:
    """`count` tasks at a time. Once closed, whoever waits for a task or runs one is cancelled."""

    is_local = True

    def __init__(self, count: int | None = None) -> None:
        self.count = count or threads.available()
        #: The cores for a task that has no siblings. A batch lowers it, since files are siblings.
        self.cores_alone = min(self.count, threads.available())
        self._closed = threading.Event()
        self._pool = ThreadPoolExecutor(self.count)

    def submit(
        self, task: Callable[..., Answer], *arguments: object, alone: bool = False
    ) -> Future[Answer]:
        def run() -> Answer:
            with threads.limited_to(self.cores_alone if alone else 1):
                return task(*arguments)

        self.check()
        return self._pool.submit(run)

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
