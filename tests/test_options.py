"""Each setting does what it says, under every prior that has it, from Python and the command."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import deblur
from deblur.imaging.experiment.comparison import Benchmark
from deblur.imaging.experiment.metrics import psnr
from deblur.imaging.experiment.simulation import Experiment
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.wavelet.prior import WaveletPrior
from deblur.imaging.settings import Settings, named_psf

CAMERA, CROP = data.camera()[100:168, 200:268] / 255, np.s_[10:-10, 10:-10]
SCENE = CAMERA[CROP]
PSF = "disk:2"
each_prior = pytest.mark.parametrize("prior", ["auto", "tv", "wavelet"])


def blurred(scene=SCENE, mode="reflect"):
    return ndimage.convolve(scene, deblur.make_psf(PSF), mode=mode)


def recorded(values, noise=0.005):
    noisy = values + np.random.default_rng(0).normal(0, noise, values.shape)
    return np.rint(65535 * noisy.clip(0, 1)).astype(np.uint16)


PHOTO = recorded(blurred())


def restored(photo=PHOTO, linear=False, **options):
    return deblur.restore(photo, PSF, linear=linear, **options) / 65535


def detail(**options):
    return np.abs(np.diff(restored(**options), 2)).mean()


@each_prior
def test_more_strength_leaves_more_detail(prior):
    weak, usual, strong = (detail(prior=prior, strength=s) for s in (0.3, 1, 3))
    assert 1.05 * weak < usual < strong / 1.05


@each_prior
def test_more_noise_leaves_less_detail(prior):
    assert 1.2 * detail(prior=prior, noise=0.03) < detail(prior=prior, noise=0.003)


@each_prior
def test_more_weight_leaves_less_detail(prior):
    assert 1.2 * detail(prior=prior, weight=0.1) < detail(prior=prior, weight=1e-4)


@each_prior
@pytest.mark.parametrize("boundary", ["unknown", "reflect", "periodic"])
def test_the_true_boundary_restores_better_than_a_false_one(prior, boundary):
    values, false = {
        "unknown": (blurred(CAMERA)[CROP], "reflect"),
        "reflect": (blurred(), "periodic"),
        "periodic": (blurred(mode="wrap"), "reflect"),
    }[boundary]
    right, wrong = (restored(recorded(values), prior=prior, boundary=b) for b in (boundary, false))
    assert psnr(right, SCENE) > psnr(wrong, SCENE) + 0.5


@pytest.mark.parametrize("prior", ["auto", "tv"])
@pytest.mark.parametrize("linear", [False, True])
def test_the_true_encoding_restores_best(prior, linear):
    photo = recorded(blurred(SCENE**2.2) ** (1 / 2.2) if linear else blurred(), 0.002)
    right, wrong = (restored(photo, prior=prior, linear=each) for each in (linear, not linear))
    assert psnr(right, SCENE) > psnr(wrong, SCENE) + 1


@pytest.fixture
def command(cli):
    """The record and the picture that the command makes of PHOTO, given the API's arguments."""
    np.save("photo.npy", PHOTO)

    def run(linear=False, **options):
        flags = [f"--{name.replace('weight', 'lambda')}={value}" for name, value in options.items()]
        flags.append("--linear" if linear else "--no-linear")
        (record,) = cli("photo.npy", "--psf", PSF, "--json", "--force", *flags).records
        return record, np.load("photo_deblurred.npy") / 65535

    return run


@each_prior
def test_higher_quality_takes_more_iterations(command, prior):
    weight = {"weight": 1e-3, "boundary": "periodic"} if prior == "wavelet" else {}
    records = [command(prior=prior, quality=q, **weight)[0] for q in ("fast", "default", "best")]
    assert {record["prior"] for record in records} == {prior}
    assert records[0]["iterations"] < records[1]["iterations"] < records[2]["iterations"]


@each_prior
def test_a_run_ends_at_its_count_or_its_tolerance(command, prior):
    tight, loose = (command(prior=prior, iterations=55, tolerance=t)[0] for t in (0, 0.03))
    assert (tight["iterations"], tight["stop_reason"]) == (55, "iteration_limit")
    assert loose["stop_reason"] == "converged"
    assert loose["iterations"] < 55


