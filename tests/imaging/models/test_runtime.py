"""The records hold PyTorch's answers, from when `training/export.py` wrote each graph."""

import hashlib
import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from deblur.imaging.models.runtime import GRAPHS, network
from deblur_kernels import threads

MODELS = sorted(path.stem for path in GRAPHS.glob("*.npz"))
MANIFEST = json.loads((GRAPHS / "manifest.json").read_text("utf-8"))


def recorded(model, part, kind):
    with np.load(Path(__file__).with_name("records") / f"{model}.npz") as file:
        return [file[key].astype(np.float32) for key in file if key.startswith(f"{part}/{kind}/")]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("cores", [1, 3])
def test_a_shipped_graph_answers_as_pytorch_did(model, cores):
    with np.load(GRAPHS / f"{model}.npz") as file:
        parts = json.loads(file["layout"].item())["graphs"]
    for part in parts:
        inputs = recorded(model, part, "input")
        with threads.limited_to(cores):
            outputs = network(f"{model}.{part}")(*inputs)
        for found, wanted in zip(outputs, recorded(model, part, "output"), strict=True):
            tolerance = 1e-3 * np.abs(wanted).max()
            np.testing.assert_allclose(found, wanted, atol=tolerance, strict=True)
        np.testing.assert_equal(inputs, recorded(model, part, "input"))


def test_the_manifest_says_what_made_each_graph():
    assert list(MANIFEST) == MODELS
    for model, entry in MANIFEST.items():
        assert entry["made_by"]
        assert entry["sha256"] == hashlib.sha256((GRAPHS / f"{model}.npz").read_bytes()).hexdigest()


def test_calls_side_by_side_do_not_disturb_each_other():
    edges = network("search.edges")
    inputs = np.random.default_rng(0).normal(size=(8, 11, 64, 72))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_equal(list(pool.map(edges, inputs)), [edges(each) for each in inputs])


def test_values_are_freed_once_they_are_read():
    edges, features = network("search.edges"), np.zeros((11, 256, 256), np.float32)
    edges(features)
    tracemalloc.start()
    with threads.limited_to(1):
        edges(features)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # The finest level makes nine sets of 32 planes, of which a residual pair needs three at once.
    assert peak < 4 * np.zeros((32, 128, 128), np.float32).nbytes
