import csv
from pathlib import Path

import pytest
from PIL import Image
from skimage import data

import deblur
from deblur.solver.catalogue import METHODS
from deblur.solver.maps import Form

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
    # The ℓ1 term has no gradient, and the whole objective no resolvent in closed form.
    unfit = {n for n, m in METHODS.items() if m.forms in ((Form.GRADIENT,), (Form.RESOLVENT,))}
    assert {row["method"] for row in record["results"]} == METHODS.keys() - unfit | {"auto"}
    for row in record["results"]:
        assert row["psnr"] > record["blurred"]["psnr"], row["method"]


def test_the_table(cli):
    header, _, blurred, row = cli(
        "compare", "sharp.png", "--methods", "tikhonov-fb"
    ).out.splitlines()
    assert "Map calls" in header
    assert row.split()[4:6] == ["1000", "2000"]
    assert float(row.split()[1]) > float(blurred.split()[1])


def test_each_method_has_its_own_step(cli):
    methods = "fista,dr,dr:step=1,inertial-fb:inertia=1/(n+3)"
    done = cli(
        "compare", "sharp.png", "--methods", methods, "--iterations", 50, "--json", "-o", "o"
    )
    value = {row["method"]: row["objective"] for row in done.records[0]["results"]}
    assert list(value) == methods.split(",")
    assert value["dr"] < value["fista"] < value["dr:step=1"]
    assert Path("o/inertial-fb_inertia=1_(n+3).png").exists()


@pytest.mark.parametrize("prior", ["wavelet", "tv"])
def test_settings_reach_a_restoration(prior):
    picture = data.camera()[100:132, 200:232] / 255
    usual, same, relaxed, stepped = (
        deblur.restore(picture, "gaussian:1", prior=prior, method=method, iterations=4)
        for method in ("dr", "dr:relaxation=0.5", "dr:relaxation=0.9", "dr:step=30")
    )
    assert (same == usual).all()
    assert min(abs(relaxed - usual).max(), abs(stepped - usual).max()) > 1e-4


def test_simulate_and_compare_run_the_same_experiment(cli):
    Image.fromarray(data.camera()).save("whole.png")
    options = "--iterations", 5, "--json"
    (simulated,) = cli("whole.png", "--simulate", *options).records
    (compared,) = cli("compare", "whole.png", "--methods", "tikhonov-fb", *options).records
    assert simulated["tiles"] == 1
    assert simulated["psnr"] == pytest.approx(compared["results"][0]["psnr"], abs=1e-4)
