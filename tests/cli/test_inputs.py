import os
from pathlib import Path

import pytest
from PIL import Image

UNCHANGED = ("--psf", "none", "--noise", 0)
SHADES = {"a.png": 10, "day1/1.png": 20, "day2/1.png": 30, "day2/night [2]/2.png": 40}


@pytest.fixture(autouse=True)
def trip(cli):
    for name, shade in (SHADES | {".trash/3.png": 0}).items():
        Path("trip", name).parent.mkdir(parents=True, exist_ok=True)
        Image.new("L", (8, 8), shade).save(f"trip/{name}")
    for name in ("desktop.ini", ".DS_Store"):
        Path("trip", name).write_text("[ViewState]")


def results(folder):
    paths = {str(path.relative_to(folder)): path for path in Path(folder).rglob("*_deblurred.png")}
    return {
        name.replace("_deblurred", ""): Image.open(path).getpixel((0, 0))
        for name, path in paths.items()
    }


def test_a_batch_names_and_counts_what_it_passed_over(cli):
    Path("trip/old_deblurred.png").touch()
    done = cli("trip", "-o", "out", *UNCHANGED)
    assert done.status == 0 and results("out") == {"a.png": 10}
    assert done.err.splitlines() == [
        "Note: passed over 2 sub-folders (trip/day1, trip/day2); --recursive goes into folders",
        "Note: passed over 1 file in no format that deblur reads (trip/desktop.ini)",
        "Note: passed over 1 hidden picture or folder (trip/.trash)",
        "Note: passed over 1 result of an earlier run (trip/old_deblurred.png)",
    ]
    assert "5 passed over" in done.out
    assert cli("trip", "-o", "out", "--quiet", *UNCHANGED).err == ""
    assert "1 sub-folder (trip/day2/night" in cli("trip/day2", *UNCHANGED).err
    assert cli("trip/day2", "trip/day2/night [2]", "-o", "both", *UNCHANGED).err.count("Note") == 1


def test_a_folder_of_folders_points_to_recursive(cli):
    os.remove("trip/a.png")
    done = cli("trip")
    assert done.status == 2 and "--recursive" in done.err


@pytest.mark.parametrize("output", ["out/new", "trip/day1/out", None])
def test_recursive_mirrors_the_tree_and_resumes(cli, output):
    os.symlink("..", "trip/day1/circle")
    arguments = ("trip", "--recursive", "--json", *(("-o", output) if output else ()), *UNCHANGED)
    done = cli(*arguments)
    assert done.status == 0 and "1 link to a folder (trip/day1/circle)" in done.err
    assert results(output or "trip") == SHADES
    assert [record["status"] for record in cli(*arguments).records] == ["skipped"] * 4


def test_a_failure_leaves_no_empty_folders(cli):
    os.truncate("trip/day2/night [2]/2.png", 50)
    os.truncate("trip/day1/1.png", 50)
    assert cli("trip", "-r", "-o", "out", *UNCHANGED).status == 1
    assert sorted(map(str, Path("out").rglob("*"))) == [
        "out/a_deblurred.png",
        "out/day2",
        "out/day2/1_deblurred.png",
    ]


@pytest.mark.parametrize(
    ("pattern", "wanted"),
    [
        ("trip/*.*", {"a.png": 10}),
        ("trip/day[12]/?.png", {"day1/1.png": 20, "day2/1.png": 30}),
        ("trip/day*", {"day1/1.png": 20, "day2/1.png": 30}),
        ("trip/**/*.png", SHADES),
        ("trip/day2/night [2]/*.png", {"2.png": 40}),
    ],
)
def test_wildcards_that_the_shell_left_alone(cli, pattern, wanted):
    assert cli(pattern, "-o", "out", *UNCHANGED).status == 0
    assert results("out") == wanted


def test_a_real_name_is_no_wildcard_and_no_match_is_an_error(cli):
    os.rename("trip/day1/1.png", "trip/[a].png")
    assert cli("trip/[a].png", "-o", "b_deblurred.png", *UNCHANGED).status == 0
    assert results(".") == {"b.png": 20}
    done = cli("trip/*.jpg")
    assert (done.status, done.err) == (2, "Error: nothing matches trip/*.jpg\n")
