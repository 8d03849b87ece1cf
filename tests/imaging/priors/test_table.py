"""What every prior in the table must keep to."""

import pickle
import re
import tracemalloc
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from skimage import data

import deblur
from deblur import choices
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.picture.raster import Raster
from deblur.imaging.plan import make_plan
from deblur.imaging.priors.patches.solver import STAGES
from deblur.imaging.priors.table import PRIORS
from deblur.imaging.settings import Settings, named_psf
from deblur_kernels import threads

DISK = named_psf("disk:4")


def test_the_options_offer_every_prior():
    assert set(get_args(choices.Prior)) == set(PRIORS)


def test_nothing_outside_asks_which_prior_it_has():
    names = "|".join(PRIORS)
    question = re.compile(rf"""prior\S* (==|!=|in|not in) \W+({names})"|isinstance\(.*Prior""")
    for path in Path(deblur.__file__).parent.rglob("*.py"):
        assert "priors" in path.parts or not question.search(path.read_text("utf-8")), path


@pytest.mark.parametrize(
    "options",
    [
        *({"prior": name} for name in PRIORS),
        {"quality": "best", "linear": True},
        {"iterations": 5},
    ],
    ids=str,
)
def test_a_prior_keeps_to_its_margin_steps_and_memory(options):
    blurred = deblur.simulate(data.astronaut()[40:192, 150:302], DISK.kernel, noise=0.005)
    raster, settings = Raster(np.uint8(255 * blurred.clip(0, 1))), Settings(DISK, **options)
    prior = pickle.loads(pickle.dumps(make_plan(raster, settings).prior))
    assert prior.margin <= prior.greatest_margin(DISK.kernel.shape)
    planes, steps = raster.read(), []
    with threads.limited_to(1):
        alone = prior.restore(planes, on_step=lambda: steps.append(1)).planes
    assert len(steps) == prior.steps
    tracemalloc.start()
    with threads.limited_to(3):
        shared = prior.restore(planes).planes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < prior.bytes_per_pixel(3, settings) * (152 + len(DISK.kernel) + 32) ** 2
    assert psnr(alone, shared) > 70
    np.testing.assert_array_equal(planes, raster.read())


def test_a_misspelt_or_unused_coefficient_is_refused():
    stage = STAGES["fast"].lead[0]
    misspelt = {name.replace("tilt", "tlit"): row for name, row in stage.coefficients.items()}
    with pytest.raises(ValueError, match="tilt, tlit"):
        replace(stage, coefficients=misspelt)
    with pytest.raises(ValueError, match="ridge"):
        replace(stage, coefficients=stage.coefficients | {"ridge": (1.0,)})
