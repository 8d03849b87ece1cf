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
from deblur.imaging.priors.patches.schedule import passes
from deblur.imaging.priors.patches.solver import STAGES
from deblur.imaging.priors.survey import decisive_blur
from deblur.imaging.priors.table import PRIORS
from deblur.imaging.sensor.gaussian import PlaneModel
from deblur.imaging.sensor.noise import Noise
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


@pytest.mark.parametrize("quality", STAGES)
def test_every_coefficient_is_needed(quality):
    model, blur = PlaneModel(Noise(0.01), 0.1), decisive_blur(DISK.kernel)
    for stage in (*STAGES[quality].lead, *STAGES[quality].chroma):
        assert len(passes(stage, model, blur, model)) == stage.iterations
        for name in stage.coefficients:
            others = {key: row for key, row in stage.coefficients.items() if key != name}
            with pytest.raises(KeyError, match=name):
                passes(replace(stage, coefficients=others), model, blur, model)
