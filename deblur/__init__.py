"""Make blurred pictures sharp.

The names below are the whole public API. Every module inside the package is internal.
"""

from typing import TYPE_CHECKING, Any

from deblur.errors import InputError

if TYPE_CHECKING:
    from deblur.api import (
        Check,
        Comparison,
        check,
        compare,
        estimate_psf,
        make_psf,
        merge,
        restore,
        simulate,
    )

__all__ = [
    "Check",
    "Comparison",
    "InputError",
    "check",
    "compare",
    "estimate_psf",
    "make_psf",
    "merge",
    "restore",
    "simulate",
]


def __getattr__(name: str) -> Any:
    # NumPy and Numba load on first use, which keeps the command's start quick.
    if name not in __all__:
        raise AttributeError(f"module 'deblur' has no attribute '{name}'")
    from deblur import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
