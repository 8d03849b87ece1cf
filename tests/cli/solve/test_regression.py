import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

EXAMPLES = Path(__file__).parents[3] / "examples"
DIABETES = EXAMPLES / "diabetes.csv"


def test_lasso_reports_in_words_and_in_json(cli):
    arguments = "solve", "lasso", DIABETES, "--target", "Progression", "--alpha", 20
    (record,) = cli(*arguments, "--json").records
    assert record["stop_reason"] == "converged"
    assert record["names"][2] == "bmi"
    words = cli(*arguments).out
    assert "‖Xw + c − y‖²/(2n) + α ‖w‖₁" in words
    shown = dict(line.split() for line in words.splitlines() if len(line.split()) == 2)
    assert float(shown["(intercept)"]) == pytest.approx(record["intercept"])
    for name, coefficient in zip(record["names"], record["solution"], strict=True):
        assert (
            float(shown[name]) == pytest.approx(coefficient) if coefficient else name not in shown
        )


@pytest.mark.parametrize(
    ("command", "objective"), [("lasso", 0.170773457), ("logistic", 0.395148189)]
)
def test_examples_need_no_optional_package(command, objective):
    script = (
        "import sys; sys.modules.update(sklearn=None, networkx=None);"
        f"from deblur.cli.app import run; sys.exit(run(['solve', '{command}', '--example']))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert float(done.stdout.split(b"Objective")[1].split()[0]) == pytest.approx(objective)


def test_links_without_the_extra_gives_the_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    done = cli("solve", "links", "--example")
    assert done.status == 2
    assert 'pip install ".[graphs]"' in done.err


@pytest.mark.parametrize("command", ["lasso", "logistic", "links"])
@pytest.mark.parametrize("method", [(), ("--method", "fb")])
def test_one_iteration_is_not_convergence(cli, command, method):
    done = cli(
        "solve", command, "--example", "--iterations", 1, "--tolerance", 1e-12, "--json", *method
    )
    assert done.status == 3
    assert (done.records[0]["stop_reason"], done.records[0]["iterations"]) == ("iteration_limit", 1)


@pytest.mark.parametrize("command", ["lasso", "logistic"])
def test_names_stay_text_in_every_output(cli, command):
    Path("t.csv").write_text("=1+1,[bold]$\\x{$,y\n1,5,0\n2,3,0\n3,4,1\n4,1,0\n5,9,1\n6,2,1\n")
    done = cli("solve", command, "t.csv", "--alpha", 0.001, "-o", "w.csv", "--plot", "w.png")
    assert done.status == 0
    assert "[bold]$\\x{$" in done.out
    names = [row[0] for row in csv.reader(Path("w.csv").read_text().splitlines())]
    assert names == ["column", "'=1+1", "[bold]$\\x{$", "(intercept)"]
    with Image.open("w.png") as plot:
        assert len(plot.getcolors(10**6)) > 20


def test_the_decimal_mark_can_be_stated(cli):
    Path("t.csv").write_text("x;y\n1;1.125\n2;2.250\n3;3.375\n")
    arguments = "solve", "lasso", "t.csv", "--alpha", 0, "--json"
    assert "--decimal" in cli(*arguments).err
    for mark, slope in (("point", 1.125), ("comma", 1125)):
        (record,) = cli(*arguments, "--decimal", mark).records
        assert record["solution"] == pytest.approx([slope])


def test_a_rare_class_shows_what_no_model_would_score(cli):
    rows = (f"{row % 7},{'ill' if row % 25 == 0 else 'well'}\n" for row in range(200))
    Path("t.csv").write_text("x,y\n" + "".join(rows))
    assert (
        "Always answering well would classify 96.0% correctly"
        in cli("solve", "logistic", "t.csv").out
    )
    assert cli("solve", "logistic", "t.csv", "--json").records[0]["majority_share"] == 0.96


def test_naming_the_other_class_turns_the_signs(cli):
    arguments = "solve", "logistic", EXAMPLES / "breast_cancer.csv", "--json"
    (first,), (second,) = cli(*arguments).records, cli(*arguments, "--positive", "BENIGN").records
    assert (first["positive"], second["positive"]) == ("malignant", "benign")
    assert first["accuracy"] == second["accuracy"] > first["majority_share"]
    assert first["solution"] == pytest.approx([-w for w in second["solution"]], abs=1e-6)


def test_compare_lists_the_methods_that_fit(cli):
    (record,) = cli(
        "solve", "lasso", "--example", "--compare", "--iterations", 40, "--json"
    ).records
    results = {each["method"]: each for each in record["results"]}
    assert results["inertial-ns-fb"]["map_calls"] == 2 * results["fb"]["map_calls"] == 80
    assert "gradient" not in results


def test_links_reports_auc_and_names_missing_links(cli):
    arguments = "solve", "links", EXAMPLES / "karate.csv", "--top", 3
    (record,) = cli(*arguments, "--json", "--plot", "roc.svg").records
    assert (record["nodes"], record["edges"], record["held_out"]) == (34, 78, 8)
    assert list(record["auc"]) == [
        "model",
        "common_neighbours",
        "adamic_adar",
        "resource_allocation",
        "preferential_attachment",
        "car",
    ]
    assert "Adamic–Adar" in Path("roc.svg").read_text()
    assert f"{record['auc']['model']:.4f}" in cli(*arguments, "-o", "links.csv").out
    saved = list(csv.DictReader(Path("links.csv").read_text().splitlines()))
    assert [{**row, "score": float(row["score"])} for row in saved] == record["links"]


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (("lasso", DIABETES, "--alpha", -1), "alpha must be zero or more"),
        (("lasso", DIABETES, "--alpha", "nan"), "alpha must be zero or more"),
        (("lasso", DIABETES, "--target", "bmx"), "did you mean 'bmi'"),
        (("lasso", "--example", "--method", "gradient"), "does not fit"),
        (("lasso", "--example", "--target", "y"), "need a table"),
        (("lasso", DIABETES, "--alpha", "best"), "a number or cv"),
        (("lasso", "--example", "--alpha", "cv", "--folds", 21), "at least 21 rows"),
        (("logistic", DIABETES), "classes"),
        (("links", "--example", "--holdout", 1), "held out"),
        (("links", "--example", "--operator", "sum"), "unknown operator"),
    ],
)
def test_refusals(cli, arguments, fault):
    done = cli("solve", *arguments)
    assert (done.status, done.out) == (2, "")
    assert fault in done.err


