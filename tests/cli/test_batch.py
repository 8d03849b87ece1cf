import os
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

from deblur.cli.job import Job

OPTIONS = ("--psf", "disk:2", "--json")


@pytest.fixture(autouse=True)
def pictures(cli):
    os.mkdir("in")
    for index, name in enumerate(["in/a.png", "in/b.JPG", "in/c [é].tif", "d.png"]):
        Image.fromarray(data.camera()[100:164, 50 * index :][:, :70]).save(name)
    Path("in/notes.txt").write_text("not a picture")


def statuses(done):
    return {Path(record["input"]).name: record["status"] for record in done.records}


def test_files_and_folders_give_what_each_gives_alone(cli):
    done = cli("d.png", "in", "-o", "out", "--jobs", 2, *OPTIONS)
    assert done.status == 0
    names = ["a_deblurred.png", "b_deblurred.JPG", "c [é]_deblurred.tif", "d_deblurred.png"]
    assert sorted(os.listdir("out")) == names
    cli("d.png", *OPTIONS)
    with Image.open("d_deblurred.png") as alone, Image.open("out/d_deblurred.png") as together:
        assert np.abs(np.asarray(alone, int) - np.asarray(together)).max() <= 1


def test_a_bad_file_stops_nothing_else(cli):
    Path("in/cut.png").write_bytes(Path("d.png").read_bytes()[:300])
    done = cli("in", "gone.png", *OPTIONS)
    assert done.status == 1
    assert {name for name, s in statuses(done).items() if s == "failed"} == {"gone.png", "cut.png"}
    assert list(statuses(done).values()).count("done") == 3
    assert done.err.count("Error: ") == 2
    assert not list(Path("in").glob("cut_*")) + list(Path("in").glob(".*"))


def test_running_again_skips_what_is_done_and_ignores_our_outputs(cli):
    cli("in", *OPTIONS)
    os.remove("in/a_deblurred.png")
    expected = {"a.png": "done", "b.JPG": "skipped", "c [é].tif": "skipped"}
    assert statuses(cli("in", *OPTIONS)) == expected
    globbed = [path for path in Path("in").iterdir() if path.suffix != ".txt"]
    assert statuses(cli(*globbed, *OPTIONS)) == dict.fromkeys(expected, "skipped")
    assert statuses(cli(*globbed, "-o", "out", *OPTIONS)) == dict.fromkeys(expected, "done")
    assert statuses(cli("in", "--force", *OPTIONS)) == dict.fromkeys(expected, "done")


def test_a_shared_output_name_is_caught_first(cli):
    os.rename("d.png", "a.png")
    done = cli("in", "a.png", "-o", "out", *OPTIONS)
    assert done.status == 2
    assert "would both write" in done.err
    assert not os.path.exists("out")


def test_the_summary(cli):
    assert (
        "0 restored, 3 left as they were, 0 skipped, 0 failed, 1 passed over"
        in cli("in", "--psf", "none", "--noise", 0).out
    )


@pytest.mark.parametrize(("mode", "folder_mode"), [(0o600, 0o700), (0o640, 0o750), (0o644, 0o755)])
def test_results_and_their_folders_are_as_private_as_the_inputs(cli, request, mode, folder_mode):
    request.addfinalizer(partial(os.umask, os.umask(0o022)))
    os.renames("d.png", "home/diary/d.png")
    Path("old.png").touch()
    for name, bits in (
        ("home/diary/d.png", mode),
        ("home/diary", folder_mode),
        ("home", folder_mode),
    ):
        os.chmod(name, bits)
    cli("home", "-r", "-o", "out", *OPTIONS)
    cli("home/diary/d.png", "-o", "old.png", "--force", "--preview", "sheet.png", *OPTIONS)
    files, folders = ["out/diary/d_deblurred.png", "old.png", "sheet.png"], ["out", "out/diary"]
    assert [os.stat(name).st_mode & 0o777 for name in files + folders] == [mode] * 3 + [
        folder_mode
    ] * 2


@pytest.mark.parametrize(("suffix", "shift"), [(".png", 1), (".tif", 1), (".bmp", 200)])
@pytest.mark.parametrize("options", [OPTIONS, ("--psf", "none", "--noise", 0, "--json")])
def test_another_picture_s_result_is_a_clash(cli, suffix, shift, options):
    for card, left in (("one", 200), ("two", 200 + shift)):
        os.mkdir(card)
        Image.fromarray(data.camera()[100:164, left : left + 64]).save(f"{card}/IMG{suffix}")
    cli("one", "-o", "out", *options)
    first = Path(f"out/IMG_deblurred{suffix}").read_bytes()
    clash = cli("two", "-o", "out", *options)
    assert clash.status and "is not the result of" in clash.records[0]["error"]
    assert Path(f"out/IMG_deblurred{suffix}").read_bytes() == first
    os.rename("one", "moved")
    assert cli("moved", "-o", "out", *options).records[0]["status"] == "skipped"


def test_what_another_batch_finishes_first_is_skipped(cli, monkeypatch):
    done = cli("in", "-o", "theirs", *OPTIONS).records[0]

    def run(job, run=Job.run):
        shutil.copytree("theirs", "out", dirs_exist_ok=True)
        return run(job)

    monkeypatch.setattr(Job, "run", run)
    second = cli("in", "-o", "out", "--jobs", 1, *OPTIONS)
    assert second.status == 0 and set(statuses(second).values()) == {"skipped"}
    assert second.records[0].keys() == done.keys() and second.records[0]["notes"] is None
