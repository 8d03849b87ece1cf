import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from deblur.imaging.blur import psf as psfs
from deblur.imaging.decision.subjects import is_in_light
from deblur.imaging.decision.trial import Trial
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.protocol import Tuning
from deblur.imaging.sensor.model import Sensor


@pytest.mark.parametrize("gamma", [1, 2.2])
def test_a_trial_tells_whether_a_motion_acted_on_light(gamma):
    line, scene = psfs.motion(15, 30), skimage.data.astronaut()[200:456, 60:316] / 255
    stored = 255 * ndimage.convolve(scene**gamma, line[..., None]).clip(0) ** (1 / gamma)
    raster = Raster(np.random.default_rng(0).normal(stored, 1).clip(0, 255).round().astype("u1"))
    found = BlurEstimate(line, "motion:15:30", "blurred", 0.1)
    assert is_in_light(Trial(raster, Sensor.of(raster), Tuning()), found, 0) == (gamma > 1)
