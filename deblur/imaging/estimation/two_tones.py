"""The blur of print and bar codes, whose spectrum is no photograph's, but which have two tones.

Each kernel is deconvolved with a push towards ink and paper. Under the true one, the result
explains the picture when it is blurred again.
"""

import math

import numpy as np
from scipy import fft, ndimage

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import roughness, transfer
from deblur.imaging.estimation.regions import richest
from deblur_kernels import threads

#: `python -m training two_tones.limits` sets these: the most that a Gaussian may leave unexplained
#: of print, and how many times better than any other kernel a line must explain bars.
MOST_MISFIT, LEAST_LEAD = 0.09, 1.25
#: The side of a window of print, the shape of a strip across bars, and the margin of both.
_SIDE, _STRIP, _MARGIN = 96, (16, 240), 16
#: ADMM's first and last penalty, and how much its last step raises the contrast.
_PENALTIES, _PUSH = (0.01, 0.1), 1.5
#: Thin strokes are this much darker than a Wiener filter shows.
_INK = 1.6
#: A page has this share of bare paper, and a code has so many edges, which are this parallel.
_PAPER, _LEAST_EDGES, _PARALLEL = 0.3, 8, 0.6
#: A photograph's streaks are parallel too. On simulations, they leave 0.029 or more of their
#: contrast unexplained where a line leads, and codes 0.013 or less.
_MOST_BAR_MISFIT = 0.02
#: Blurred strokes are thinner than this.
_STROKE = 15
_SIGMAS, _LENGTHS = np.geomspace(0.6, 5, 14), np.geomspace(3, 30, 64)


def print_blur(patch: Array, clipped: Array, sigma: float) -> tuple[str, float]:
    """The Gaussian near `sigma` that best explains dark print, and its misfit."""
    at = richest(patch, _SIDE)
    is_clipped = ndimage.uniform_filter(clipped[at], 3) > 0.2
    window = np.quantile(patch[at], 0.85) - patch[at]
    if np.mean(patch > 0.85) < _PAPER or np.mean(window < 0.15) < _PAPER or window.max() < 0.5:
        return "none", math.inf
    # A solid shape is fitted best by far too wide a kernel.
    if np.sum(ndimage.grey_opening(window, _STROKE) ** 2) > np.sum(window**2) / 4:
        return "none", math.inf
    # Paper that clips is brighter than it shows.
    start = window + 0.1 * (is_clipped.mean() > 0.1) * ~is_clipped
    sigmas = sigma * np.geomspace(0.8, 1.7, 13)
    kernels = [psfs.gaussian(each) for each in sigmas]
    residuals, _ = _fitted(window, start[None], kernels, is_clipped)
    # A narrow kernel could fit the noise, so the finest detail does not count.
    smooth = ndimage.gaussian_filter(residuals, 1, axes=(2, 3))[..., 4:-4, 4:-4]
    misfits = smooth.std(axis=(1, 2, 3)) / window.std()
    return f"gaussian:{sigmas[misfits.argmin()]:.2f}", float(misfits.min())


