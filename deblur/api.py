"""The Python API: arrays in, arrays out.

A picture is (height, width) or (height, width, channels), of any integer or float type, and a
volume has depth in front. An integer type's range stands for 0 to 1, and floats keep their own
units. Every channel is treated as colour, so take alpha off first.
"""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import ArrayLike

from deblur import choices
from deblur.arrays import Array
from deblur.choices import Boundary, Prior, Quality
from deblur.errors import InputError
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import mask_of
from deblur.imaging.blur.measured import WIDE_MARGINS, repaired
from deblur.imaging.blur.optics import Microscope, Optics
from deblur.imaging.checking import Check as Check
from deblur.imaging.checking import checked
from deblur.imaging.experiment.comparison import Benchmark
from deblur.imaging.experiment.comparison import Comparison as Comparison
from deblur.imaging.experiment.simulation import Experiment
from deblur.imaging.merging.merge import Frame, Merger, check_frames, least_memory
from deblur.imaging.picture.raster import Raster
from deblur.imaging.picture.units import Units
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.plan import estimated
from deblur.imaging.settings import (
    FAMILIES,
    POINT_FAMILIES,
    AskedPsf,
    FromPoints,
    GivenPsf,
    Region,
    Settings,
    named_psf,
    search_named,
)
from deblur.imaging.tiling.memory import Budget
from deblur.imaging.tiling.workers import Workers

#: A longer last axis is no list of channels.
_MOST_CHANNELS = 4


def restore(
    image: ArrayLike,
    psf: str | ArrayLike = "auto",
    *,
    noise: float | None = None,
    quality: Quality = "default",
    strength: float = 1.0,
    boundary: Boundary | None = None,
    linear: bool | None = None,
    prior: Prior | None = None,
    method: str | None = None,
    weight: float | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
    wavelet: str | None = None,
    levels: int | None = None,
    gain: float | None = None,
    offset: float | None = None,
    voxel: Sequence[float] | None = None,
    vary: bool | None = None,
    region: Sequence[int] | None = None,
    everywhere: bool = False,
    mask: ArrayLike | None = None,
    grain: float | None = None,
) -> Array:
    """`image` with its blur removed, in the same shape and type.

    `psf` is a kernel, text such as "disk:4", or a family to estimate within. The other arguments
    are the command's options, with `weight` for `--lambda`; what is None follows from the picture.
    A 3-D kernel makes `image` a volume (z, y, x), as do a microscope's optics and "beads".

    >>> sharp = deblur.restore(photo, "motion:15:30")
    >>> face = deblur.restore(photo, region=(180, 70, 320, 220))  # x, y, width, height
    >>> cells = deblur.restore(stack, "widefield:1.2:520", voxel=(0.25, 0.1, 0.1))
    """
    asked = _psf(psf, voxel)
    raster = _raster(image, asked)
    if isinstance(asked, GivenPsf) and not isinstance(psf, str):
        faults = (fault for fault in repaired(asked.kernel)[1] if fault != WIDE_MARGINS)
        _warn(f"the PSF {fault.symptom}, and is used as it is" for fault in faults)
    settings = Settings(
        psf=asked,
        gain=gain,
        offset=offset,
        noise=noise,
        quality=quality,
        strength=strength,
        boundary=boundary,
        linear=linear,
        prior=prior,
        method=method,
        weight=weight,
        iterations=iterations,
        tolerance=tolerance,
        wavelet=wavelet,
        levels=levels,
        vary=vary,
        region=None if region is None else Region.of(region),
        everywhere=bool(everywhere),
        mask=None if mask is None else mask_of(np.asarray(mask)),
        grain=grain,
    )
    with Workers() as workers:
        plan, restored = Pipeline(settings, workers).restored(raster)
    _warn(plan.notes)
    return restored.reshape(np.shape(image))


def check(image: ArrayLike) -> Check:
    """How blurred `image` is: its `verdict`, `kind`, `extent` and `sharpness`."""
    return checked(_raster(image))[0]


def merge(frames: Iterable[ArrayLike]) -> Array:
    """One sharp picture from a burst or a focus stack, in the first frame's place, shape and type.

    A frame that shows another scene, or is far noisier than the rest, is left out with a warning.
    """
    arrays = [np.asarray(each) for each in frames]
    rasters = [_raster(each) for each in arrays]
    named = [Frame.of(f"frame {n}", each) for n, each in enumerate(rasters)]
    check_frames(named)
    first, dtype = rasters[0], arrays[0].dtype
    with Workers() as workers, TemporaryDirectory() as folder:
        least = least_memory(first.shape, workers)
        merger = Merger(workers, Path(folder), Budget().room(least, "a frame"))
        bands = list(merger.merged(named).samples(first, dtype))
    _warn(f"{name} is left out: {reason}" for name, reason in merger.left_out.items())
    return np.concatenate(bands, dtype=dtype).reshape(arrays[0].shape)


