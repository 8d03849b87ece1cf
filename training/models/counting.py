"""The limits that tell a stretch for display, and the factors on widths from cells and spots."""

import warnings
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

import deblur
from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.estimation.solids import solid_share
from deblur.imaging.estimation.stars import point_spread
from deblur.imaging.picture.raster import Raster
from deblur.imaging.plan import decided
from deblur.imaging.sensor.photons.counter import Counting
from deblur.imaging.sensor.photons.stretch import likeliest
from deblur.imaging.settings import Settings
from training.simulation.chance import Random
from training.simulation.specimens import Case, counted
from training.simulation.spots import discs, stars

_SPECS = ("gaussian:1.3", "gaussian:2", "gaussian:3", "airy:3.5", "airy:6", "moffat:4.5")
_SOLID, _THIN = ("cells", "small cells", "nuclei"), ("membranes", "fibres", "vesicles")
_RADII = {"cells": (6, 16), "small cells": (4, 8), "beads": (0.7, 4), "balls": (2, 2.5)}
_SIDE, _FACTORS = 176, np.linspace(0.7, 1, 6)
_WIDTHS = (0.6, 0.65, 0.7, 0.75, 0.8)
#: A limit is this share of the least that a linear picture showed.
_MARGIN = 0.8
#: The factor starts to fall this far above the greatest share of a thin specimen.
_CLEARANCE = 0.05


def _specimen(kind: str, spec: str, random: Random) -> Case:
    psf, peak = psfs.from_spec(spec), 10 ** random.uniform(1.6, 3.5)
    if kind in _RADII:
        return discs(_SIDE, _RADII[kind], psf, peak, random)
    return counted(kind, psf, (_SIDE, _SIDE), peak, random)


def refitted(part: str, photographs: Sequence[Path], random: Random) -> dict[str, float]:
    """The numbers of `part`. It needs no `photographs`."""
    warnings.simplefilter("ignore", UserWarning)
    return {"stretch": _limits, "solids": _ramp, "spots": _spots}[part](random)


def _limits(random: Random) -> dict[str, float]:
    """Each limit keeps out its own kind of linear picture."""

    def fits(cases: list[Case]) -> Array:
        found = (likeliest([case.observed[None] / case.observed.max()]) for case in cases)
        return np.array([each[1:] for each in found if each])

    uneven = product(("nuclei", *_THIN), 2 * _SPECS)
    values = {
        "left": fits([stars(side, random) for side in 40 * (96, 224)])[:, 1],
        "doubt of beads": fits([_specimen("beads", spec, random) for spec in 7 * _SPECS]).prod(1),
        "doubt": fits([_specimen(kind, spec, random) for kind, spec in uneven]).prod(1),
    }
    return {name: float(f"{_MARGIN * each.min():.2g}") for name, each in values.items()}


def _spots(random: Random) -> dict[str, float]:
    """A scatter that no vesicles reach, and the share of their width whose worst gain is best."""
    scatter, gains = 0.0, []
    for kind, spec in product(("vesicles", "balls"), 3 * _SPECS):
        case = _specimen(kind, spec, random)
        raster = Raster(case.observed[..., None])
        points = point_spread(raster, Counting.of(raster))
        if points and points.is_sure:
            scatter = max(scatter, points.scatter)
            sigma = psfs.fwhm(points.psf) / psfs.FWHM_PER_SIGMA
            specs = (f"gaussian:{share * sigma}" for share in _WIDTHS)
            results = (deblur.restore(case.observed, each, prior="photons") for each in specs)
            errors = [np.mean((each - case.truth) ** 2) for each in (case.observed, *results)]
            gains.append(errors[0] / np.array(errors[1:]))
    return {"scatter": round(scatter / _MARGIN, 2), "width": _WIDTHS[np.min(gains, 0).argmax()]}


def _ramp(random: Random) -> dict[str, float]:
    """The shares between which the factor falls from 1, and its least.

    No thin specimen may be touched. The decibels that a solid one loses against its own best factor
    count by their square, since a few false rims are worse than many slightly soft results.
    """
    thin, rows = 0.0, []
    for kind, spec in product(_SOLID + _THIN, 2 * _SPECS):
        case = _specimen(kind, spec, random)
        found = decided(Raster(case.observed[..., None]), Settings(psf=PsfSearch("gaussian")))
        if found.psf.size == 1:
            continue
        share = solid_share([case.observed], float(np.mean(psfs.spreads(found.psf))))
        if kind in _THIN:
            thin = max(thin, round(share + _CLEARANCE, 2))
            continue
        specs = (psfs.enlarged_spec(found.spec, factor) for factor in _FACTORS)
        results = (deblur.restore(case.observed, each, prior="photons") for each in specs)
        errors = [10 * np.log10(np.mean((each - case.truth) ** 2)) for each in results]
        rows.append((share, np.subtract(errors, min(errors))))

    def error(end: tuple[float, float]) -> float:
        return sum(
            np.interp(np.interp(share, (thin, end[0]), (1, end[1])), _FACTORS, lost) ** 2
            for share, lost in rows
        )

    solid, factor = min(product(thin + np.arange(1, 6) / 10, np.arange(70, 100) / 100), key=error)
    return {"thin": thin, "solid": round(float(solid), 2), "factor": float(factor)}
