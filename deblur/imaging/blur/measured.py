"""Checking a PSF that was measured or exported, and repairing it where the intent is plain.

No parametric or estimated kernel triggers any of the tests, so those pass untouched.
Kernels have two dimensions or three. Out of focus, light fills a plane and would pass for
background, so that is judged in the focal plane.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deblur.arrays import Array
from deblur.imaging.blur.psf import in_focus

#: Narrower kernels have no surroundings to judge by.
_LEAST_SIDE = 7
#: A pedestal matters if it adds this share to the light.
_PEDESTAL_SHARE = 0.01
#: A pedestal is flat: towards the middle it rises by less than these shares of itself and the peak.
_RISE_OF_LEVEL, _RISE_OF_PEAK = 0.2, 0.02
#: The wings are smoothed over these sigmas in turn, until they stand this far above their noise.
_WING_SIGMAS, _SIGNIFICANT = (0, 1, 2, 4), 3.5
#: Margins are cut from sides longer than this, if they are half of it and hold this little light.
_ROOMY_SIDE, _MARGIN_SHARE = 64, 1e-7
#: Short of two pixels, so that rounding does not decide about a shift by exactly two.
_CENTRED = 1.9
MAD_TO_SIGMA = 1.4826


class Fault(NamedTuple):
    """What is wrong, in words that follow the kernel's name, and what was done about it."""

    symptom: str
    cure: str


WIDE_MARGINS = Fault("has wide empty margins", "they are cut off")
Repaired = tuple[Array, Fault] | None


def repaired(kernel: Array) -> tuple[Array, list[Fault]]:
    """`kernel`, which is finite, without its faults. It is not scaled to sum 1."""
    steps: tuple[Callable[[Array], Repaired], ...] = (
        _inverted,
        _unwrapped,
        _without_background,
        _with_core,
        _centred,
        _without_margins,
    )
    faults = []
    for step in steps if min(kernel.shape[-2:]) >= _LEAST_SIDE and np.ptp(kernel) else ():
        if found := step(kernel):
            kernel = found[0]
            faults.append(found[1])
    return kernel, faults


def without_noise(kernel: Array, noise: float | Array) -> Array:
    """`kernel` denoised: each tap gets the least smoothing that lifts it above `noise`, or zero."""
    clean, rest = np.zeros_like(kernel), np.ones(kernel.shape, bool)
    for sigma in _WING_SIGMAS:
        # What is already taken stays out of the means, or the core would leak into the wings.
        share = ndimage.gaussian_filter(rest.astype(float), sigma, mode="constant").clip(1e-3)
        smooth = ndimage.gaussian_filter(kernel * rest, sigma, mode="constant") / share
        taps = np.maximum(share * (2 * np.sqrt(np.pi) * sigma) ** kernel.ndim, 1)
        clear = rest & (smooth > _SIGNIFICANT * noise / np.sqrt(taps))
        # Islands are hot pixels or neighbours, unless they are a fair part of the light.
        islands = ndimage.label(clear | ~rest, np.ones((3,) * kernel.ndim))[0]
        light = np.bincount(islands.ravel(), (np.where(clear, smooth, clean)).ravel())
        light[0] = 0
        clear &= (light >= 0.2 * light.max())[islands]
        clean[clear] = smooth[clear]
        rest &= ~clear
    return clean


def centre_of(kernel: Array) -> Array:
    """The centre of mass of the part that is over a tenth of the peak."""
    return np.array(ndimage.center_of_mass(np.where(kernel > kernel.max() / 10, kernel, 0)))


def about(kernel: Array, centre: Array) -> Array:
    """`kernel` with zeros added on one side of each axis, so that `centre` is in the middle."""
    excess = np.array(kernel.shape) - 1 - 2 * centre
    return np.pad(kernel, [(max(more, 0), max(-more, 0)) for more in excess])


