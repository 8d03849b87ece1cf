import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data, metrics

SHARP = data.astronaut()[40:168, 160:304]
KEYS = {
    "input",
    "output",
    "psf",
    "noise",
    "prior",
    "method",
    "iterations",
    "stop_reason",
    "seconds",
}


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image)


def gain(path):
    before, after = (metrics.peak_signal_noise_ratio(SHARP, pixels(p)) for p in ("soft.png", path))
    return after - before


@pytest.fixture(autouse=True)
def pictures(cli):
    Image.fromarray(SHARP).save("sharp.png")
    soft = ndimage.gaussian_filter(SHARP.astype(float), (2, 2, 0))
    Image.fromarray(np.rint(soft).astype(np.uint8)).save("soft.png")


def test_a_known_blur(cli):
    done = cli("soft.png", "--psf", "gaussian:2", "--json")
    (record,) = done.records
    assert done.status == 0
    assert record.keys() >= KEYS
    assert (record["output"], record["prior"]) == ("soft_deblurred.png", "auto")
    assert gain("soft_deblurred.png") > 3


def test_the_bare_command_finds_a_blur_that_psf_takes_back(cli):
    (record,) = cli("soft.png", "--json", "--save-psf", "k.npy", "--preview", "p.png").records
    assert gain("soft_deblurred.png") > 2
    assert pixels("p.png").std() > 10
    assert cli("soft.png", "--psf", record["psf"], "-o", "a.png").status == 0
    assert cli("soft.png", "--psf", "k.npy", "-o", "b.png").status == 0
    assert np.abs(pixels("a.png").astype(int) - pixels("b.png")).max() <= 1


def test_a_sharp_picture_is_left_alone(cli):
    done = cli("sharp.png")
    assert "No blur was found" in done.out
    np.testing.assert_array_equal(pixels("sharp_deblurred.png"), SHARP)


def test_an_unchanged_jpeg_is_not_encoded_again(cli):
    Image.fromarray(SHARP).save("sharp.jpg", quality=90)
    assert cli("sharp.jpg", "--psf", "none", "--noise", 0).status == 0
    np.testing.assert_array_equal(pixels("sharp_deblurred.jpg"), pixels("sharp.jpg"))


def test_simulate_saves_both_pictures(cli):
    (record,) = cli("--simulate", "sharp.png", "--iterations", 100, "--json").records
    assert (record["method"], record["psf"], record["lambda"]) == (
        "tikhonov-fb",
        "gaussian:4:9",
        2e-5,
    )
    for key, name in (("psnr_blurred", "sharp_blurred.png"), ("psnr", "sharp_deblurred.png")):
        saved = metrics.peak_signal_noise_ratio(SHARP, pixels(name))
        assert record[key] == pytest.approx(saved, abs=0.15)
    assert record["psnr"] > record["psnr_blurred"] + 3


@pytest.mark.parametrize("options", [("--method", "dr"), ("--lambda", 1e-4), ("--wavelet", "db4")])
def test_solver_options_imply_the_wavelet_prior(cli, options):
    (record,) = cli(
        "soft.png", "--psf", "gaussian:2", "--iterations", 30, *options, "--json"
    ).records
    assert (record["prior"], record["iterations"]) == ("wavelet", 30)
    assert gain("soft_deblurred.png") > 1


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["missing [red].png"], "missing [red].png"),
        (["soft.png", "--psf", "gausian:2"], "gausian:2"),
        (["soft.png", "--psf", "disk:-1"], "disk:-1"),
        (["soft.png", "--psf", "nowhere.npy"], "nowhere.npy"),
        (["soft.png", "--psf", "box:500"], "box:500"),
        (["soft.png", "--noise", "nan"], "noise"),
        (["soft.png", "--iterations", "0"], "iterations"),
        (["soft.png", "--quality", "great"], "great"),
        (["soft.png", "--method", "newton"], "newton"),
        (["soft.png", "--psf", "disk:2", "--step", "1.5"], "2/L"),
        (["soft.png", "--memory", "lots"], "lots"),
        (["soft.png", "--memory", "50MB"], "the least is"),
        (["soft.png", "--tile", "3"], "--tile"),
        (["soft.png", "--bogus"], "--bogus"),
        (["soft.png", "-o", "soft.png"], "is an input"),
        (["soft.png", "-o", "sharp.png"], "exists"),
        (["soft.png", "-o", "no/such/folder.png"], "no folder"),
        (["soft.png", "--preview", "soft.png", "--force"], "is the input"),
        (["soft.png", "--simulate", "--psf", "auto"], "numbers"),
        ([""], "empty"),
        (["soft.png", "-o", "new/", "--memory", "1MB"], "the least is"),
        (["soft.png", "--scheduler", "127.0.0.1:abc"], "tcp://HOST:8786"),
        (["--json", "compare", "soft.png"], "command first"),
        (["compar", "soft.png"], "did you mean compare"),
        (["compare", "sharp.png", "--methods", "gradient"], "these do"),
    ],
)
def test_bad_input_gets_one_line_and_loses_nothing(cli, arguments, named):
    before = {name: os.stat(name).st_mtime_ns for name in os.listdir()}
    done = cli(*arguments)
    assert (done.status, done.out) == (2, "")
    (line,) = done.err.splitlines()
    assert named in line
    assert {name: os.stat(name).st_mtime_ns for name in os.listdir()} == before


def test_the_least_memory_that_is_named_is_accepted(cli):
    arguments = ("soft.png", "--psf", "gaussian:2", "--memory")
    least = cli(*arguments, "1MB").err.split()[-1]
    assert cli(*arguments, f"{int(least[:-2]) - 1}MB").status == 2
    assert cli(*arguments, least).status == 0


def test_control_characters_in_names_are_spelled_out(cli):
    assert r"a\x1b[31m.png" in cli("a\x1b[31m.png").err


def test_help_loads_no_heavy_library():
    heavy = "{'numpy', 'numba', 'pydantic', 'PIL', 'matplotlib'}"
    code = f"import sys, deblur.cli.app as a; a.run(['--help']); print({heavy} & set(sys.modules))"
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert shown.stdout.index("--psf") < shown.stdout.index("deblur compare")
    assert shown.stdout.endswith("set()\n")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("deblur co", "compare"), ("deblur --ps", "--psf"), ("deblur a.png --quality f", "fast"),
     ("deblur solve her", "heron")],
)  # fmt: skip
def test_shell_completion(cli, monkeypatch, capsys, typed, offered):
    monkeypatch.setenv("_DEBLUR_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", typed)
    monkeypatch.setenv("COMP_CWORD", str(typed.count(" ")))
    with pytest.raises(SystemExit):
        cli()
    assert capsys.readouterr().out.split() == [offered]
