import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, signal

from training.simulation.blurs import BLURS, Layer, exposed
from training.simulation.cameras import CAMERAS, Camera
from training.simulation.edits import EDITS
from training.simulation.kernels import STILL, Blur, Lens, line
from training.simulation.scenes import SCENES, Scenes, split
from training.simulation.shots import Mix, shoot
from training.simulation.specimens import SPECIMENS, counted

ROOT = Path(__file__).parents[2]
SIDE = 64
TABLES = {"scenes": SCENES, "blurs": BLURS, "cameras": CAMERAS, "edits": EDITS}
PLAIN = Mix({"shapes": 1}, {"shake": 1}, {"program": 1}, {"none": 1}, (6, 12), reduced=0, grey=0)
rng = np.random.default_rng


@pytest.fixture(scope="module")
def scenes():
    return Scenes([ROOT / "sample_images/astronaut_soft.png"])


@pytest.mark.parametrize(("table", "row"), [(name, row) for name in TABLES for row in TABLES[name]])
def test_each_row_gives_a_picture_that_follows_from_the_seed(scenes, table, row):
    mix = replace(PLAIN, **{table: {row: 1}})
    shot, again, other = (shoot(scenes, SIDE, rng(seed), mix) for seed in (1, 1, 2))
    assert row in shot.rows
    for name in ("picture", "truth"):
        planes = getattr(shot, name)
        assert (planes.shape, planes.dtype) == ((3, SIDE, SIDE), np.float32)
        assert 0 <= planes.min() <= planes.max() <= 1
        np.testing.assert_array_equal(planes, getattr(again, name))
    assert np.isfinite(shot.labels).all()
    assert not np.array_equal(shot.picture, other.picture)


@pytest.mark.parametrize("blur", ["shake", "line", "lens"])
@pytest.mark.parametrize("is_periodic", [False, True])
def test_a_uniform_blur_is_a_convolution(scenes, monkeypatch, blur, is_periodic):
    monkeypatch.setitem(CAMERAS, "program", lambda random: Camera(noise=0, levels=65535))
    shot = shoot(scenes, SIDE, rng(0), replace(PLAIN, blurs={blur: 1}, is_periodic=is_periodic))
    kernel = shot.blur.kernel()
    missed = shot.picture - ndimage.convolve(shot.truth, kernel[None], mode="wrap")
    reach = len(kernel) // 2
    assert shot.is_uniform
    assert np.abs(missed[:, reach:-reach, reach:-reach]).max() < 1e-4
    assert (np.abs(missed).max() < 1e-4) == is_periodic


def test_a_camera_with_a_curve_blurs_light(scenes, monkeypatch):
    camera = Camera(noise=0, curve=CAMERAS["raw"](rng(0)).curve)
    monkeypatch.setitem(CAMERAS, "raw", lambda random: camera)
    shot = shoot(scenes, SIDE, rng(0), replace(PLAIN, cameras={"raw": 1}, is_periodic=True))
    light = ndimage.convolve(shot.light, shot.blur.kernel()[None], mode="wrap")
    stored = np.interp(light, camera.curve, np.linspace(0, 1, len(camera.curve)))
    np.testing.assert_allclose(shot.picture, stored, atol=1 / 255)


def test_a_sharp_subject_hides_a_soft_ground():
    ground, subject = rng(0).random((2, 3, SIDE, SIDE), np.float32)
    soft, cover = Blur(STILL, 4), np.tri(SIDE, dtype=np.float32)
    layers = [Layer((soft,)), Layer((Blur(STILL),), alpha=cover)]
    picture, sharp, labels = exposed(layers, [ground, subject])
    behind = ndimage.convolve(ground, soft.kernel()[None], mode="wrap")
    np.testing.assert_allclose(picture, np.where(cover, subject, behind), atol=1e-5)
    np.testing.assert_allclose(sharp, np.where(cover, subject, ground), atol=1e-5)
    np.testing.assert_array_equal(labels[0], 4 * (1 - cover))


@pytest.mark.parametrize("seed", range(6))
def test_the_moments_are_those_of_the_kernel(seed):
    blur = Blur(30 * line(rng(seed)), 6, Lens.draw(rng(seed)))
    kernel, (radius, length, cosine, sine) = blur.kernel(), blur.moments()
    down, across = np.indices(kernel.shape) - len(kernel) // 2
    places = across + 1j * down
    power = np.sum(kernel * np.abs(places) ** 2)
    assert power == pytest.approx(radius**2 / 2 + length**2 / 12, rel=0.06)
    direction = np.sum(kernel * places**2) / (length**2 / 12)
    assert direction == pytest.approx(complex(cosine, sine), abs=0.1)


@pytest.mark.parametrize("kind", SPECIMENS)
def test_counts_scatter_about_the_blurred_specimen_by_their_root(kind):
    psf = Lens().kernel(2)
    case, reach = counted(kind, psf, (96, 96), 5000, rng(0)), len(psf) // 2
    expected = signal.convolve(case.truth, psf, "valid")
    scores = (case.observed[reach:-reach, reach:-reach] - expected) / np.sqrt(expected)
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.05)


def test_no_photograph_serves_both_the_fit_and_its_validation():
    paths = [Path(f"{n}.png") for n in range(20)]
    fitted, kept_out = split(paths)
    assert sorted(fitted + kept_out) == sorted(paths)
    assert len(kept_out) == 3


def test_the_command_asks_for_photographs(tmp_path):
    command = [sys.executable, "-m", "training", "prior", "--steps", "1", tmp_path]
    finished = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert finished.returncode == 2
    assert "at least two photographs" in finished.stderr