def test_a_shorter_step_moves_less(command):
    short, long = (command(method="fb", iterations=3, step=step)[1] for step in (0.05, 0.5))
    assert 3 * np.abs(short - PHOTO / 65535).mean() < np.abs(long - PHOTO / 65535).mean()


@pytest.mark.parametrize(
    ("prior", "option"),
    [
        ("auto", {"method": "bcm-dr"}),
        ("tv", {"method": "inertial-dr"}),
        ("wavelet", {"method": "fb"}),
        ("wavelet", {"wavelet": "db2"}),
        ("wavelet", {"levels": 1}),
    ],
    ids=str,
)
def test_the_method_and_the_basis_change_the_picture(prior, option):
    others = {"prior": prior, "weight": 0.01, "iterations": 5}
    assert np.abs(restored(**others, **option) - restored(**others)).max() > 1 / 255


@pytest.mark.parametrize(
    "options",
    [
        {"noise": 0.03, "quality": "fast", "strength": 2, "boundary": "periodic", "linear": True},
        {"prior": "tv", "method": "inertial-dr", "weight": 0.01, "tolerance": 0.03},
        {"wavelet": "db2", "levels": 1, "iterations": 5},
    ],
    ids=["auto", "tv", "wavelet"],
)
def test_python_and_the_command_give_one_picture(command, options):
    np.testing.assert_array_equal(command(**options)[1], restored(**options))


@pytest.mark.parametrize("jobs", [1, 3])
def test_tile_cuts_the_picture_and_jobs_counts_the_threads(command, monkeypatch, jobs):
    threads, together, restore = set(), threading.Barrier(jobs), WaveletPrior.restore

    def watched(*arguments):
        threads.add(threading.get_ident())
        together.wait(timeout=30)
        return restore(*arguments)

    monkeypatch.setattr(WaveletPrior, "restore", watched)
    assert command(prior="wavelet", iterations=2, tile=16, jobs=jobs)[0]["tiles"] == 9
    assert len(threads) == jobs


def test_a_simulation_has_the_noise_of_its_seed(cli):
    np.save("scene.npy", SCENE)
    options = ("--psf", PSF, "--noise", 0.02, "--seed", 5, "--iterations", 1, "--json")
    noisy = blurred() + np.random.default_rng(5).normal(0, 0.02, SCENE.shape)
    (simulated,) = cli("scene.npy", "--simulate", *options).records
    (compared,) = cli("compare", "scene.npy", "--methods", "fb", *options).records
    found = deblur.compare(SCENE, ["fb"], psf=PSF, noise=0.02, weight=0.01, seed=5, iterations=1)
    scores = [simulated["psnr_blurred"], compared["blurred"]["psnr"], found.blurred_psnr]
    assert scores == pytest.approx([psnr(noisy, SCENE)] * 3, abs=1e-4)


def test_compare_solves_the_problem_that_its_options_state(cli):
    np.save("scene.npy", SCENE)

    def objective(*options):
        arguments = ("compare", "scene.npy", "--methods", "fb", "--iterations", 60, "--json")
        return cli(*arguments, "--psf", "box:3", *options).records[0]["results"][0]["objective"]

    changes = {"boundary": "periodic", "step": 0.1, "wavelet": "db2", "levels": 1, "tolerance": 1}
    usual = Settings(named_psf("box:3"), 0.0, boundary="reflect", iterations=60)
    found = {name: objective(f"--{name}={value}") for name, value in changes.items()}
    for name, value in changes.items():
        experiment = Experiment(Raster(np.atleast_3d(SCENE)), replace(usual, **{name: value}), 0)
        (row,) = Benchmark(experiment, ["fb"]).run(history=False).results
        assert found[name] == pytest.approx(row.objective)
    weighed = objective("--lambda=0.01")
    assert len({objective(), weighed, *found.values()}) == 2 + len(changes)
    (row,) = deblur.compare(SCENE, ["fb"], psf="box:3", weight=0.01, iterations=60).results
    assert row.objective == pytest.approx(weighed)
