"""`--alternatives`, `--psf shake:SIZE`, and what is said when no blur helps."""

import re
import shlex
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import signal

from deblur.files.psf import read_psf
from deblur.imaging.estimation.kernels import likeness
from deblur.imaging.experiment.metrics import psnr
from deblur.plots import sheets

HOOK = np.zeros((11, 11))
HOOK[1:8, 3] = HOOK[7, 3:9] = 1 / 12


@pytest.fixture
def shaken(cli):
    blurred = signal.fftconvolve(skimage.data.camera()[80:230, 160:310], HOOK, "valid")
    Image.fromarray(np.rint(blurred).astype(np.uint8)).save("in.png")


def test_alternatives_are_psf_files_best_first_and_a_sheet(cli, shaken):
    done = cli("in.png", "--alternatives", "picks", "--save-psf", "used.npy", "--quality", "fast")
    assert done.status == 0
    assert "sheet.png" in done.out
    kernels = [read_psf(path).kernel for path in sorted(Path("picks").glob("blur_*.png"))]
    assert len(kernels) >= 3
    np.testing.assert_allclose(kernels[0], np.load("used.npy"), atol=1e-5)
    assert likeness(kernels[0], HOOK) > max(0.85, likeness(kernels[-1], HOOK))
    assert np.asarray(Image.open("picks/sheet.png").convert("L")).std() > 20

    again = cli("in.png", "--alternatives", "picks", "-o", "other.png")
    assert (again.status, "exists already" in again.err) == (2, True)
    assert not Path("other.png").exists()


def test_a_flat_picture_has_no_alternatives(cli):
    Image.new("L", (64, 64), 90).save("flat.png")
    assert "no alternatives" in cli("flat.png", "--alternatives", "picks").err
    assert not Path("picks").exists()


def test_the_size_of_shake_is_a_hint(cli, shaken):
    (record,) = cli("in.png", "--psf", "shake:12", "--save-psf", "k.npy", "--json").records
    assert record["psf"] == "shake"
    assert likeness(np.load("k.npy"), HOOK) > 0.85


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--psf", "shake:long"], "shake:SIZE"),
        (["--psf", "shake:1"], "from 3"),
        (["--psf", "shake:nan"], "from 3"),
        (["--psf", "disk:3", "--alternatives", "picks"], "estimated"),
        (["--alternatives", "in.png"], "not a folder"),
        (["in.png", "--alternatives", "picks"], "one input"),
    ],
)
def test_refusals(cli, shaken, options, cause):
    done = cli("in.png", *options)
    assert done.status == 2
    assert cause in done.err


def test_each_choice_differs_and_its_command_gives_what_the_sheet_showed(cli, shaken, monkeypatch):
    shown = []
    draw = sheets.alternatives_sheet
    monkeypatch.setattr(sheets, "alternatives_sheet", lambda *a: shown.extend(a[2]) or draw(*a))
    done = cli("in.png", "--alternatives", "my picks", "-o", "out.png", "--no-linear")
    commands = re.findall(r"\d: deblur (.*)", done.out)
    assert sum("--strength" in each for each in commands) == 2
    assert all("--no-linear" in each for each in commands)
    for command, (_, crop, _) in zip(commands, shown, strict=True):
        assert cli(*shlex.split(command)).status == 0
        assert psnr(np.asarray(Image.open("out.png"))[..., None] / 255, crop) > 45
    assert max(psnr(a[1], b[1]) for a, b in combinations(shown, 2)) < 45
