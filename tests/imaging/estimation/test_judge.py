"""The judge and the refinement, on a picture that neither was fitted on."""

import numpy as np
import pytest
import skimage.data
from scipy import signal

from deblur.imaging.blur import psf
from deblur.imaging.blur.fourier import transfer
from deblur.imaging.estimation.families import Candidate, Families
from deblur.imaging.estimation.frame import Frame
from deblur.imaging.estimation.judge import Judge
from deblur.imaging.estimation.kernels import likeness
from deblur.imaging.estimation.refine import lens, refined_lens, refined_path
from deblur.imaging.estimation.search_step import Reading
from deblur.imaging.estimation.spectral_fit import Fitter
from deblur.imaging.estimation.spectrum import Spectrum

SCENE = skimage.data.astronaut()[:300, 80:380, 1] / 255
HOOK = np.zeros((17, 17))
HOOK[2:13, 6] = HOOK[12, 6:14] = 1 / 18
BLURRED = np.random.default_rng(0).normal(signal.fftconvolve(SCENE, HOOK, "valid"), 0.004)


def gains(picture, *kernels):
    frame = Frame.around(picture.astype(np.float32), np.zeros(picture.shape), 17)
    judge = Judge(frame.copy())
    return [judge.gain(Reading.of(frame.copy(), kernel)) for kernel in kernels]


def test_the_true_kernel_beats_its_half_turn_a_part_of_it_and_a_gaussian():
    true, *wrong = gains(BLURRED, HOOK, HOOK[::-1, ::-1], psf.motion(11, 90), psf.gaussian(2))
    assert true > max(*wrong, 0) + 2


def test_no_kernel_helps_a_sharp_picture():
    assert max(gains(SCENE, HOOK, psf.disk(3), psf.motion(9, 20))) < -1


def test_the_spectrum_evens_out_wrong_weights():
    uneven = psf.normalised(HOOK * np.linspace(0.2, 2, 17)[:, None] ** 2)
    fitter = Fitter(Spectrum([BLURRED], jpeg=0))
    found = refined_path(Candidate("shake", uneven, fitter.judge(uneven), 0), fitter)
    assert found.min() >= 0
    assert 1 - likeness(found, HOOK) < 0.6 * (1 - likeness(uneven, HOOK))


@pytest.mark.parametrize("true", [psf.disk(5), lens(5, 0.3, 1.5), lens(6, 0.5, -0.7)])
def test_a_lens_gets_its_profile_and_a_disk_stays_one(true):
    blurred = signal.fftconvolve(skimage.data.camera()[:320, 100:420] / 255, true, "valid")
    blurred += np.random.default_rng(0).normal(0, 0.002, blurred.shape)
    fitter = Fitter(Spectrum([blurred], 0))
    disk = next(each for each in Families(fitter).parametric() if each.family == "disk")
    found = refined_lens(disk, fitter)
    before, after = (
        np.linalg.norm(transfer(each, (32, 32)) - transfer(true, (32, 32)))
        for each in (disk.kernel, found)
    )
    assert found is disk.kernel if len(true) == 11 else after < before / 2
