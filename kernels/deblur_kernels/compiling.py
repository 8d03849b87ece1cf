"""How every loop is compiled: without the GIL, and cached on disk where that is possible."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# All of fast-math but its assumption of finite values: the driver must see a NaN.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp", "afn"},
}


def _cached(function: _Function, *, parallel: bool) -> _Function:
    try:
        compiled = numba.njit(cache=True, parallel=parallel, **_OPTIONS)(function)
    except RuntimeError:  # No writable place for the cache.
        compiled = numba.njit(parallel=parallel, **_OPTIONS)(function)
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """Compile a serial loop, which is safe under threads and after a fork."""
    return _cached(function, parallel=False)


def parallel_kernel(function: _Function) -> _Function:
    """Compile a `prange` loop. Call it only while holding `threads.numba_team()`."""
    return _cached(function, parallel=True)


def inline(function: _Function) -> _Function:
    """Compile a helper into the kernels that call it. Keep it in their file: see the cache."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))
