"""Running the graphs that `training/export.py` writes.

A model's file holds its weights and, as JSON, a graph for each of its networks. A graph is a list
of nodes. Each applies one operation to named values, as PyTorch would, but with no batch axis.
"""

import json
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from deblur.arrays import Array
from deblur.imaging.models.layers import Convolution, doubled, pixel_shuffle

GRAPHS = Path(__file__).with_name("graphs")
_OPERATIONS: dict[str, Callable[..., Array]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "linear": lambda x, weight, bias: x @ weight.T + bias,
    "interpolate": doubled,
    "pixel_shuffle": pixel_shuffle,
}


class Network:
    """Calls share nothing but the weights, and leave their inputs as they are."""

    def __init__(
        self, graph: dict[str, Any], constants: dict[str, Array], layers: dict[str, Convolution]
    ) -> None:
        self._inputs, self._nodes, self._outputs = graph["inputs"], graph["nodes"], graph["outputs"]
        self._constants, self._layers = constants, layers

    def __call__(self, *arrays: Array) -> tuple[Array, ...]:
        given = (np.asarray(each, np.float32) for each in arrays)
        values = self._constants | dict(zip(self._inputs, given, strict=True))
        for node in self._nodes:
            values[node["name"]] = self._run(node, values)
        return tuple(values[name] for name in self._outputs)

    def _run(self, node: dict[str, Any], values: dict[str, Array]) -> Array:
        """The node's value. Those that no later node reads leave `values`, or are written over."""
        arguments = [values[name] for name in node["inputs"]]
        spent = [values.pop(name) for name in node["frees"]]
        if node["operation"] == "convolution":
            return self._layers[node["layer"]](*arguments, relu=node["relu"])
        operation = _OPERATIONS[node["operation"]]
        if isinstance(operation, np.ufunc):
            shape = np.broadcast(*arguments).shape
            operation = partial(operation, out=next((x for x in spent if x.shape == shape), None))
        return operation(*arguments)


def networks_in(model: Mapping[str, Array]) -> dict[str, Network]:
    """The networks in the arrays of a model's file. They may share layers."""
    layout = json.loads(model["layout"].item())
    layers = {
        name: Convolution(model[f"{name}.weight"], model[f"{name}.bias"], **options)
        for name, options in layout["layers"].items()
    }
    constants = {name: model[name].astype(np.float32) for name in layout["constants"]}
    return {part: Network(graph, constants, layers) for part, graph in layout["graphs"].items()}


@cache
def _shipped(model: str) -> dict[str, Network]:
    with np.load(GRAPHS / f"{model}.npz") as file:
        return networks_in(file)


def network(name: str) -> Network:
    """A shipped model's only network, such as `judge`, or one of several: `search.edges`."""
    model, _, part = name.partition(".")
    return _shipped(model)[part]