def estimate_psf(image: ArrayLike, family: str = "auto") -> Array:
    """The kernel that blurred `image`, summing to 1. It is 1×1 if none is found that helps.

    `family` is "auto", "gaussian", "disk", "motion", "shake" or "shake:SIZE"; or, from point
    sources, "stars", "beads", "moffat" or "airy".
    """
    asked = search_named(str(family))
    if asked is None:
        raise InputError(f"unknown family '{family}': use {', '.join(FAMILIES + POINT_FAMILIES)}")
    return estimated(_raster(image, asked), Settings(psf=asked, vary=False)).psf


def make_psf(spec: str, *, voxel: Sequence[float] | None = None) -> Array:
    """The kernel that text such as "gaussian:2", "disk:4" or "motion:15:30" describes.

    A microscope's, such as "confocal:1.4:520", needs the `voxel` in micrometres: (z, y, x), or
    (y, x) for the plane in focus.
    """
    asked = _psf(str(spec), voxel)
    return asked.kernel if isinstance(asked, GivenPsf) else psfs.from_spec(str(spec))


def simulate(
    image: ArrayLike,
    psf: str | ArrayLike = choices.EXPERIMENT_PSF,
    *,
    noise: float = 0.0,
    seed: int = 0,
) -> Array:
    """`image` blurred with mirrored borders, plus white noise, as unclipped floats."""
    experiment = Experiment(_raster(image), Settings(_psf(psf), noise), seed)
    dtype = np.result_type(np.float32, experiment.original.pixels.dtype)
    own = Units.of_type(experiment.original.pixels.dtype)
    blurred = (experiment.samples(experiment.blurred, dtype) - own.zero) / own.span
    return blurred.reshape(np.shape(image))


def compare(
    image: ArrayLike,
    methods: Sequence[str] = choices.EXPERIMENT_METHODS,
    *,
    psf: str | ArrayLike = choices.EXPERIMENT_PSF,
    noise: float = 0.0,
    weight: float | None = None,
    iterations: int = choices.EXPERIMENT_ITERATIONS,
    seed: int = 0,
    history: bool = False,
) -> Comparison:
    """Blur the sharp `image`, and let each method solve min ‖RWx − b‖² + weight ‖x‖₁.

    A method may have its own settings, as in "dr:step=100" or "inertial-fb:inertia=0.3".
    With `history`, each result also has the objective and the PSNR at every iteration.
    """
    settings = Settings(_psf(psf), noise, weight=weight, iterations=iterations)
    found = Benchmark(Experiment(_raster(image), settings, seed), methods).run(history=history)
    _warn(found.notes)
    shape = np.shape(image)
    return replace(
        found,
        sharp=found.sharp.reshape(shape),
        blurred=found.blurred.reshape(shape),
        results=tuple(replace(row, image=row.image.reshape(shape)) for row in found.results),
    )


def _raster(image: ArrayLike, psf: AskedPsf | None = None) -> Raster:
    pixels = np.asarray(image)
    is_deep = pixels.ndim == 4 or (pixels.ndim == 3 and pixels.shape[2] > _MOST_CHANNELS)
    is_volume = psf.kernel.ndim == 3 if isinstance(psf, GivenPsf) else False
    is_volume |= is_deep and psf == FromPoints("beads")
    kind, axes = ("volume", "depth, height, width") if is_volume else ("picture", "height, width")
    dimensions = 2 + is_volume
    if pixels.ndim - dimensions not in (0, 1) or not pixels.size or pixels.dtype.kind not in "buif":
        raise InputError(
            f"a {kind} is a non-empty ({axes}) or ({axes}, channels) array of real "
            f"numbers, not {pixels.dtype} of shape {pixels.shape}"
        )
    return Raster(pixels.reshape(*pixels.shape[:dimensions], -1))


def _psf(psf: str | ArrayLike, voxel: Sequence[float] | None = None) -> AskedPsf:
    optics = Optics.of_voxel(voxel)
    if not isinstance(psf, str):
        kernel = psfs.normalised(np.asarray(psf))
        return GivenPsf(kernel, "array", is_optical=kernel.ndim == 3)
    asked = named_psf(psf)
    if isinstance(asked, Microscope):
        return GivenPsf(*asked.psf(optics, 3 if optics.spacing else 2), is_optical=True)
    return asked


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)
