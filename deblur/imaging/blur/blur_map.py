"""A blur that differs from place to place, as a defocus radius and a straight motion."""

import math
from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import convolved

#: The network's planes. The first four say what the blur is.
RADIUS, LENGTH, COSINE, SINE, IN_FRONT, DOUBT = range(PLANES := 6)
SIZES = 4
#: The side of a cell, in pixels of the picture that the network read.
CELL = 4
#: Below these, a radius and a length can hardly be told from none.
_LEAST_RADIUS, _LEAST_LENGTH = 0.8, 2.5
#: The map is half believed where it expects to be off by this factor, as a logarithm.
_USUAL_ERROR = math.log(2)
#: A tile has so many kernels, after so many rounds on so many of its cells.
_KERNELS, _ROUNDS, _SAMPLE = 5, 12, 3000
#: A motion has three planes, and would outweigh the radius.
_SCALES = np.array([1, 0.6, 0.6, 0.6], np.float32)


def encoded(radius: Array, length: Array, cosine: Array, sine: Array) -> Array:
    """As the networks have them: on a logarithmic scale, and zero for no blur."""
    long = np.log(np.hypot(1, length / _LEAST_LENGTH))
    return np.array([np.log(np.hypot(1, radius / _LEAST_RADIUS)), long, long * cosine, long * sine])


@dataclass(frozen=True)
class BlurMap:
    """The network's `planes` for a picture that was halved so many times. Lengths are in the
    pixels of the whole picture, which its cells divide evenly."""

    planes: Array
    halvings: int
    #: The lens's profile, from a plain disk at 0 to a Gaussian that spreads as far at 1.
    softness: float = 0.0

    @property
    def radius(self) -> Array:
        return self._decoded(RADIUS, _LEAST_RADIUS)

    @property
    def length(self) -> Array:
        return self._decoded(LENGTH, _LEAST_LENGTH)

    @property
    def spread(self) -> Array:
        """The blur's standard deviation along its longest direction."""
        return np.hypot(self.radius / 2, self.length / math.sqrt(12))

    @property
    def confidence(self) -> Array:
        """From 0 to 1, by the error that the network expects of its own answer."""
        return 1 / (1 + (np.exp(self.planes[DOUBT]) / _USUAL_ERROR) ** 4)

    def typical_spec(self, weights: Array) -> str:
        """The disk or the line, whichever spreads further, of the cells with these weights."""
        radius, length = (quantile(each, weights, 0.5) for each in (self.radius, self.length))
        if radius / 2 > length / math.sqrt(12):
            return f"disk:{max(radius, 0.5):.1f}"
        cosine, sine = (float(np.sum(self.planes[n] * weights)) for n in (COSINE, SINE))
        return f"motion:{max(length, 1):.1f}:{_degrees(cosine, sine):.0f}"

    def straightness(self, weights: Array) -> float:
        """Up to 1, how far the cells with these weights all moved one way."""
        cosine, sine, long = (np.sum(self.planes[n] * weights) for n in (COSINE, SINE, LENGTH))
        return math.hypot(cosine, sine) / max(long, 1e-9)

    def _decoded(self, plane: int, least: float) -> Array:
        return least * 2**self.halvings * np.sqrt(np.expm1(2 * self.planes[plane].clip(0, 5)))


def quantile(values: Array, weights: Array, share: float) -> float:
    return float(np.quantile(values, share, weights=weights + 1e-9, method="inverted_cdf"))


def layers(sizes: Array, softness: float = 0, count: int = _KERNELS) -> tuple[list[Array], Array]:
    """A few kernels that stand for the first planes of a map, by k-means, and the weight of each
    in each cell. They are in the pixels that the map was read at."""
    points = sizes.reshape(SIZES, -1).T * _SCALES
    points[:, :COSINE] = points[:, :COSINE].clip(0)
    sample = points[:: len(points) // _SAMPLE + 1]
    ordered = sample[np.argsort(sample[:, RADIUS] + sample[:, LENGTH])]
    centres = ordered[((np.arange(count) + 0.5) * len(ordered) / count).astype(int)]

    def squared_distances(of: Array) -> Array:
        return np.sum((of[:, None] - centres) ** 2, axis=2)

    for _ in range(_ROUNDS):
        nearest = squared_distances(sample).argmin(axis=1)
        centres = np.array([sample[nearest == n].mean(axis=0) for n in np.unique(nearest)])
    weights = (squared_distances(points) + 1e-4) ** -1.5
    weights /= weights.sum(axis=1, keepdims=True)
    kernels = [_kernel(BlurMap(each, 0, softness)) for each in centres / _SCALES]
    return kernels, weights.T.reshape(-1, *sizes.shape[1:])


def _kernel(cell: BlurMap) -> Array:
    """A line through a disk with a soft edge."""
    radius, length = float(cell.radius), float(cell.length)
    kernel, factors = psfs.disk(max(radius * math.sqrt(1 - cell.softness**2), 0.5)), []
    if cell.softness:
        factors.append(psfs.gaussian(max(cell.softness * radius / 2, 0.1)))
    if length > _LEAST_LENGTH:
        factors.append(psfs.motion(length, _degrees(cell.planes[COSINE], cell.planes[SINE])))
    for factor in factors:
        kernel = convolved(np.pad(kernel, [(n // 2,) for n in factor.shape]), factor).clip(0)
    return psfs.normalised(kernel)


def _degrees(cosine: float, sine: float) -> float:
    """Anticlockwise, whereas the rows of a map run down."""
    return math.degrees(math.atan2(-sine, cosine)) / 2 % 180
