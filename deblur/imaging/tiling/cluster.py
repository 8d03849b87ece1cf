"""Workers on a Dask cluster. Tasks carry their pixels, so the machines share no files."""

import logging
import re
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from deblur.errors import InputError
from deblur.imaging.tiling.workers import Answer, Workers
from deblur_kernels import threads

_ADDRESS = re.compile(r"((?P<scheme>tcp|tls)://)?([\w.-]+|\[[\da-fA-F:.]+\]):(?P<port>\d{1,5})")
_CONNECT_SECONDS = 4
#: How long a cluster may be silent, or without workers as when one restarts, before the run ends.
_PATIENCE_SECONDS = 30


class ClusterError(RuntimeError):
    """The cluster went away during a run."""


class Cluster(Workers):
    """Dask schedules the tasks, and runs again those of a worker that stops."""

    is_local = False

    def __init__(self, address: str) -> None:
        self._address = address
        self._failure: str | None = None
        self._client = _connect(address)
        try:
            super().__init__(self._checked_threads())
        except BaseException:
            self._disconnect()
            raise
        self._executor = self._client.get_executor(pure=False)
        self._asked = self._staffed = time.monotonic()

    def submit(self, task: Callable[..., Answer], *arguments: object) -> Future[Answer]:
        self.check()
        try:
            # In a `partial`, Dask neither walks nor hashes the arguments.
            return self._executor.submit(partial(_on_one_core, task, *arguments))
        except Exception:
            self._ask(self._client.nthreads)
            raise

    def result(self, future: Future[Answer]) -> Answer:
        from distributed import KilledWorker

        try:
            return super().result(future)
        except KilledWorker:
            raise ClusterError("one task stopped several workers: try a smaller --tile") from None
        except CancelledError:
            super().check()
            raise self._lost() from None
        except Exception:
            # A broken connection comes up as any of Dask's errors. If it holds, the task failed.
            self._ask(self._client.nthreads)
            raise

    def check(self) -> None:
        super().check()
        now = time.monotonic()
        if now - self._asked < 1 and not self._failure:
            return
        self._asked = now
        if self._ask(self._client.nthreads):
            self._staffed = now
        if now - self._staffed > _PATIENCE_SECONDS:
            raise ClusterError(f"the cluster at {self._address} has no workers left")

    def close(self) -> None:
        super().close()
        self._disconnect()

    def _disconnect(self) -> None:
        with suppress(Exception):  # Whatever went wrong has been said.
            _within(_CONNECT_SECONDS, partial(self._client.close, timeout=_CONNECT_SECONDS / 2))

    def _ask(self, question: Callable[[], Answer]) -> Answer:
        """The scheduler's answer. Once it has failed to give one, nobody waits for it again."""
        if self._failure or self._client.status != "running":
            raise self._lost()
        try:
            return _within(_PATIENCE_SECONDS, question)
        except TimeoutError:
            silence = f"has not answered for {_PATIENCE_SECONDS} seconds"
            self._failure = f"the scheduler at {self._address} {silence}"
            raise self._lost() from None
        except Exception as error:
            raise self._lost() from error

    def _lost(self) -> ClusterError:
        self._failure = self._failure or f"lost the scheduler at {self._address}"
        return ClusterError(self._failure)

    def _checked_threads(self) -> int:
        """How many threads the workers have, once each is known to run this deblur."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not self._ask(self._client.nthreads):
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"the cluster has no workers: start one with `dask worker {self._address}`"
                )
            time.sleep(0.1)
        ours = version("deblur-cli")
        versions = self._ask(partial(self._client.run, version, "deblur-cli", on_error="return"))
        for worker, theirs in versions.items():
            # Any other error is that of a worker that has just stopped.
            if isinstance(theirs, str | PackageNotFoundError) and theirs != ours:
                found = f"deblur {theirs}" if isinstance(theirs, str) else "no deblur"
                raise InputError(f"the worker at {worker} has {found}; it needs deblur {ours}")
        return sum(self._ask(self._client.nthreads).values())


def _within(seconds: float, call: Callable[[], Answer]) -> Answer:
    """What `call` returns, or TimeoutError. Dask would wait for ever on a silent connection."""
    outcome: Future[Answer] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result(seconds)


def _on_one_core(task: Callable[..., Answer], *arguments: object) -> Answer:
    with threads.limited_to(1):
        return task(*arguments)


def _connect(address: str) -> Any:
    try:
        import dask
        from distributed import Client, Security
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: in deblur\'s source folder, run pip install ".[cluster]"'
        ) from None
    # Dask would hang on a malformed address, or start a cluster of its own for an empty one.
    if not (parts := _ADDRESS.fullmatch(address)) or int(parts["port"]) > 65535:
        raise InputError(f"bad scheduler address '{address}': write it as tcp://HOST:8786")
    if parts["scheme"] == "tls" and not Security().get_connection_args("client")["ssl_context"]:
        raise InputError(f"{address} needs the certificates of TLS in Dask's configuration")
    # Dask logs tracebacks for what is reported here in a line.
    for library in (
        "distributed",
        "distributed.client",
        "tornado",
        "tornado.application",
        "asyncio",
    ):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", "Sending large graph")
    dask.config.set({"distributed.comm.timeouts.connect": _CONNECT_SECONDS})
    try:
        connect = partial(Client, address, timeout=_CONNECT_SECONDS, set_as_default=False)
        return _within(_PATIENCE_SECONDS, connect)
    except (OSError, TimeoutError):
        raise InputError(f"no Dask scheduler answers at {address}") from None