def test_cross_validation_cures_a_wide_table(cli):
    random = np.random.default_rng(0)
    x = random.standard_normal((40, 60))
    np.save("t.npy", np.c_[x, 2 * x[:, 0] + random.standard_normal(40)])
    light = cli("solve", "lasso", "t.npy").out
    assert "try --alpha cv" in light
    assert "proximal-newton: converged" in light
    (record,) = cli("solve", "lasso", "t.npy", "--alpha", "cv", "--json", "--plot", "p.svg").records
    (overfit,) = cli("solve", "lasso", "t.npy", "--json").records
    assert record["r_squared"] > record["held_out_r_squared"] > overfit["held_out_r_squared"]
    assert record["alpha"] == record["path"]["alpha"][np.argmin(record["path"]["held_out_loss"])]
    assert "Held-out loss" in Path("p.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("method", [(), ("--method", "normal-s")])
def test_two_tables_that_each_leave_the_model_open(cli, method):
    # Each has two equations for y = a + 2b + 3c, and only both together fix it.
    Path("1.csv").write_text("a,b,c,y\n1,0,1,4\n0,1,1,5\n")
    Path("2.csv").write_text("c,b,a,y\n0,1,1,3\n1,1,1,6\n")
    arguments = "solve", "lasso", "1.csv", "2.csv", "--alpha", 0, "--no-intercept", "--json"
    done = cli(*arguments, *method)
    assert (done.status, done.records[0]["solution"]) == (0, pytest.approx([1, 2, 3]))
    Path("2.csv").write_text("c,b,a,y\n0,1,1,3\n1,1,1,7\n")
    assert cli(*arguments, *method).records[0]["stop_reason"] == "infeasible"
