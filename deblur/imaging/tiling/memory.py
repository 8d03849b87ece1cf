"""How much memory there is, and how the pictures under way share it."""

import ctypes
import math
import platform
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from deblur.errors import InputError
from deblur.imaging.tiling import cgroups

#: Python, the libraries and Numba's compiler, before any picture.
PROCESS_BYTES = 270_000_000
#: The code and weights that a search for the blur loads, which stay while the tiles run.
_SEARCH_BYTES = 120_000_000

#: M_TRIM_THRESHOLD, M_MMAP_MAX and M_ARENA_MAX: only the main arena can hold large blocks.
_MALLOC_OPTIONS = {-1: 2_000_000_000, -4: 0, -8: 1}

_SIZE = re.compile(r"(?i)\s*(\d+\.?\d*|\.\d+)\s*([KMGT])(i?)B?\s*")


def parse_size(text: str) -> int:
    """Bytes, from text such as `500MB`, `1.5GB` or `2GiB`."""
    found = _SIZE.fullmatch(text)
    if not found or len(text) > 30:
        raise InputError(f"bad memory size '{text}': write it as 500MB or 1GB")
    base = 1024 if found[3] else 1000
    return round(float(found[1]) * base ** ("KMGT".index(found[2].upper()) + 1))


def _megabytes(size: float) -> str:
    return f"{math.ceil(size / 1e6)}MB"


def _free_bytes() -> int:
    """What the machine, a container and `ulimit -v` all leave to this process."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available + used.rss]
    if limit := cgroups.memory_limit():
        limits.append(limit)
    if hasattr(psutil, "RLIMIT_AS"):
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            # Threads and libraries yet to be loaded take addresses that are never resident.
            limits.append(cap - (used.vms - used.rss) - 600_000_000)
    return max(min(limits), 0)


def keep_freed_memory() -> None:
    """Let glibc reuse large blocks, for up to a sixth more memory. It holds for the whole process.

    It would give each back to the system, which clears it again for the next array.
    """
    if platform.libc_ver()[0] == "glibc":
        for option, value in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)


class Budget:
    """The peak resident size to stay within: `stated`, or else half of what is free."""

    def __init__(self, stated: int | None = None) -> None:
        self._stated = stated
        self._ceiling = _free_bytes() if stated is None else stated
        usable = self._ceiling // 2 if stated is None else stated - _SEARCH_BYTES
        self._total = usable - PROCESS_BYTES
        self._taken = 0
        self._changed = threading.Condition()

    def room(self, least: int, name: str) -> int:
        """The bytes that one picture may use, or a refusal if `least` is too many."""
        if PROCESS_BYTES + least > self._ceiling:
            needed, limit = _megabytes(PROCESS_BYTES + least), _megabytes(self._ceiling)
            if self._stated is None:
                raise InputError(f"{name} needs {needed} of memory, and only {limit} is free")
            raise InputError(f"--memory {limit} is too little for {name}: the least is {needed}")
        return max(self._total, least)

    @contextmanager
    def holding(self, size: int) -> Iterator[None]:
        """Wait until `size` bytes are free of other pictures, and keep them."""
        with self._changed:
            self._changed.wait_for(lambda: not self._taken or self._taken + size <= self._total)
            self._taken += size
        try:
            yield
        finally:
            with self._changed:
                self._taken -= size
                self._changed.notify_all()
