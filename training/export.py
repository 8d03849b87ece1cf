"""Write a PyTorch module into the package, as graphs for `deblur.imaging.models.runtime`."""

import copy
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, fx, nn

from deblur.arrays import Array
from deblur.imaging.models.runtime import GRAPHS, networks_in
from training.recipe import Inputs

RECORDS = Path(__file__).parents[1] / "tests/imaging/models/records"
#: Arrays with more numbers than this are stored as float16. Biases and the like stay exact.
_MOST_EXACT = 4096
#: As a share of the largest value.
_TOLERANCE = 2e-4
_MODULES = {nn.ReLU: "relu", nn.Tanh: "tanh", nn.Upsample: "interpolate"}
_MODULES |= {nn.PixelShuffle: "pixel_shuffle"}


def export(
    name: str,
    module: nn.Module,
    inputs: Inputs | dict[str, Inputs],
    made_by: dict[str, Any],
    folder: Path | None = None,
) -> None:
    """Write the model, its entry in the manifest, and the record that the tests hold it to.

    `inputs` are small batches of one. A model of several networks gives them for each submodule's
    name. Nothing is written unless the runtime agrees with PyTorch. A `folder` takes all three.
    """
    examples = inputs if isinstance(inputs, dict) else {"": inputs}
    module = copy.deepcopy(module).cpu().float().eval().requires_grad_(False)
    for weight in module.state_dict().values():
        weight.copy_(torch.from_numpy(_stored(weight)))
    writer = _Writer(module)
    model, record = writer.model(list(examples)), {}
    for part, network in networks_in(model).items():
        given = [each.detach().cpu().half() for each in examples[part]]
        wanted = module.get_submodule(part)(*(each.float() for each in given))
        wanted = [wanted] if isinstance(wanted, Tensor) else wanted
        for ours, theirs in zip(network(*(x[0].numpy() for x in given)), wanted, strict=True):
            _check_agreement(ours, theirs[0], f"the graph of {name} {part}")
        for kind, tensors in (("input", given), ("output", wanted)):
            record |= {f"{part}/{kind}/{n}": each[0].numpy() for n, each in enumerate(tensors)}

    graphs, records = (folder, folder / "records") if folder else (GRAPHS, RECORDS)
    records.mkdir(parents=True, exist_ok=True)
    path, manifest = graphs / f"{name}.npz", graphs / "manifest.json"
    np.savez_compressed(path, **model)
    np.savez_compressed(records / path.name, **record)
    entries = json.loads(manifest.read_text("utf-8")) if manifest.exists() else {}
    entries[name] = {
        "made_by": made_by,
        "parameters": sum(weight.numel() for weight in module.parameters()),
        "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
    }
    manifest.write_text(json.dumps(dict(sorted(entries.items())), indent=2) + "\n", "utf-8")


def _check_agreement(ours: Array, theirs: Tensor, what: str) -> None:
    wanted = theirs.detach().cpu().numpy()
    if ours.shape != wanted.shape:
        raise ValueError(f"{what} gives the shape {ours.shape}, and PyTorch {wanted.shape}")
    error, size = np.abs(ours - wanted).max(), np.abs(wanted).max()
    if not error <= _TOLERANCE * size:
        raise ValueError(f"{what} differs from PyTorch by {error:.2g}, in values up to {size:.2g}")


def _stored(weight: Tensor) -> Array:
    return weight.numpy().astype(np.float16 if weight.numel() > _MOST_EXACT else np.float32, "C")


class _Writer:
    """Turns traces into graphs, and gathers the weights that they use under PyTorch's names."""

    def __init__(self, root: nn.Module) -> None:
        self._root = root
        # A module that is reached by several paths has one name, and so is stored once.
        self._names = {module: name for name, module in root.named_modules()}
        self._layers: dict[str, dict[str, Any]] = {}
        self._filters: dict[str, Array] = {}
        self._constants: dict[str, Array] = {}

    def model(self, parts: list[str]) -> dict[str, Array]:
        graphs = {part: self._graph(self._root.get_submodule(part)) for part in parts}
        layout = {"graphs": graphs, "layers": self._layers, "constants": list(self._constants)}
        return {"layout": np.array(json.dumps(layout).encode()), **self._filters, **self._constants}

    def _graph(self, module: nn.Module) -> dict[str, Any]:
        inputs, nodes, names = [], [], {}
        *traced, last = fx.Tracer().trace(module).nodes
        for node in traced:
            names[node] = f"%{node.name}"
            layer = module.get_submodule(node.target) if node.op == "call_module" else None
            if node.op == "placeholder":
                if node.users:  # Else it is an optional input that this module lacks.
                    inputs.append(names[node])
            elif node.op == "get_attr":
                owner, _, attribute = node.target.rpartition(".")
                names[node] = self._constant(module.get_submodule(owner), attribute)
            elif isinstance(layer, nn.Identity) or node.target == "contiguous":
                names[node] = names[node.args[0]]
            else:
                nodes.append({"name": names[node], **self._operation(node, layer, names)})
        outputs: list[str] = []
        fx.map_arg(last.args, lambda node: outputs.append(names[node]))
        return {"inputs": inputs, "nodes": _optimised(nodes, outputs), "outputs": outputs}

    def _operation(
        self, node: fx.Node, layer: nn.Module | None, names: dict[fx.Node, str]
    ) -> dict[str, Any]:
        if isinstance(layer, nn.Conv2d):
            inputs, name = [names[node.args[0]]], self._convolution(layer)
            return {"operation": "convolution", "inputs": inputs, "layer": name, "relu": False}
        if isinstance(layer, nn.Linear):
            weights = [self._constant(layer, attribute) for attribute in ("weight", "bias")]
            return {"operation": "linear", "inputs": [names[node.args[0]], *weights]}
        operation = _MODULES.get(type(layer)) or getattr(node.target, "__name__", node.target)
        arguments = node.args[: 2 if operation in ("add", "sub", "mul", "truediv") else 1]
        inputs = [names[x] if isinstance(x, fx.Node) else self._number(x) for x in arguments]
        return {"operation": operation, "inputs": inputs}

    def _convolution(self, layer: nn.Conv2d) -> str:
        name = self._names[layer]
        bias = torch.zeros(layer.out_channels) if layer.bias is None else layer.bias
        self._filters |= {f"{name}.weight": _stored(layer.weight), f"{name}.bias": _stored(bias)}
        self._layers[name] = {
            "stride": layer.stride[0],
            "dilation": layer.dilation[0],
            "wraps": layer.padding_mode == "circular",
        }
        return name

    def _constant(self, owner: nn.Module, attribute: str) -> str:
        name = f"{self._names[owner]}.{attribute}".lstrip(".")
        self._constants[name] = _stored(getattr(owner, attribute))
        return name

    def _number(self, value: float) -> str:
        self._constants[repr(value)] = np.array(value, np.float32)
        return repr(value)


def _optimised(nodes: list[dict[str, Any]], outputs: list[str]) -> list[dict[str, Any]]:
    """Convolutions take in the ReLU before them, and each node says what it is the last to read."""
    made = {node["name"]: node for node in nodes}
    for node in nodes:
        source = made.get(node["inputs"][0], {})
        if node["operation"] == "convolution" and source.get("operation") == "relu":
            node.update(inputs=source["inputs"], relu=True)
    needed, kept = set(outputs), []
    for node in reversed(nodes):
        if node["name"] in needed:
            node["frees"] = sorted(set(node["inputs"]) & made.keys() - needed)
            needed.update(node["inputs"])
            kept.append(node)
    return kept[::-1]
