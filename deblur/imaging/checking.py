"""Whether a picture is blurred, in a few numbers that compare across pictures."""

from dataclasses import dataclass

from deblur.imaging.blur import psf as psfs
from deblur.imaging.decision.sharpness import Kind, Sharpness
from deblur.imaging.estimation.stars import point_spread
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.photons.counter import Counting, may_count

#: Up to this softness, a blur hardly shows.
_SLIGHT = 1.4


@dataclass(frozen=True)
class Check:
    """How blurred a picture is.

    `verdict` is "sharp", "weak" for a slight blur, "partial" for a blurred subject, or "blurred".
    `kind` is "none", "shake", "defocus" or "motion", and `extent` its length or diameter in pixels.
    `sharpness` runs from 0 to 100, and a blur begins to show at 50. A star field has its `fwhm`.
    """

    verdict: str
    kind: Kind
    extent: float
    sharpness: float
    fwhm: float | None = None


def checked(raster: Raster) -> tuple[Check, tuple[float, ...]]:
    """With the place that shows it best."""
    found = Sharpness(raster)
    (kind, extent, place), softness = found.blur(), found.softness
    if (fwhm := _stars_width(raster)) is not None:
        kind, extent, softness = "defocus", fwhm, fwhm / 4 / found.visible_spread
    verdict = "sharp" if softness <= 1 else "weak" if softness <= _SLIGHT else "blurred"
    if fwhm is None and found.soft_subject is not None:
        verdict, softness = "partial", max(softness, extent / 4 / found.visible_spread)
    if verdict == "sharp":
        kind, extent = "none", 0.0
    return Check(verdict, kind, round(extent, 1), round(100 / (1 + softness**2), 1), fwhm), place


def _stars_width(raster: Raster) -> float | None:
    counting = Counting.of(raster) if may_count(raster) else None
    points = point_spread(raster, counting) if counting and counting.is_sparse else None
    return round(psfs.fwhm(points.psf), 2) if points and points.is_sure else None
