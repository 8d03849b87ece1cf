"""The settings of each iteration, worked out from a plane's model by the fitted laws."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.imaging.restoration.model import Grid, Model

_LEVELS = 3
_AREAS = np.array([1, 4])[:, None, None]
_RADIUS = np.hypot(*np.mgrid[:8, :8]) / 8 + 0.1

#: For each setting, its value at the first and last iteration, and its slopes against the
#: logarithms of the contrast-to-noise ratio and of the share of frequencies that survive.
Law = dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class Stage:
    """A run of iterations under one law. Without a `group_size`, patches are shrunk alone."""

    law: Law
    iterations: int
    #: Rows and columns from one patch to the next, at each level of the pyramid.
    spacing: tuple[tuple[int, int], ...] = ((2, 4), (2, 4), (2, 2))
    #: The iterations before which the gap is solved for again.
    refills: tuple[int, ...] = ()
    group_size: int = 0
    #: How far away, in pixels, the members of a group may lie.
    search: int = 0


@dataclass(frozen=True)
class Pass:
    """One iteration. See `Alternation` and `PatchPrior` for the symbols."""

    step: float
    tilt: float
    reach: float
    rebound: float
    #: 1/t² for each level and frequency, and the `shape` of `sliding_dct.shrink`.
    precision: Array
    shape: Array
    coarse_share: float
    ridge: float
    guide_share: float
    group_share: float


@lru_cache(maxsize=8)
def _responses(side: int, zoom: int) -> Array:
    cosines = scipy.fft.dct(np.eye(8), norm="ortho", axis=0).repeat(zoom, axis=1) / zoom
    return (np.abs(scipy.fft.fft(cosines, side)) ** 2 / side).astype(np.float32)


def _patch_variances(power: Array, zoom: int) -> Array:
    """What a half power spectrum gives each coefficient of a patch of zoom × zoom means."""
    down = _responses(len(power), zoom)
    across = down[:, : power.shape[1]].copy()
    across[:, 1:-1] *= 2
    return np.einsum("ux,vx->uv", np.einsum("uy,yx->ux", down, power), across)


def passes(stage: Stage, model: Model, grid: Grid, lead: Model) -> tuple[Pass, ...]:
    """`lead` is the model of the plane that guides this one, or `model` itself."""
    noise_power = model.noise_power(grid.roughness)
    band = float(model.wiener_share(grid.blur_power, grid.roughness).mean())
    log_band = math.log(min(max(band, 0.004), 0.95) / 0.2)
    log_snr = math.log(model.contrast / model.noise / 5)

    def one(progress: float) -> Pass:
        def value(name: str) -> float:
            terms = (1 - progress, progress, min(max(log_snr, -3), 3), log_band)
            numbers = stage.law.get(name, (0,))
            if len(numbers) == 1:
                return numbers[0]
            return sum(n * term for n, term in zip(numbers, terms, strict=False))

        def factor(name: str) -> float:
            return math.exp(value(name))

        # The step falls from the scale of the scene to that of the noise.
        step = model.noise**2 * factor("step") * math.exp(2 * log_snr * value("descent"))
        tilt, reach = factor("tilt"), min(value("reach"), 2.2)
        penalty = noise_power * (1 + tilt * grid.roughness) / step
        let_through = reach**2 * noise_power * grid.blur_power / (grid.blur_power + penalty) ** 2
        variances = [_patch_variances(let_through, 2**level) for level in range(_LEVELS)]
        fine = (variances[0] + step * factor("floor")) * factor("threshold")
        coarse = (np.array(variances[1:]) + step * factor("coarse_floor") / _AREAS) * factor(
            "coarse_threshold"
        )
        thresholds = np.concatenate([[fine * _RADIUS ** value("colour")], coarse])
        borrowed = factor("borrowed") * (model.contrast / lead.contrast) ** 2
        slope_ridge = factor("slope_ridge") * fine.mean() * (lead.contrast / model.contrast) ** 2
        shape = [factor("own"), factor("nearby"), factor("softness"), borrowed, slope_ridge]
        return Pass(
            step=step,
            tilt=tilt,
            reach=reach,
            rebound=value("rebound"),
            precision=np.ascontiguousarray(1 / thresholds.transpose(0, 2, 1), np.float32),
            shape=np.array(shape, np.float32),
            coarse_share=min(max(value("coarse_share"), 0), 1.5),
            ridge=64 * factor("ridge") * math.sqrt(variances[0].mean() * step),
            guide_share=value("guide_share"),
            group_share=value("group_share"),
        )

    count = stage.iterations
    return tuple(one(n / (count - 1) if count > 1 else 1.0) for n in range(count))
