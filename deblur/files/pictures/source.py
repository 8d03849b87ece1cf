"""The bytes of an input, the limits on what they may declare, and the words of a refusal."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError

MAX_DECODED_PIXELS = 500_000_000
MAX_STREAMED_PIXELS = 4_000_000_000
MAX_PAGES = 100_000


class IsRawError(InputError):
    """What starts as a TIFF is a camera's raw file."""


class Source:
    """A seekable file that several threads may read."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self.file = file
        self.name = name
        self.size = file.seek(0, 2)
        self._lock = threading.Lock()

    def read(self, offset: int, count: int) -> bytes:
        self.require(offset + count)
        with self._lock:
            self.file.seek(offset)
            data = self.file.read(count)
        if len(data) != count:
            raise self.cut_short()
        return data

    def read_all(self) -> bytes:
        return self.read(0, self.size)

    def read_into(self, offset: int, out: Array) -> None:
        with self._lock:
            self.file.seek(offset)
            count = self.file.readinto(out.reshape(-1).view(np.uint8))  # type: ignore[attr-defined]
        if count < out.nbytes:
            raise self.cut_short()

    def require(self, size: float) -> None:
        """Refuse a file of fewer than `size` bytes."""
        if size > self.size:
            raise self.cut_short()

    def check_size(self, height: int, width: int, limit: int = MAX_DECODED_PIXELS) -> None:
        if height < 1 or width < 1:
            raise InputError(f"{self.name} has no pixels")
        if height * width > limit:
            raise InputError(
                f"{self.name} is {width}×{height} pixels; "
                f"the limit for this kind of file is {limit // 10**6:,} megapixels"
            )

    def check_pages(self, count: int) -> None:
        if count < 1:
            raise InputError(f"{self.name} holds no picture")
        if count > MAX_PAGES:
            raise InputError(f"{self.name} has {count:,} pages; the limit is {MAX_PAGES:,}")

    def cut_short(self) -> InputError:
        return InputError(f"{self.name} is truncated: it ends before its picture does")

    def animated(self) -> InputError:
        return InputError(f"{self.name} is an animation: save its frames as pictures or as a TIFF")

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """Turn a decoder's failure into one line: on damaged files they raise any type at all."""
        try:
            yield
        except InputError:
            raise
        except MemoryError:
            raise InputError(f"there is not enough memory to decode {self.name}") from None
        except Exception as error:
            detail = " ".join(str(error).split())[:120] or type(error).__name__
            raise InputError(f"{self.name} is damaged or unsupported: {detail}") from error
