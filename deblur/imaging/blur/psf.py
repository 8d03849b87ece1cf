"""Point-spread functions: the named families, and what is checked and measured of any kernel.

A PSF is a float64 array (y, x) or (z, y, x) that sums to 1. It is applied by true convolution, with
its centre at `size // 2`. Angles are in degrees, anticlockwise from the displayed horizontal.
"""

import math
import re
from collections.abc import Callable

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError

MAX_PSF_SIDE = 1025
FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def gaussian(sigma: float, size: float | None = None) -> Array:
    """A sampled Gaussian, `size` pixels square; by default it reaches four sigmas."""
    side = _side(2 * math.ceil(4 * _length(sigma)) + 1 if size is None else size)
    squares = (np.arange(side) - (side - 1) / 2) ** 2
    profile = np.exp(-(squares - squares.min()) / (2 * sigma**2))
    return normalised(np.outer(profile, profile))


def elliptical(along: float, across: float, degrees: float) -> Array:
    """A sampled Gaussian of sigma `along` in the direction `degrees`, and `across` at 90° to it."""
    reach = math.ceil(4 * max(_length(along), _length(across)))
    u, v = _rotated_grid(reach, degrees)
    return normalised(np.exp(-((u / along) ** 2 + (v / across) ** 2) / 2))


def disk(radius: float, edge: float = 1) -> Array:
    """Defocus. A pixel weighs the area that is covered, or with `edge` 0 is all in or all out."""
    if edge not in (0, 1):
        raise InputError(f"the edge is 1 for smooth or 0 for hard, not {edge:g}")
    if edge == 0:
        right, up = _rotated_grid(math.floor(_length(radius)), 0)
        return normalised(right**2 + up**2 <= radius**2)
    reach = math.ceil(_length(radius) - 0.5)
    edges = np.arange(_side(2 * reach + 1) + 1) - reach - 0.5
    x = np.minimum(np.abs(edges), radius)

    def height(t: Array) -> Array:
        return np.sqrt((radius - t) * (radius + t))

    def under_arc(t: Array) -> Array:
        return (t * height(t) + radius**2 * np.arcsin(t / radius)) / 2

    # Area of the disk within [0, x] by [0, y]: a rectangle as far as the circle, then the arc.
    flat = np.minimum(x, height(x[:, None]))
    corner = (flat * x[:, None] + under_arc(x) - under_arc(flat)) * np.outer(*[np.sign(edges)] * 2)
    return normalised(np.maximum(np.diff(np.diff(corner, axis=0), axis=1), 0))


def motion(length: float, degrees: float) -> Array:
    """Straight motion: an antialiased line, `length` pixels long and one wide."""
    half = max(_length(length) - 1, 0) / 2
    along, across = _rotated_grid(math.ceil(half), degrees)
    distance = np.hypot(np.maximum(np.abs(along) - half, 0), across)
    return normalised(trimmed(np.where(distance < 1 - 1e-9, 1 - distance, 0)))


def box(size: float) -> Array:
    """A uniform square."""
    return normalised(np.ones((_side(size),) * 2))


def moffat(fwhm: float, beta: float = 3) -> Array:
    """Atmospheric seeing: (1 + r²/α²)^−β, out to all but 0.2% of its light or ten widths."""
    if not 1 < beta <= 100:
        raise InputError(f"beta must be above 1 and at most 100, not {beta:g}")
    alpha = _length(fwhm) / (2 * math.sqrt(2 ** (1 / beta) - 1))
    reach = min(alpha * math.sqrt(500 ** min(1 / (beta - 1), 9) - 1), 10 * fwhm)
    return _integrated(lambda radius: (1 + (radius / alpha) ** 2) ** -beta, reach, fwhm)


def airy(fwhm: float) -> Array:
    """A point through a perfect round aperture: (2 J₁(v) / v)², out to eight widths."""
    from scipy.special import j1

    def profile(radius: Array) -> Array:
        v = np.maximum(3.23268 * radius / fwhm, 1e-9)
        return (j1(v) / v) ** 2

    return _integrated(profile, 8 * _length(fwhm), fwhm)


