"""How every loop is compiled: without the GIL, and cached on disk where that is possible."""

import inspect
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.core.runtime import rtsys

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# All of fast-math but its assumption of finite values: the driver must see a NaN.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp", "afn"},
    "no_cfunc_wrapper": True,
}
# Counting references to arrays would put atomic instructions in the innermost loops.
_HELPER_OPTIONS = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True}


def _borrowed_sources(function: Callable[..., Any]) -> set[Path]:
    """The files beside it whose helpers the file of `function` imports."""
    own = Path(inspect.getfile(function))
    helpers = filter(inspect.isfunction, map(inspect.unwrap, function.__globals__.values()))
    sources = {Path(inspect.getfile(helper)) for helper in helpers}
    return {source for source in sources if source.parent == own.parent} - {own}


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A damaged file or a full disk costs a compilation, and not the run."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            # Numba would first import its whole compiler, but cached code needs only the runtime.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # Unpickling may raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def _cached(function: _Function, **options: bool) -> _Function:
    # Numba watches a kernel's own file alone. Its name is part of the cache's key, so putting the
    # helpers' checksums there keeps a kernel from going stale when they change.
    borrowed = b"".join(source.read_bytes() for source in sorted(_borrowed_sources(function)))
    function.__qualname__ += f"_{zlib.crc32(borrowed):08x}"
    compiled = numba.njit(**options, **_OPTIONS)(function)
    with suppress(RuntimeError):  # No writable place for the cache.
        compiled._cache = _Cache(function)
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """Compile a serial loop, which is safe under threads and after a fork."""
    return _cached(function)


def bare_kernel(function: _Function) -> _Function:
    """As `kernel`, and quicker to compile, for a loop that neither makes nor returns an array."""
    return _cached(function, _nrt=False)


def parallel_kernel(function: _Function) -> _Function:
    """Compile a `prange` loop. Call it only through `team.Team`."""
    return _cached(function, parallel=True)


def inline(function: _Function) -> _Function:
    """Compile a helper into the kernels that call it. It may neither make nor return an array."""
    return cast(_Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def subroutine(function: _Function) -> _Function:
    """As `inline`, for a helper that is large enough to stay a call."""
    return cast(_Function, numba.njit(**_HELPER_OPTIONS)(function))


class _Watcher(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1


@contextmanager
def watching() -> Iterator[Callable[[], bool]]:
    """Yields a test of whether a kernel is being compiled just now."""
    with event.install_listener("numba:compile", _Watcher()) as watcher:
        yield lambda: watcher.depth > 0


def aligned_empty(shape: tuple[int, ...]) -> Array:
    """Room for float32 values that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    block = np.empty(size + 16, np.float32)
    first = -block.ctypes.data % 64 // 4
    return block[first : first + size].reshape(shape)


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    zeros = aligned_empty(shape)
    zeros.fill(0)
    return zeros
