"""Workers on a Dask cluster. Tasks carry their pixels, so the machines share no files."""

import logging
import re
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from importlib.metadata import version
from typing import Any

from deblur.errors import InputError
from deblur.imaging.tiling.workers import Answer, Workers
from deblur_kernels import threads

_ADDRESS = re.compile(r"((?P<scheme>tcp|tls)://)?([\w.-]+|\[[\da-fA-F:.]+\]):(?P<port>\d{1,5})")
_CONNECT_SECONDS = 4
#: How long a cluster may be without workers, as when one restarts, before the run gives up.
_PATIENCE_SECONDS = 30


class ClusterError(RuntimeError):
    """The cluster went away during a run."""


class Cluster(Workers):
    """Dask schedules the tasks, and runs again those of a worker that stops."""

    is_local = False

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        try:
            super().__init__(self._checked_threads())
        except BaseException:
            self._client.close()
            raise
        self._executor = self._client.get_executor(pure=False)
        self._asked = self._staffed = time.monotonic()

    def submit(
        self, task: Callable[..., Answer], *arguments: object, alone: bool = False
    ) -> Future[Answer]:
        self.check()
        # In a `_Parcel`, Dask neither walks nor hashes the arguments.
        return self._executor.submit(_Parcel(task, arguments))

    def result(self, future: Future[Answer]) -> Answer:
        from distributed import KilledWorker

        try:
            return super().result(future)
        except KilledWorker:
            raise ClusterError("one task stopped several workers: try a smaller --tile") from None
        except CancelledError:
            super().check()
            raise self._lost() from None

    def check(self) -> None:
        super().check()
        now = time.monotonic()
        if now - self._asked < 1:
            return
        self._asked = now
        if self._client.status != "running":
            raise self._lost()
        try:
            if self._client.nthreads():
                self._staffed = now
        except OSError:
            raise self._lost() from None
        if now - self._staffed > _PATIENCE_SECONDS:
            raise ClusterError(f"the cluster at {self._address} has no workers left")

    def close(self) -> None:
        super().close()
        self._client.close(timeout=_CONNECT_SECONDS)

    def _lost(self) -> ClusterError:
        return ClusterError(f"lost the scheduler at {self._address}")

    def _checked_threads(self) -> int:
        """How many threads the workers have, once each is known to run this deblur."""
        try:
            self._client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"the cluster has no workers: start one with `dask worker {self._address}`"
            ) from None
        ours = version("deblur-cli")
        for worker, theirs in self._client.run(version, "deblur-cli", on_error="return").items():
            if theirs != ours:
                found = f"deblur {theirs}" if isinstance(theirs, str) else "no deblur"
                raise InputError(f"the worker at {worker} has {found}; it needs deblur {ours}")
        return sum(self._client.nthreads().values())


class _Parcel:
    __name__ = "deblur"

    def __init__(self, task: Callable[..., Any], arguments: tuple[object, ...]) -> None:
        self.task, self.arguments = task, arguments

    def __call__(self) -> Any:
        with threads.limited_to(1):
            return self.task(*self.arguments)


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
    for library in ("distributed", "distributed.client", "tornado", "asyncio"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")
    dask.config.set({"distributed.comm.timeouts.connect": _CONNECT_SECONDS})
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TimeoutError):
        raise InputError(f"no Dask scheduler answers at {address}") from None
