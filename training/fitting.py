"""The one training loop: a fixed number of steps, on seeded draws from the simulator."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.utils.data import DataLoader, Dataset

from deblur_kernels import threads
from training.optimiser import Optimiser
from training.recipe import Batch, Recipe
from training.simulation.scenes import Scenes, split

_REPORTS, _WARM_UP = 20, 100
#: So many batches are drawn for validation, and to start the pool with.
_FIRST_BATCHES = 20
_VALIDATION_SEED = 1 << 30


@dataclass(frozen=True)
class _Draws(Dataset[Batch]):
    """Draw n depends on the seed and on n alone, however many workers there are."""

    recipe: Recipe
    scenes: Scenes
    seed: int

    def __getitem__(self, index: int) -> Batch:
        with threads.limited_to(1):
            found = self.recipe.examples(self.scenes, np.random.default_rng([self.seed, index]))
        names = found[0] if found else ()
        return {name: torch.from_numpy(np.array([each[name] for each in found])) for name in names}

    def from_(self, first: int, jobs: int) -> Iterator[Batch]:
        indices, ahead = range(first, 1 << 40), 8 if jobs else None
        return iter(
            DataLoader(self, None, sampler=indices, num_workers=jobs, prefetch_factor=ahead)
        )


class _Pool:
    """The latest examples, on the device. One costs more to make than to learn from."""

    def __init__(self, size: int, device: torch.device) -> None:
        self._size, self._device, self._arrays = size, device, Batch()
        self.added = 0

    def add(self, examples: Batch) -> None:
        count = 0
        for name, values in examples.items():
            if name not in self._arrays:
                shape = (self._size, *values.shape[1:])
                self._arrays[name] = values.new_empty(shape, device=self._device)
            for count, value in enumerate(values, 1):
                place = (self.added + count - 1) % self._size
                self._arrays[name][place].copy_(value, non_blocking=True)
        self.added += count

    def fill(self, draws: Iterator[Batch], count: int) -> None:
        while self.added < count:
            self.add(next(draws))

    def batch(self, picks: torch.Tensor) -> Batch:
        chosen = {name: values[picks] for name, values in self._arrays.items()}
        return {name: v.float() if v.dtype == torch.half else v for name, v in chosen.items()}

    def sample(self, count: int) -> Batch:
        return self.batch(torch.randint(min(self.added, self._size), (count,), device=self._device))


def fit(
    recipe: Recipe,
    photographs: Sequence[Path],
    checkpoint: Path,
    seed: int,
    jobs: int,
    start: Path | None = None,
) -> tuple[nn.Module, dict[str, float]]:
    """The fitted network, and its losses on the photographs that are kept for validation.

    It goes on from `checkpoint` if that is there, and else begins with the weights of `start`.
    """
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    torch.backends.cudnn.benchmark = torch.backends.cuda.matmul.allow_tf32 = True
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    network = recipe.network().to(device, memory_format=torch.channels_last)
    optimiser, state = Optimiser(network), {"step": 0}
    if checkpoint.exists():
        state = torch.load(checkpoint, device)
        network.load_state_dict(state["network"])
        if state["step"] >= recipe.steps:
            return network.cpu(), state["validation"]
        optimiser.load_state_dict(state["optimiser"])
    elif start and start.suffix == ".npz":
        _load_graph(network, start)
    elif start:
        network.load_state_dict(torch.load(start, device)["network"])

    training, kept_out = map(Scenes, split(photographs))
    first = _FIRST_BATCHES * recipe.batch
    validation, pool = _Pool(first, device), _Pool(recipe.pool, device)
    validation.fill(_Draws(recipe, kept_out, _VALIDATION_SEED).from_(0, jobs), first)
    draws = _Draws(recipe, training, seed).from_(int(state["step"] * recipe.draws), jobs)
    pool.fill(draws, max(first, recipe.first))
    began, every = time.monotonic(), max(recipe.steps // _REPORTS, 1)
    for step in range(state["step"] + 1, recipe.steps + 1):
        for examples in islice(draws, int(step * recipe.draws) - int((step - 1) * recipe.draws)):
            pool.add(examples)
        torch.manual_seed(seed * recipe.steps + step)
        losses = recipe.losses(network, pool.sample(recipe.batch))
        rate = recipe.rate * min(1, step / _WARM_UP, 1.5 * (1 - (step - 1) / recipe.steps))
        optimiser.step(sum(loss for name, loss in losses.items() if name[0] != "_"), rate)
        if step % every and step < recipe.steps:
            continue
        scores = _validated(recipe, network, validation, device)
        print(f"step {step}, {time.monotonic() - began:.0f} s: {scores}", flush=True)
        if not np.isfinite(list(scores.values())).all():
            raise ArithmeticError("the fit diverged: go on from the checkpoint at a lower rate")
        state = {"step": step, "validation": scores, "network": network.state_dict()}
        if step < recipe.steps:
            state["optimiser"] = optimiser.state_dict()
        else:  # The product keeps its weights in half precision.
            state["network"] = network.half().state_dict()
        torch.save(state, unfinished := checkpoint.with_suffix(".part"))
        unfinished.replace(checkpoint)
    return network.float().cpu(), scores


@torch.no_grad()
def _load_graph(network: nn.Module, path: Path) -> None:
    """A graph has its weights under PyTorch's names. Inputs that it lacks start at zero, and
    outputs that the network lacks are dropped."""
    with np.load(path) as graph:
        for name, weight in network.named_parameters():
            name = name.replace("parametrizations.weight.original", "weight")
            stored = torch.from_numpy(graph[name][: len(weight)])
            weight.zero_()[*map(slice, stored.shape)] = stored


@torch.no_grad()
def _validated(
    recipe: Recipe, network: nn.Module, pool: _Pool, device: torch.device
) -> dict[str, float]:
    torch.manual_seed(_VALIDATION_SEED)
    batches = torch.arange(_FIRST_BATCHES * recipe.batch, device=device).split(recipe.batch)
    losses = [recipe.losses(network, pool.batch(picks)) for picks in batches]
    means = {name: np.mean([each[name].item() for each in losses]) for name in losses[0]}
    return {name.lstrip("_"): round(float(mean), 4) for name, mean in means.items()}
