import csv
from pathlib import Path

import pytest
from PIL import Image
from skimage import data

from deblur.solver.catalogue import METHODS

KEYS = {"method", "psnr", "ssim", "objective", "iterations", "map_calls", "seconds"}


@pytest.fixture(autouse=True)
def picture(cli):
    Image.fromarray(data.camera()[100:164, 200:270]).save("sharp.png")


def test_the_folder_agrees_with_the_record(cli):
    (record,) = cli("compare", "sharp.png", "--iterations", 25, "-o", "out", "--json").records
    assert record["blurred"].keys() == {"psnr", "ssim"}
    assert [row["method"] for row in record["results"]] == ["tikhonov-fb", "bcm", "fista"]
    pictures = {"blurred", "tikhonov-fb", "bcm", "fista", "sheet", "objective", "psnr"}
    assert {path.stem for path in Path("out").glob("*.png")} == pictures
    with open("out/history.csv", encoding="utf-8-sig") as file:
        last = {line["method"]: line for line in csv.DictReader(file)}
    for row in record["results"]:
        assert row.keys() == KEYS
        line = last[row["method"]]
        assert float(line["psnr"]) == pytest.approx(row["psnr"])
        assert float(line["objective_gap"]) == pytest.approx(
            row["objective"] - record["least_objective"]
        )
    assert cli("compare", "sharp.png", "-o", "out").status == 2


def test_every_method_that_fits_improves_the_picture(cli):
    (record,) = cli(
        "compare", "sharp.png", "--methods", "all,auto", "--iterations", 150, "--json"
    ).records
    assert len(record["results"]) > 30
    for row in record["results"]:
        assert row["psnr"] > record["blurred"]["psnr"], row["method"]


def test_the_table(cli):
    header, _, blurred, row = cli(
        "compare", "sharp.png", "--methods", "tikhonov-fb"
    ).out.splitlines()
    assert "Map calls" in header
    assert row.split()[4:6] == ["1000", "2000"]
    assert float(row.split()[1]) > float(blurred.split()[1])


def test_methods_lists_the_catalogue(cli):
    records = cli("methods", "--json").records
    assert [record["method"] for record in records] == list(METHODS)
    assert all(record[key] for record in records for key in ("solves", "conditions", "credit"))
    assert "Tseng 2000" in cli("methods").out