#: How each is made, and how it is written.
_FAMILIES: dict[str, tuple[Callable[..., Array], str]] = {
    "gaussian": (gaussian, "gaussian:SIGMA[:SIZE]"),
    "elliptical": (elliptical, "elliptical:SIGMA:SIGMA:DEGREES"),
    "disk": (disk, "disk:RADIUS[:EDGE]"),
    "motion": (motion, "motion:LENGTH:DEGREES"),
    "box": (box, "box:SIZE"),
    "moffat": (moffat, "moffat:FWHM[:BETA]"),
    "airy": (airy, "airy:FWHM"),
    "none": (lambda: box(1), "none"),
}


def is_named(text: str) -> bool:
    """Whether `text` is meant as a family with its numbers, and not as a file."""
    return text.partition(":")[0].strip().lower() in _FAMILIES


def from_spec(spec: str) -> Array:
    """The PSF that text such as `gaussian:2` or `motion:15:30` describes."""
    family, *fields = (field.strip() for field in spec.lower().split(":"))
    if family not in _FAMILIES:
        raise InputError(f"unknown PSF '{spec}': use {', '.join(f for _, f in _FAMILIES.values())}")
    build, form = _FAMILIES[family]
    try:
        numbers = [float(field) for field in fields]
    except ValueError:
        numbers = [math.nan]
    counts = (form.count(":") - form.count("["), form.count(":"))
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise InputError(f"bad PSF '{spec}': write it as {form}")
    try:
        return build(*numbers)
    except InputError as error:
        raise InputError(f"bad PSF '{spec}': {error}") from None


def enlarged_spec(spec: str, factor: float) -> str:
    """The text of a formula whose lengths are `factor` times those of `spec`."""
    family, *fields = spec.split(":")
    names = re.findall("[A-Z]+", _FAMILIES[family][1]) if family in _FAMILIES else []
    for index, name in enumerate(names[: len(fields)]):
        if name not in ("DEGREES", "EDGE", "BETA"):
            fields[index] = f"{factor * float(fields[index]):g}"
    return ":".join([family, *fields])


def checked(kernel: Array, name: str) -> Array:
    """`kernel` as finite float64 with its axes, or a refusal that calls it `name`."""
    if kernel.dtype.kind not in "buif" or kernel.ndim not in (1, 2, 3) or kernel.size == 0:
        raise InputError(
            f"{name} must be a 2-D or 3-D array of real numbers, not {kernel.dtype} {kernel.shape}"
        )
    if max(kernel.shape) > MAX_PSF_SIDE:
        raise InputError(f"{name} is {max(kernel.shape)} pixels wide; the limit is {MAX_PSF_SIDE}")
    values = np.atleast_2d(kernel).astype(np.float64)
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinity")
    return values


def normalised(kernel: Array, name: str = "the PSF") -> Array:
    """`kernel` scaled to sum 1, or a refusal that calls it `name`."""
    values = checked(kernel, name)
    values /= np.abs(values).max() or 1
    if values.sum() <= 1e-9 * np.abs(values).sum():
        raise InputError(f"{name} has no positive sum, so it cannot be a blur")
    return values / values.sum()


def trimmed(kernel: Array) -> Array:
    """`kernel` without the zeros around it, taken off evenly so that the centre stays."""
    for axis in range(kernel.ndim):
        while kernel.shape[axis] > 2 and not kernel.take([0, -1], axis).any():
            kernel = kernel[(slice(None),) * axis + (slice(1, -1),)]
    return kernel