def bar_motion(patch: Array, clipped: Array, rival: Array) -> tuple[str, float]:
    """The best line across parallel bars, and its lead over `rival` and every round kernel."""
    down, across = np.gradient(ndimage.gaussian_filter(patch, 1)[::2, ::2])
    size = np.hypot(down, across) + 1e-9
    # Doubling the angles makes both sides of a bar agree.
    doubled = ndimage.uniform_filter((across - 1j * down) ** 2 / size, 48, mode="constant")
    at = np.unravel_index(np.abs(doubled).argmax(), doubled.shape)
    angle = float(np.angle(doubled[at])) / 2
    if abs(doubled[at]) <= _PARALLEL * ndimage.uniform_filter(size, 48, mode="constant")[at]:
        return "none", 0
    profile, lost = (_profile(each, 2 * np.array(at), angle, _STRIP) for each in (patch, clipped))
    edges = np.diff(profile > profile.mean()).sum()
    if edges < _LEAST_EDGES or np.ptp(profile) < 0.25 or lost.mean() > 0.5:
        return "none", 0
    # Edges fall between pixels, so the scene has two samples to each.
    profile = ndimage.zoom(profile, 2, mode="nearest", grid_mode=True)[None]
    profile = (profile - profile.min()) / np.ptp(profile)
    # The blur may have acted on linear light, and may hide either tone.
    lights, hidden = (profile, (profile + profile**2) / 2, profile**2), (0, 0.2)
    starts = [(v + ink) / (1 + ink + paper) for v in lights for ink in hidden for paper in hidden]
    side = 2 * max(rival.shape)
    rival = np.pad(rival, side)
    seen = _profile(rival, np.array(rival.shape) // 2, angle, (side, side))

    def judged(kernels: list[Array]) -> tuple[Array, Array]:
        """For each kernel, the least cost and the least misfit over the starts."""
        rows = [np.convolve(each.sum(axis=0).repeat(2), [0.25, 0.25])[None] for each in kernels]
        residuals, scenes = _fitted(profile, np.array(starts), rows, np.zeros(profile.shape, bool))
        # With enough edges, two tones can imitate any grey.
        edges = np.abs(np.diff(scenes)).sum(axis=(2, 3)).clip(_LEAST_EDGES)
        misfits = residuals[..., 6:-6].std(axis=(2, 3))
        return (misfits * edges).min(axis=1), misfits.min(axis=1)

    parts = [[psfs.motion(each, 0) for each in part] for part in np.split(_LENGTHS, 4)]
    lines, misfits = np.hstack(threads.mapped(judged, parts))
    if misfits[lines.argmin()] > _MOST_BAR_MISFIT:
        return "none", 0
    lenses = [each for sigma in _SIGMAS for each in (psfs.gaussian(sigma), psfs.disk(2 * sigma))]
    others, _ = judged([seen[None] / seen.sum(), *lenses])
    spec = f"motion:{_LENGTHS[lines.argmin()]:.1f}:{round(math.degrees(angle)) % 180}"
    return spec, float(others.min() / lines.min())


def _profile(plane: Array, centre: Array, angle: float, shape: tuple[int, int]) -> Array:
    """The means across a strip that runs at `angle`, as far as it lies within `plane`."""
    rows, columns = (np.arange(side) - side // 2 for side in shape)
    places = complex(*centre[::-1]) + (columns + 1j * rows[:, None]) * np.exp(-1j * angle)
    means = ndimage.map_coordinates(plane, [places.imag, places.real], cval=np.nan).mean(axis=0)
    return means[np.isfinite(means)] if np.isfinite(means).any() else np.zeros(1)


def _fitted(
    window: Array, starts: Array, kernels: list[Array], is_clipped: Array
) -> tuple[Array, Array]:
    """Residuals and two-tone scenes, by kernel and start. A start is a guess at the light."""
    is_strip = len(window) == 1
    steps, smoothing = (40, 0.03) if is_strip else (20, 0.004)
    margins = [
        (0, 0) if side == 1 else (_MARGIN, fft.next_fast_len(side + 2 * _MARGIN) - side - _MARGIN)
        for side in window.shape
    ]
    inside = np.s_[..., margins[0][0] : margins[0][0] + len(window), _MARGIN : -margins[1][1]]
    scene = np.pad(starts, [(0, 0), *margins], "symmetric").astype(np.float32)
    shape = scene.shape[1:]
    blurs = np.array([transfer(each, shape) for each in kernels])[:, None]
    power = np.abs(blurs) ** 2 + smoothing * roughness(shape)
    if not is_strip:
        wiener = fft.irfft2(fft.rfft2(scene) * blurs.conj() / (power + _PENALTIES[0]), shape)
        darkest = np.quantile(wiener[inside], 0.99, axis=(2, 3), keepdims=True)
        scene = scene / (_INK * darkest.clip(scene.max())).astype(np.float32)
    # A parabola in the stored values stands for both tones, and for the tone curve.
    terms = np.vander(window.ravel(), 3).astype(np.float32)
    regression = np.linalg.pinv(terms * ~is_clipped.reshape(-1, 1))
    dual, data = np.zeros_like(scene), fft.rfft2(scene) * blurs.conj()
    for step, penalty in enumerate(np.geomspace(*_PENALTIES, steps).tolist()):
        spectrum = (data + penalty * fft.rfft2(scene - dual)) / (power + penalty)
        free = fft.irfft2(spectrum, shape) + dual
        scene = (0.5 + (free - 0.5) * (1 + _PUSH * step / steps)).clip(0, 1)
        dual = free - scene
        if step % 2:
            light = fft.irfft2(fft.rfft2(scene) * blurs, shape)
            known = light[inside]
            fitted = (known.reshape(-1, window.size) @ regression.T @ terms.T).reshape(known.shape)
            known[:] = np.where(is_clipped, np.minimum(fitted, known), fitted)
            data = fft.rfft2(light) * blurs.conj()
    # Only a pixel on an edge stays grey, or else no blur at all would explain the most.
    rise = ndimage.morphological_gradient(scene, (1, 1, 3, 3))
    scene = (0.5 + (scene - 0.5) / (rise + 1e-3)).clip(0, 1)
    light = fft.irfft2(fft.rfft2(scene) * blurs, shape)[inside]
    return _residuals(window, light, is_clipped), scene[inside]


def _residuals(window: Array, lights: Array, is_clipped: Array) -> Array:
    """What each of `lights` leaves of `window`, under the tone curve that suits it best."""
    flat = lights.reshape(-1, window.size).clip(0).astype(float)
    # Broad bars reach the steep foot of the curve. On thin strokes, that term would mimic blur.
    foot = np.sqrt(flat + 0.02) * (len(window) == 1)
    terms = np.stack([flat**0, flat, flat**2, foot], axis=-1)
    seen = (terms * ~is_clipped.reshape(-1, 1)).swapaxes(1, 2)
    curves = np.linalg.solve(seen @ terms + 1e-6 * np.eye(4), seen @ window.reshape(-1, 1))
    excess = (terms @ curves).reshape(lights.shape) - window
    return np.where(is_clipped, excess.clip(0), excess)
