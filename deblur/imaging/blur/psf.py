"""Point-spread functions: the named families, and what is checked and measured of any kernel.

A PSF is a 2-D float64 array that sums to 1. It is applied by true convolution, with its centre at
`size // 2`. Angles are in degrees, anticlockwise from the horizontal of the displayed picture.
"""

import math
from collections.abc import Callable

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError

MAX_PSF_SIDE = 1025

_FORMS = {
    "gaussian": "gaussian:SIGMA[:SIZE]",
    "elliptical": "elliptical:SIGMA:SIGMA:DEGREES",
    "disk": "disk:RADIUS[:EDGE]",
    "motion": "motion:LENGTH:DEGREES",
    "box": "box:SIZE",
    "none": "none",
}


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


def is_named(text: str) -> bool:
    """Whether `text` is meant as a family with its numbers, and not as a file."""
    return text.partition(":")[0].strip().lower() in _FORMS


def from_spec(spec: str) -> Array:
    """The PSF that text such as `gaussian:2` or `motion:15:30` describes."""
    family, *fields = (field.strip() for field in spec.lower().split(":"))
    if family not in _FORMS:
        raise InputError(f"unknown PSF '{spec}': use {', '.join(_FORMS.values())}")
    form = _FORMS[family]
    try:
        numbers = [float(field) for field in fields]
    except ValueError:
        numbers = [math.nan]
    counts = (form.count(":") - form.count("["), form.count(":"))
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise InputError(f"bad PSF '{spec}': write it as {form}")
    builders: dict[str, Callable[..., Array]] = {
        "gaussian": gaussian,
        "elliptical": elliptical,
        "disk": disk,
        "motion": motion,
        "box": box,
        "none": lambda: box(1),
    }
    try:
        return builders[family](*numbers)
    except InputError as error:
        raise InputError(f"bad PSF '{spec}': {error}") from None


def checked(kernel: Array, name: str) -> Array:
    """`kernel` as finite float64 with its axes, or a refusal that calls it `name`."""
    if kernel.dtype.kind not in "buif" or kernel.ndim not in (1, 2) or kernel.size == 0:
        raise InputError(
            f"{name} must be a 2-D array of real numbers, not {kernel.dtype} {kernel.shape}"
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
    while kernel.shape[0] > 2 and not kernel[[0, -1]].any():
        kernel = kernel[1:-1]
    while kernel.shape[1] > 2 and not kernel[:, [0, -1]].any():
        kernel = kernel[:, 1:-1]
    return kernel


def fitted(kernel: Array, shape: tuple[int, ...], name: str = "the PSF") -> Array:
    """`kernel` for a picture of `shape`. Faint tails that reach past its size are cut off."""
    cuts = [max(0, math.ceil((size - n) / 2)) for size, n in zip(kernel.shape, shape, strict=False)]
    core = kernel[cuts[0] : kernel.shape[0] - cuts[0], cuts[1] : kernel.shape[1] - cuts[1]]
    if np.abs(core).sum() < 0.98 * np.abs(kernel).sum():
        raise InputError(
            f"{name} is {kernel.shape[1]}×{kernel.shape[0]} pixels, "
            f"too large for a {shape[1]}×{shape[0]} picture"
        )
    return normalised(core, name) if any(cuts) else kernel


def is_mirror_symmetric(psf: Array) -> bool:
    """Whether flipping `psf` about its centre, either way, leaves it as it is."""
    centred = np.pad(psf, [(0, 1 - size % 2) for size in psf.shape])
    tolerance = 1e-9 * np.abs(centred).max()
    return all(np.abs(centred - np.flip(centred, axis)).max() <= tolerance for axis in (0, 1))


def spreads(psf: Array) -> list[float]:
    """The standard deviations along its shortest and longest directions."""
    points = np.indices(psf.shape).reshape(2, -1)
    weights = np.abs(psf).ravel() / np.abs(psf).sum()
    centred = points - (points * weights).sum(axis=1, keepdims=True)
    return np.sqrt(np.linalg.eigvalsh((centred * weights) @ centred.T).clip(0)).tolist()


def halved(psf: Array) -> Array:
    """The kernel that does to the means of 2×2 pixels what `psf` does to their low frequencies."""
    for axis in (0, 1):
        side = psf.shape[axis]
        fine, coarse = np.arange(side) - side // 2, np.arange(-(side // 4) - 4, side // 4 + 5)
        offsets = fine / 2 - coarse[:, None]
        lanczos = np.sinc(offsets) * np.sinc(offsets / 4) * (np.abs(offsets) < 4)
        psf = np.moveaxis(np.tensordot(lanczos / lanczos.sum(axis=0), psf, (1, axis)), 0, axis)
    return psf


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
