"""The settings of each iteration, worked out from a plane's model by fitted coefficients."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from deblur.arrays import Array
from deblur.imaging.blur.fourier import PeriodicBlur
from deblur.imaging.sensor.gaussian import PlaneModel

_RADIUS = np.hypot(*np.mgrid[:8, :8]) / 8 + 0.1

#: For each setting, its value at the first and last iteration, and its slopes against the
#: logarithms of the contrast-to-noise ratio and of the share of frequencies that survive.
#: One number alone is a constant.
Coefficients = dict[str, tuple[float, ...]]

# The slopes are taken about a typical picture, and only over the range that they were fitted on.
_TYPICAL_SNR, _MOST_LOG_SNR = 5, 3
_TYPICAL_BAND, _BAND_RANGE = 0.2, (0.004, 0.95)
_MOST_RELAXATION, _MOST_COARSE_SHARE = 2.2, 1.5


@dataclass(frozen=True)
class Stage:
    """A run of iterations under one table. Without a `group_size`, patches are shrunk alone."""

    coefficients: Coefficients
    iterations: int
    #: Rows and columns from one patch to the next, at each level of the pyramid.
    spacing: tuple[tuple[int, int], ...]
    #: The iterations before which the gap is solved for again.
    refills: tuple[int, ...] = ()
    group_size: int = 0
    #: How far away, in pixels, the members of a group may lie: a multiple of 4.
    search: int = 0
    #: Rows from one group to the next: 4 or 8.
    group_rows: int = 4
    #: Whether it restores a colour, guided by the restored brightness.
    is_chroma: bool = False


@dataclass(frozen=True)
class Pass:
    """One iteration. See `Alternation` and `Denoiser` for the symbols."""

    step: float
    tilt: float
    relaxation: float
    extrapolation: float
    #: 1/t² for each level and frequency, and the `shape` of `sliding_dct.shrink`.
    precision: Array
    shape: Array
    coarse_share: float
    #: The groups' ridge, the noisy plane's share in their guide, and their share in the result.
    grouping: tuple[float, float, float] | None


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


def passes(
    stage: Stage, model: PlaneModel, blur: PeriodicBlur, lead: PlaneModel
) -> tuple[Pass, ...]:
    """`lead` is the model of the brightness, which only a stage for colour looks at."""
    noise_power, level = model.noise_power(blur), model.level(blur)
    band = float(np.clip(float(model.wiener_share(blur).mean()), *_BAND_RANGE))
    log_snr = math.log(model.contrast / level / _TYPICAL_SNR)
    slopes = (min(max(log_snr, -_MOST_LOG_SNR), _MOST_LOG_SNR), math.log(band / _TYPICAL_BAND))

    def one(progress: float) -> Pass:
        def value(name: str) -> float:
            row, terms = stage.coefficients[name], (1 - progress, progress, *slopes)
            if len(row) == 1:
                return row[0]
            return sum(n * term for n, term in zip(row, terms[: len(row)], strict=True))

        def factor(name: str) -> float:
            return math.exp(value(name))

        # The step falls from the scale of the scene to that of the noise.
        step = level**2 * factor("step") * math.exp(2 * log_snr * value("descent"))
        tilt, relaxation = factor("tilt"), min(value("relaxation"), _MOST_RELAXATION)
        penalty = noise_power * (1 + tilt * blur.roughness) / step
        let_through = relaxation**2 * noise_power * blur.power / (blur.power + penalty) ** 2

        variances = _patch_variances(let_through, 1)
        fine = (variances + step * factor("floor")) * factor("threshold")
        thresholds = [fine * _RADIUS ** value("colour")]
        for zoom in (2**level for level in range(1, len(stage.spacing))):
            floor = step * factor("coarse_floor") / (zoom // 2) ** 2
            coarse = _patch_variances(let_through, zoom).astype(np.float64) + floor
            thresholds.append(coarse * factor("coarse_threshold"))

        borrowed, slope_ridge = 0.0, 1.0
        if stage.is_chroma:
            faintness = (model.contrast / lead.contrast) ** 2
            borrowed = factor("borrowed") * faintness
            slope_ridge = factor("slope_ridge") * fine.mean() / faintness
        shape = [factor("own"), factor("nearby"), factor("softness"), borrowed, slope_ridge]
        coarse_share = value("coarse_share") if len(thresholds) > 1 else 0.0
        grouping = None
        if stage.group_size:
            ridge = variances.size * factor("ridge") * math.sqrt(variances.mean() * step)
            grouping = ridge, value("guide_share"), value("group_share")
        return Pass(
            step=step,
            tilt=tilt,
            relaxation=relaxation,
            extrapolation=value("extrapolation"),
            precision=np.ascontiguousarray([1 / each.T for each in thresholds], np.float32),
            shape=np.array(shape, np.float32),
            coarse_share=min(max(coarse_share, 0), _MOST_COARSE_SHARE),
            grouping=grouping,
        )

    count = stage.iterations
    return tuple(one(n / (count - 1) if count > 1 else 1.0) for n in range(count))
