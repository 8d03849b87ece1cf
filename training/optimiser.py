"""Muon (Jordan 2024) for the inner convolutions, and Adam for the rest: it needs fewer steps."""

from collections import defaultdict
from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM, _DECAY = 0.9, 0.05
#: Jordan's polynomial, which takes every singular value towards 1.
_POLYNOMIAL = (3.4445, -4.7750, 2.0315)


class Optimiser:
    """Weights of one shape move together, since a GPU would wait on many small products."""

    def __init__(self, network: nn.Module) -> None:
        self._weights, others = list(network.parameters()), []
        by_shape = defaultdict(list)
        for weight in self._weights:
            is_inner = weight.ndim > 1 and min(weight.shape[:2]) > 16
            (by_shape[weight.shape] if is_inner else others).append(weight)
        self._groups = list(by_shape.values())
        self._velocities = [torch.zeros_like(torch.stack(group)) for group in self._groups]
        self._adam = torch.optim.Adam(others, betas=(0.9, 0.98), fused=True)

    def step(self, loss: Tensor, rate: float) -> None:
        for weight in self._weights:
            weight.grad = None
        loss.backward()
        nn.utils.clip_grad_norm_(self._weights, 1)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        with torch.no_grad():
            for group, velocity in zip(self._groups, self._velocities, strict=True):
                slopes = torch.stack([weight.grad for weight in group])
                velocity.mul_(_MOMENTUM).add_(slopes)
                change = _orthogonalised(slopes.add_(velocity, alpha=_MOMENTUM).flatten(2))
                change = change.reshape(slopes.shape) * (0.25 * max(change.shape[1:]) ** 0.5)
                torch._foreach_mul_(group, 1 - rate * _DECAY)
                torch._foreach_add_(group, change.unbind(), alpha=-rate)

    def state_dict(self) -> dict[str, Any]:
        return {"adam": self._adam.state_dict(), "velocities": self._velocities}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._adam.load_state_dict(state["adam"])
        self._velocities = state["velocities"]


def _orthogonalised(matrices: Tensor) -> Tensor:
    a, b, c = _POLYNOMIAL
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(4):
        gram = matrices @ matrices.mT
        polynomial = torch.baddbmm(gram, gram, gram, beta=b, alpha=c)
        matrices = torch.baddbmm(matrices, polynomial, matrices, beta=a)
    return matrices
