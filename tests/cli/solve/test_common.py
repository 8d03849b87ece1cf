import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

EXAMPLES = Path(__file__).parents[3] / "examples"
COMMANDS = ["heron", "feasibility", "control", "saddle", "inclusion"]


@pytest.mark.parametrize("command", COMMANDS)
def test_the_example_is_its_sample_file(cli, command):
    (built_in,) = cli("solve", command, "--example", "--json").records
    done = cli("solve", command, EXAMPLES / f"{command}.toml", "-o", "answer.json")
    assert (done.status, done.err) == (0, "")
    assert "converged after" in done.out
    assert {"method", "objective", "iterations", "stop_reason", "seconds"} < set(built_in)
    assert json.loads(Path("answer.json").read_text())["solution"] == built_in["solution"]


@pytest.mark.parametrize("command", COMMANDS)
def test_one_iteration_never_passes_for_convergence(cli, command):
    done = cli("solve", command, "--example", "--iterations", 1, "--tolerance", 1e-12, "--json")
    assert (done.status, done.records[0]["stop_reason"]) == (3, "iteration_limit")
    assert "limit was hit" in done.err


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("heron", "heron-mixed"),
        ("feasibility", "least-norm"),
        ("control", "control-two-inputs"),
        ("saddle", "saddle-game"),
    ],
)
def test_methods_that_converge_agree(cli, command, name):
    limits = "--iterations", 60, "--tolerance", 1e-4
    (record,) = cli(
        "solve", command, EXAMPLES / f"{name}.toml", "--compare", *limits, "--json"
    ).records
    reached = [row["objective"] for row in record["results"] if row["stop_reason"] == "converged"]
    assert len(reached) >= 5
    assert reached == pytest.approx([record["objective"]] * len(reached), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("command", "name"),
    [("heron", "heron-mixed"), ("heron", "heron-3d"), ("feasibility", "least-norm")],
)
def test_plots_of_sets(cli, command, name):
    assert cli("solve", command, EXAMPLES / f"{name}.toml", "--plot", "p.png").status == 0
    red, _, blue = np.array(Image.open("p.png").convert("RGB"), int).transpose(2, 0, 1)
    assert (blue - red > 30).sum() > 1000


def test_the_control_table_is_a_simulation_of_its_inputs(cli):
    assert cli("solve", "control", "--example", "-o", "u.csv", "--plot", "u.svg").status == 0
    time, u, position, speed = np.loadtxt("u.csv", delimiter=",", skiprows=1).T
    assert time == pytest.approx(0.005 * np.arange(1000))
    assert np.diff(speed) == pytest.approx(0.005 * u[:-1], abs=1e-12)
    assert np.diff(position) == pytest.approx(0.005 * (speed[1:] + speed[:-1]) / 2, abs=1e-12)
    assert "<svg" in Path("u.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("method", [[], ["--method", "pd-fb"], ["--method", "dr"]])
@pytest.mark.parametrize("change", [("time = 5", "time = 2"), ("[[0, 1],", "[[1, 0],")])
def test_an_unreachable_target(cli, method, change):
    Path("p.toml").write_text((EXAMPLES / "control.toml").read_text().replace(*change))
    done = cli("solve", "control", "p.toml", "--json", *method)
    assert (done.status, done.records[0]["stop_reason"]) == (3, "infeasible")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "a file or --example"),
        (["--example", "--method", "fista"], "pd-dr"),
        (["--example", "--step", "0"], "positive"),
        (["--example", "--plot", "p.doc"], ".png"),
        (["--example", "-o", "kept.csv"], "--force"),
    ],
)
def test_bad_usage(cli, arguments, message):
    Path("kept.csv").write_text("kept")
    done = cli("solve", "heron", *arguments)
    assert (done.status, done.out, Path("kept.csv").read_text()) == (2, "", "kept")
    assert message in done.err


def test_no_saddle_point_is_not_convergence_at_a_loose_tolerance(cli):
    Path("p.toml").write_text("K = [[1]]\nx = {linear = 1}\ny = {lower = 0, upper = 1}")
    done = cli("solve", "saddle", "p.toml", "--tolerance", 1e-4, "--json")
    assert (done.status, done.records[0]["stop_reason"]) == (3, "unbounded")


def test_a_race_with_each_methods_own_settings(cli):
    methods = "pd-dr,pd-dr:relaxation=1/4+1/(400n),pd-fb:step=0.1"
    done = cli("solve", "heron", "--example", "--methods", methods, "--json", "--plot", "race.svg")
    usual, published, short = done.records[0]["results"]
    assert ",".join(row["method"] for row in (usual, published, short)) == methods
    assert usual["iterations"] < published["iterations"] < short["iterations"]
    assert "Map calls" in Path("race.svg").read_text(encoding="utf-8")
    assert cli("solve", "heron", "--example", "--methods", "pd-dr,fista").status == 2
