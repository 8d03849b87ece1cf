"""The limits that tell a stretch for display, and the factor on a width that cells gave."""

import warnings
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

import deblur
from deblur.imaging.blur import psf as psfs
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.estimation.solids import solid_share
from deblur.imaging.picture.raster import Raster
from deblur.imaging.plan import decided
from deblur.imaging.sensor.photons.stretch import likeliest
from deblur.imaging.sensor.photons.transfer import TransferCurve
from deblur.imaging.settings import Settings
from training.simulation.chance import Random
from training.simulation.specimens import Case, counted
from training.simulation.spots import discs, stars

_SPECS = ("gaussian:1.3", "gaussian:2", "gaussian:3", "airy:3.5", "airy:6", "moffat:4.5")
_SOLID, _THIN = ("cells", "small cells", "nuclei"), ("membranes", "fibres", "vesicles")
_RADII = {"cells": (6, 16), "small cells": (4, 8), "beads": (0.7, 4)}
_SIDE, _FACTORS = 176, np.linspace(0.7, 1, 6)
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
    return {"stretch": _limits, "solids": _ramp}[part](random)


def _limits(random: Random) -> dict[str, float]:
    """Each limit keeps out its own kind of linear picture."""

    def least(name: str, cases: list[Case]) -> float:
        rows = []
        for case in cases:
            if found := likeliest([case.observed[None] / case.observed.max()]):
                stretch, misfit, left = found
                curve = TransferCurve([stretch.light(case.observed / case.observed.max())])
                rows.append({"left": left, "misfit": misfit, "excess": curve.excess})
        # A curve that changes little is kept out by what it leaves.
        values = [row[name] for row in rows if name == "left" or row["left"] < _MARGIN]
        return float(f"{_MARGIN * min(values):.2g}")

    uneven = product(("nuclei", *_THIN), 2 * _SPECS)
    cases = {
        "left": [stars(224, random) for _ in range(40)],
        "misfit": [_specimen(kind, spec, random) for kind, spec in uneven],
        "excess": [_specimen("beads", spec, random) for spec in 7 * _SPECS],
    }
    return {name: least(name, each) for name, each in cases.items()}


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
