"""The product's own restorations of simulated shots, and their errors."""

import numpy as np
from scipy import ndimage
from skimage.registration import phase_cross_correlation

from deblur.arrays import Array
from deblur.imaging.decision.scorer import Conditions
from deblur.imaging.decision.trial import prior_for
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.auto import AutoPrior
from deblur.imaging.priors.local import Local
from deblur.imaging.priors.protocol import Observation, Tuning, no_step
from deblur.imaging.sensor.model import Sensor

#: An estimated kernel says nothing of where the scene lay, to within this many pixels.
_MOST_SHIFT = 6


def restored(
    truth: Array, raster: Raster, sensor: Sensor, hypothesis: BlurEstimate, tuning: Tuning
) -> tuple[Array, Array, Array, Conditions]:
    """As the scorer has them, `truth`, the picture and its restoration, and what it is told.

    The product keeps masks and captions exactly, so all three have the same filling there.
    """
    prior = prior_for(AutoPrior, hypothesis, Observation(raster, hypothesis.psf, sensor), tuning)
    assert prior
    rows, columns = map(np.arange, raster.size)
    result = Local.at(rows, columns, hypothesis.field, prior).restore(raster.read(), None, no_step)
    data, planes = (np.broadcast_to(each, (3, *raster.size)) for each in result.to_score)
    conditions = Conditions.of(hypothesis.psf, prior, is_given=hypothesis.verdict == "given")
    truth = truth if result.added is None else np.where(result.added, data, truth)
    return truth, data.clip(0, 1), planes.clip(0, 1), conditions


def aligned(truth: Array, picture: Array, result: Array) -> Array:
    """`truth`, moved to where `result` has the scene if that makes the result a gain."""
    fixed, moving = (ndimage.gaussian_laplace(each[1], 1.2) for each in (result, truth))
    if not (fixed.any() and moving.any()):
        return truth
    shift = phase_cross_correlation(fixed, moving, upsample_factor=4, normalization=None)[0]
    if not 0 < np.abs(shift).max() <= _MOST_SHIFT:
        return truth
    moved = np.array([ndimage.shift(each, shift, mode="nearest") for each in truth]).clip(0, 1)
    to_beat = min(np.mean((each - truth) ** 2) for each in (picture, result))
    return moved if np.mean((result - moved) ** 2) < to_beat else truth
