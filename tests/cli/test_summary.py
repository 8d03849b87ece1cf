"""What the summary says of a blur, and which next step it offers."""

from pathlib import Path
from types import SimpleNamespace

import pytest
import skimage.data
from PIL import Image

from deblur.cli import summary
from deblur.cli.request import Task
from deblur.cli.results import PlaneReport, Report
from deblur.imaging.blur import psf as psfs
from deblur.imaging.plan import Plan
from deblur.imaging.settings import Region, Settings
from deblur.imaging.tiling.tiles import Effort

QUICKLY = ("--prior", "tv", "--iterations", 2)
SMEAR = {"psf": psfs.motion(163, 20), "spec": "shake", "prior": object(), "keep": object()}


@pytest.fixture
def picture(cli):
    Image.fromarray(skimage.data.camera()[100:164, 200:264]).save("a.png")


def said(verdict, found=None, alternatives=None, **settings):
    """The summary of a plan for ten megapixels."""
    plan = Plan(**{"psf": psfs.box(1), "spec": "none"} | (found or {}), verdict=verdict, noise=0)
    flags = dict.fromkeys(("verbose", "save_psf", "preview", "is_batch"))
    request = SimpleNamespace(settings=Settings(**settings), alternatives=alternatives, **flags)
    report = Report([PlaneReport(plan, 1, Effort(1))], size=(2736, 3648))
    return list(summary.lines(request, Task(Path("a.jpg")), report))


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("disk:4", "Defocus of about 8 pixels (disk:4), removed."),
        ("motion:15:30", "Motion blur of about 15 pixels (motion:15:30), removed."),
        ("gaussian:3", "Soft focus of about 7 pixels (gaussian:3), removed."),
        ("moffat:5", "Blur of about 5 pixels (moffat:5), removed."),
        ("none", "Only the noise is removed."),
    ],
)
def test_the_blur_is_named_with_its_size_and_nothing_else(cli, picture, spec, words):
    assert cli("a.png", "--psf", spec, *QUICKLY).out.splitlines()[1:] == [f"  {words}"]


def test_verbose_adds_the_solver(cli, picture):
    out = cli("a.png", "--psf", "disk:2", "--noise", 0.01, "-v", *QUICKLY).out
    assert all(words in out for words in ("Noise   0.01 (given)", "Prior   tv", "2 iterations"))


def test_a_batch_counts_what_it_restored(cli, picture):
    Path("b.png").write_text("no picture")
    last = cli("*.png", "--psf", "disk:2", *QUICKLY).out.splitlines()[-1]
    assert last.startswith("1 restored, 0 left as they were, 0 skipped, 1 failed")


def test_a_long_smear_is_not_called_weak_and_a_step_is_not_offered_twice():
    outcome, step = said("weak", SMEAR)
    assert outcome.startswith("Camera shake of about 163 pixels, only reduced")
    assert "pixels, removed, though" in said("weak", SMEAR | {"keep": None})[0]
    assert step.endswith("--force --strength 2")
    assert said("weak", SMEAR, strength=3)[1].endswith("--force --alternatives FOLDER")
    assert said("weak", SMEAR, Path("picks"), strength=3) == [outcome]
    assert said("unknown")[1].endswith("--alternatives FOLDER")
    assert len(said("unknown", alternatives=Path("picks"))) == 1


def test_a_region_is_offered_only_where_it_can_work():
    speck, subject = ({"suggested": Region(8, 8, side, side)} for side in (40, 400))
    assert said("partial", subject)[1].endswith("--region 8,8,400,400")
    assert said("partial", speck)[1].endswith("--region X,Y,W,H")
    assert len(said("partial", subject, vary=True)) == 1
    assert len(said("sharp", region=subject["suggested"])) == 1
