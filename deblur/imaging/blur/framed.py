"""A blur in two or three dimensions, of a scene that goes on past the frame on every side."""

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.imaging.blur.fourier import transfer
from deblur_kernels import threads

#: The least gap between opposite edges, which keeps a prior from tying them together.
_LEAST_GAP = 8


def grid_side(side: int, psf_side: int) -> int:
    """The length of a grid that holds all the scene whose light reaches a frame of `side`."""
    return scipy.fft.next_fast_len(side + max(psf_side - 1, _LEAST_GAP), real=True)


class FramedBlur:
    """H takes a scene on a periodic grid of `shape` to the frame of `size` that lies `inside` it.

    Transforms go one axis at a time, and skip the lines that lie outside the frame.
    """

    def __init__(self, psf: Array, size: tuple[int, ...]) -> None:
        self.size = size
        self.shape = tuple(map(grid_side, size, psf.shape))
        self._gaps = [(gap // 2, gap - gap // 2) for gap in np.subtract(self.shape, size).tolist()]
        self.inside = tuple(slice(o, o + n) for (o, _), n in zip(self._gaps, size, strict=True))
        self._transfer = transfer(psf.astype(np.float32), self.shape)
        self._conjugate = self._transfer.conj()

    def extended(self, frame: Array) -> Array:
        """`frame` on the grid, with its edges carried on outwards."""
        return np.pad(frame, self._gaps, "edge")

    def apply(self, scene: Array) -> Array:
        """H scene."""
        workers = threads.available()
        lines = scipy.fft.rfftn(scene, workers=workers)
        lines *= self._transfer
        for axis, inside in enumerate(self.inside[:-1]):
            lines = scipy.fft.ifft(lines, axis=axis, overwrite_x=True, workers=workers)
            lines = lines[(slice(None),) * axis + (inside,)]
        return scipy.fft.irfft(lines, self.shape[-1], workers=workers)[..., self.inside[-1]]

    def adjoint(self, frame: Array) -> Array:
        """Hᵀ frame."""
        workers, last = threads.available(), frame.ndim - 1
        rows = np.zeros((*self.size[:-1], self.shape[-1]), np.float32)
        rows[..., self.inside[-1]] = frame
        spectrum = np.zeros_like(self._transfer)
        spectrum[self.inside[:-1]] = scipy.fft.rfft(rows, workers=workers)
        for axis in reversed(range(last)):
            part = spectrum[self.inside[:axis]]
            done = scipy.fft.fft(part, axis=axis, overwrite_x=True, workers=workers)
            if not np.may_share_memory(done, part):
                part[...] = done
        spectrum *= self._conjugate
        spectrum = scipy.fft.ifftn(spectrum, axes=range(last), overwrite_x=True, workers=workers)
        return scipy.fft.irfft(spectrum, self.shape[-1], workers=workers)