def _depths(shape: tuple[int, ...]) -> Array:
    """How far each tap of a plane lies from the border, in eighths of a side, rounded down."""
    down, across = (8 * np.minimum(np.arange(n), np.arange(n)[::-1]) // n for n in shape)
    return np.minimum.outer(down, across)


def _inverted(kernel: Array) -> Repaired:
    plane = in_focus(kernel)
    paper = float(np.median(plane[_depths(plane.shape) == 0]))
    # A disk that fills its square has a bright border too, but dark corners.
    corners = np.median(plane[np.ix_([0, -1], [0, -1])])
    if min(paper, corners, np.median(plane)) - plane.min() <= 4 * (plane.max() - paper):
        return None
    return paper - kernel, Fault("is dark on white", "it is inverted")


def _unwrapped(kernel: Array) -> Repaired:
    """Repair a kernel in FFT order, whose centre is the first tap and light is in the corners."""
    light = (kernel - np.median(kernel)).clip(0)
    shifted = np.fft.fftshift(light)
    if not light.any() or light[(0,) * kernel.ndim] < light.max() / 4:
        return None
    is_centred = np.abs(centre_of(shifted) - np.array(kernel.shape) // 2).max() <= max(
        1, _spread(shifted) / 2
    )
    is_torn = _pieces(shifted) < _pieces(light) and _spread(shifted) < _spread(light) / 1.5
    if not (is_centred and is_torn):
        return None
    return np.fft.fftshift(kernel), Fault(
        "is in FFT order", "its corners are brought to the middle"
    )


def _without_background(kernel: Array) -> Repaired:
    plane = in_focus(kernel)
    depths = _depths(plane.shape)
    rim, inner = plane[depths == 0], plane[depths == 1]
    level = float(np.median(rim))
    height = plane.max() - level
    # Second differences along the rim see its noise, and little of a smooth wing.
    edges = (plane[0], plane[-1], plane[:, 0], plane[:, -1])
    bends = np.concatenate([np.diff(edge, 2) for edge in edges]) / np.sqrt(6)
    noise = MAD_TO_SIGMA * float(np.median(np.abs(bends)))
    rise = abs(np.median(inner) - level) - 4 * noise / np.sqrt(min(rim.size, inner.size))
    is_flat = rise <= min(_RISE_OF_LEVEL * abs(level), _RISE_OF_PEAK * height)
    if not is_flat or height <= 8 * noise:
        return None
    light = abs(float((kernel - level).sum()))
    has_pedestal = abs(level) * kernel.size > _PEDESTAL_SHARE * light and abs(level) > noise
    is_noisy = noise * kernel.size > _PEDESTAL_SHARE * light and noise > rim.std() / 3
    if not (has_pedestal or is_noisy):
        return None
    if rim.min() == level:  # Clipping at the background has hidden half of the noise.
        noise = np.sqrt(2 * np.mean((rim - level) ** 2))
        level = float(rim.mean())
    clean = without_noise(kernel - level, noise)
    if has_pedestal:
        return clean, Fault(f"stands on a background of {level:.4g}", "that is taken off")
    return clean, Fault("has noise in its wings", "they are smoothed, and none is left negative")


def _with_core(kernel: Array) -> Repaired:
    """Rebuild a saturated core. A disk or a line is flat on top too, but has no wings."""
    flat = kernel == kernel.max()
    if flat.sum() <= 2**kernel.ndim or ndimage.label(flat)[1] > 1:
        return None
    distance = ndimage.distance_transform_edt(~flat)
    flank = ~flat & (distance <= 2) & (kernel > kernel.max() / 20)
    has_skirt = kernel[distance >= 2].max(initial=0) > kernel.max() / 20
    if not has_skirt or np.median(kernel[distance == 1]) > 0.97 * kernel.max():
        return None
    places = np.indices(kernel.shape)
    pairs = [a * b for n, a in enumerate(places) for b in places[n:]]
    terms = np.stack([np.ones(kernel.shape), *places, *pairs], axis=-1)
    gaussian = np.linalg.lstsq(terms[flank], np.log(kernel[flank] / kernel.max()))[0]
    filled = kernel.copy()
    filled[flat] *= np.exp((terms[flat] @ gaussian).clip(0, 3))
    cure = "it is rebuilt from the flanks, but a shorter exposure would do better"
    return filled, Fault(f"has a saturated core of {flat.sum()} pixels", cure)


def _centred(kernel: Array) -> Repaired:
    """Recentre the kernel. A path may lie off centre by its own spread; a round spot may not."""
    if kernel.max() <= 0:
        return None
    middle = np.array(kernel.shape) // 2
    centre = centre_of(kernel)
    # A path is centred by all its mass, but that of a volume's PSF says nothing of its focus.
    by_mass = np.array(ndimage.center_of_mass(kernel.clip(0))) if kernel.ndim == 2 else centre
    distance = min(np.linalg.norm(each - middle) for each in (centre, by_mass))
    if distance < _CENTRED or (distance < max(3, 1.5 * _spread(kernel)) and not _is_spot(kernel)):
        return None
    moved = about(kernel, np.rint(centre).astype(int))
    offsets = ", ".join(f"{offset:.0f}" for offset in np.rint(centre - middle)[::-1] + 0)
    return moved, Fault(f"is off centre by ({offsets}) pixels", "it is centred")


def _without_margins(kernel: Array) -> Repaired:
    window, weights = [], np.abs(kernel)
    for axis, side in enumerate(kernel.shape):
        profile = np.moveaxis(weights, axis, 0).reshape(side, -1).sum(axis=1)
        outside = np.cumsum(profile + profile[::-1])[: (side - 1) // 2]
        cut = int(np.count_nonzero(outside <= _MARGIN_SHARE * profile.sum()))
        window.append(slice(cut, side - cut))
    core = kernel[tuple(window)]
    if max(kernel.shape) <= _ROOMY_SIDE or 2 * max(core.shape) > max(kernel.shape):
        return None
    return core, WIDE_MARGINS


def _pieces(light: Array) -> int:
    return ndimage.label(light > light.max() / 10, np.ones((3,) * light.ndim))[1]


def _spread(light: Array) -> float:
    """The root mean square distance of the brighter taps from their centre."""
    bright = light > light.max() / 10
    squares = np.square(np.argwhere(bright) - centre_of(light)).sum(axis=1)
    return float(np.sqrt(np.average(squares, weights=light[bright])))


def _is_spot(kernel: Array) -> bool:
    """Whether the part above half of the peak fills a circle, as a shake kernel's does not."""
    plane = in_focus(kernel)
    places = np.argwhere(plane > plane.max() / 2)
    radius = np.linalg.norm(places - places.mean(axis=0), axis=1).max()
    is_one = np.linalg.norm(places.mean(axis=0) - centre_of(plane)) < 0.5
    return bool(is_one and len(places) > 0.7 * np.pi * radius**2)
