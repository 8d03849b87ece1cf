"""What was released keeps working, and the files that it read or wrote keep opening whole.

A failure here is mended in the product, and never in the record.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import deblur
from tests.promises import surface

HERE, RELEASES = Path(__file__).parent, ("0.1.0", "d2eb1b5")
RECORD = json.loads((HERE / RELEASES[-1] / "record.json").read_text())
WORDS = {
    ("", "--quality"): "fast default best",
    ("", "--boundary"): "unknown reflect periodic",
    ("", "--prior"): "auto tv wavelet photons anscombe richardson-lucy",
    ("", "--depth"): "same 16 float",
    ("compare", "--boundary"): "unknown reflect periodic",
    ("solve links", "--operator"): "hadamard average l1 l2",
}


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    surface.write_inputs()


def test_public_names_and_arguments():
    assert set(RECORD["names"]) <= set(deblur.__all__)
    assert issubclass(deblur.InputError, ValueError)
    assert set(RECORD["comparison"]) <= surface.comparison_fields()
    for name, released in RECORD["arguments"].items():
        present = surface.arguments(getattr(deblur, name))
        assert set(released) <= present, name
        assert all("=" in added for added in present - set(released)), "it needs a default"


def test_flags_and_their_words():
    commands = surface.commands()
    for words, released in RECORD["flags"].items():
        assert set(released) <= surface.flags(commands[words]), words
    for (command, flag), words in WORDS.items():
        for word in words.split():
            parsed = commands[command].make_context("deblur", ["input", flag, word])
            assert parsed.params[flag.removeprefix("--")] == word


def test_names_of_methods_and_psfs():
    assert set(RECORD["methods"]) <= {each["method"] for each in surface.records("methods")}
    for spec, kernel in RECORD["psfs"].items():
        np.testing.assert_allclose(deblur.make_psf(spec), kernel, atol=1e-6, err_msg=spec)


def test_json_keys(inputs):
    for call, released in RECORD["keys"].items():
        assert set(released) <= surface.keys(surface.records(*call.split())), call


@pytest.mark.parametrize("name", RECORD["problems"])
def test_a_problem_file_has_the_answer_that_it_had(name):
    released, answer = RECORD["problems"][name], surface.solved(HERE / name)
    assert answer["stop_reason"] == "converged"
    assert set(released["keys"]) <= surface.keys(answer)
    assert answer["objective"] == pytest.approx(released["objective"], rel=1e-6, abs=1e-6)
    np.testing.assert_allclose(answer["solution"], released["solution"], atol=1e-4)


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("suffix", surface.PSF_SUFFIXES)
def test_a_saved_psf_opens_whole(inputs, release, suffix):
    saved = HERE / release / f"psf.{suffix}"
    surface.records("picture.npy", "--psf", saved, "--save-psf", "k.npy", *surface.BRIEFLY.split())
    np.testing.assert_allclose(np.load("k.npy"), surface.KERNEL, atol=1e-5)


def test_a_saved_field_opens_whole(inputs):
    saved = HERE / "d2eb1b5" / "field.npz"
    (record,) = surface.records("picture.npy", "--psf", saved, "--save-psf", "again.npz")
    assert record["varies"]
    with np.load("again.npz") as again:
        for name in ("size", "kernels", "mask", "error"):
            np.testing.assert_allclose(again[name], surface.FIELD[name], atol=1e-6, err_msg=name)