def fitted(kernel: Array, shape: tuple[int, ...], name: str = "the PSF") -> Array:
    """`kernel` for a picture of `shape`. Faint tails that reach past its size are cut off.

    A volume's PSF is often as large as the volume, and keeps all that can link two of its samples.
    """
    if kernel.ndim == 3:
        spans = zip(kernel.shape, shape, strict=False)
        window = (slice(max(size // 2 - n + 1, 0), size // 2 + n) for size, n in spans)
        return normalised(kernel[tuple(window)], name)
    cuts = [max(0, math.ceil((size - n) / 2)) for size, n in zip(kernel.shape, shape, strict=False)]
    core = kernel[cuts[0] : kernel.shape[0] - cuts[0], cuts[1] : kernel.shape[1] - cuts[1]]
    if np.abs(core).sum() < 0.98 * np.abs(kernel).sum():
        raise InputError(
            f"{name} is {kernel.shape[1]}×{kernel.shape[0]} pixels, "
            f"too large for a {shape[1]}×{shape[0]} picture"
        )
    return normalised(core, name) if any(cuts) else kernel


def may_be_formula(psf: Array) -> bool:
    """Whether it is symmetric under a 180° rotation, as named PSFs are and measured ones not."""
    return np.allclose(psf, np.flip(psf))


def is_mirror_symmetric(psf: Array) -> bool:
    """Whether flipping `psf` about its centre, either way, leaves it as it is."""
    centred = np.pad(psf, [(0, 1 - size % 2) for size in psf.shape])
    tolerance = 1e-9 * np.abs(centred).max()
    flipped = (np.flip(centred, axis) for axis in range(psf.ndim))
    return all(np.abs(centred - each).max() <= tolerance for each in flipped)


def in_focus(psf: Array) -> Array:
    """The sharpest plane of a volume's PSF, unscaled. A plane's PSF is its own."""
    return psf if psf.ndim == 2 else psf[np.ptp(psf, axis=(1, 2)).argmax()]


def widths(psf: Array) -> list[int]:
    """How many samples the part above half of the peak spans along each axis."""
    return (np.ptp(np.argwhere(psf >= psf.max() / 2), axis=0) + 1).tolist()


def fwhm(psf: Array) -> float:
    """The full width at half maximum: the diameter of a disk with the area above half the peak."""
    from scipy import ndimage  # It is slow to import.

    fine = ndimage.zoom(psf, 8, mode="grid-constant", grid_mode=True)
    return math.sqrt(np.sum(fine >= fine.max() / 2) / math.pi) / 4


def resampled(psf: Array, ratios: tuple[float, ...]) -> Array:
    """`psf` on samples that are `ratios` times as long. Each gets the light that falls in it."""
    from scipy.interpolate import PchipInterpolator

    for axis, ratio in enumerate(ratios):
        side = psf.shape[axis]
        reach = math.ceil((side // 2 + 0.5) / ratio - 0.5)
        old = np.arange(side + 1) - side // 2 - 0.5
        new = (np.arange(_side(2 * reach + 1) + 1) - reach - 0.5) * ratio
        light = np.insert(np.cumsum(psf, axis), 0, 0, axis)
        psf = np.diff(PchipInterpolator(old, light, axis)(new.clip(old[0], old[-1])), axis=axis)
    return normalised(psf)


def spreads(psf: Array) -> list[float]:
    """The standard deviations along its shortest and longest directions."""
    points = np.indices(psf.shape).reshape(2, -1)
    weights = np.abs(psf).ravel() / np.abs(psf).sum()
    centred = points - (points * weights).sum(axis=1, keepdims=True)
    return np.sqrt(np.linalg.eigvalsh((centred * weights) @ centred.T).clip(0)).tolist()


def halved(psf: Array) -> Array:
    """`psf` downsampled by two, for a picture of the means of 2×2 pixels."""
    for axis in (0, 1):
        side = psf.shape[axis]
        fine, coarse = np.arange(side) - side // 2, np.arange(-(side // 4) - 4, side // 4 + 5)
        offsets = fine / 2 - coarse[:, None]
        lanczos = np.sinc(offsets) * np.sinc(offsets / 4) * (np.abs(offsets) < 4)
        psf = np.moveaxis(np.tensordot(lanczos / lanczos.sum(axis=0), psf, (1, axis)), 0, axis)
    return psf


def _integrated(profile: Callable[[Array], Array], reach: float, width: float) -> Array:
    """A round profile of about this `width`, as the light within each pixel."""
    side, fine = _side(2 * math.ceil(reach) + 1), min(math.ceil(16 / width), 15)
    places = (np.arange(side * fine) - (side * fine - 1) / 2) / fine
    light = profile(np.hypot(places[:, None], places))
    return normalised(light.reshape(side, fine, side, fine).sum(axis=(1, 3)))


def _length(value: float) -> float:
    if not 1e-3 <= value <= MAX_PSF_SIDE:
        raise InputError(f"a length must be from 0.001 to {MAX_PSF_SIDE} pixels, not {value:g}")
    return value


def _side(size: float) -> int:
    if size < 1 or size != int(size):
        raise InputError(f"the size must be a positive whole number, not {size:g}")
    if size > MAX_PSF_SIDE:
        raise InputError(f"it is {size:g} pixels wide; the limit is {MAX_PSF_SIDE}")
    return int(size)


def _rotated_grid(reach: int, degrees: float) -> tuple[Array, Array]:
    """Each pixel's distance from the centre along the direction `degrees`, and across it."""
    right = np.arange(_side(2 * reach + 1)) - reach
    up = -right[:, None]
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return right * cos + up * sin, up * cos - right * sin
