"""Muon (Jordan 2024) for the inner convolutions, and Adam for the rest: it needs fewer steps."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import swa_utils

_MOMENTUM = 0.9
#: Jordan's polynomial, which takes every singular value towards 1.
_POLYNOMIAL = (3.4445, -4.7750, 2.0315)


def fit(
    network: nn.Module,
    losses: Callable[[float], list[Tensor]],
    state: Path,
    minutes: float,
    rate: float,
) -> None:
    """Lower the sum of `losses(progress)`. A running mean of the weights is saved as `state`, and
    beside it as the .npz file that the package reads."""
    if state.exists():
        network.load_state_dict(torch.load(state))
    torch.set_flush_denormal(True)
    optimiser = Optimiser(network.to(memory_format=torch.channels_last))
    mean = swa_utils.AveragedModel(network, multi_avg_fn=swa_utils.get_ema_multi_avg_fn(0.99))
    began, history, progress = time.process_time(), [], 0.0
    while progress < 1:
        parts = losses(progress)
        optimiser.step(sum(parts), rate * min(1, (len(history) + 1) / 30, 1.4 - 1.4 * progress))
        mean.update_parameters(network)
        history.append([part.item() for part in parts])
        progress = (time.process_time() - began) / 60 / minutes
        if len(history) % 200 == 0 or progress >= 1:
            print(len(history), f"{progress:.0%}", np.mean(history[-200:], axis=0), flush=True)
            torch.save(weights := mean.module.state_dict(), state)
            np.savez(state.with_suffix(".npz"), **{n: w.half().numpy() for n, w in weights.items()})


class Optimiser:
    def __init__(self, network: nn.Module) -> None:
        self._network = network
        weights = list(network.parameters())
        inner = [w for w in weights if w.ndim > 1 and min(w.shape[:2]) > 8 and len(w) % 16 == 0]
        self._velocities = {weight: torch.zeros_like(weight) for weight in inner}
        others = [weight for weight in weights if weight not in self._velocities]
        self._adam = torch.optim.Adam(others, betas=(0.9, 0.98), fused=True)

    def step(self, loss: Tensor, rate: float) -> None:
        self._network.zero_grad()
        loss.backward()
        if not torch.isfinite(nn.utils.clip_grad_norm_(self._network.parameters(), 1)):
            return
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        with torch.no_grad():
            for weight, velocity in self._velocities.items():
                velocity.mul_(_MOMENTUM).add_(weight.grad)
                change = _orthogonalised((weight.grad + _MOMENTUM * velocity).flatten(1))
                change *= 0.25 * max(change.shape) ** 0.5
                weight -= rate * (change.view(weight.shape) + 0.05 * weight)


def _orthogonalised(matrix: Tensor) -> Tensor:
    a, b, c = _POLYNOMIAL
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(4):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix
