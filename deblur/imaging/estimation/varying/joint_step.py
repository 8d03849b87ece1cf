"""One least-squares step on parameters that all patches share, and on each patch's own."""

from dataclasses import dataclass

import numpy as np

from deblur.arrays import Array


@dataclass(frozen=True)
class Gaussians:
    """A prior: how far some numbers are from their means, and their precisions."""

    offsets: Array
    precisions: Array

    @property
    def cost(self) -> float:
        return float(np.sum(self.offsets**2 * self.precisions)) / 2


def joint_step(
    system: Array, common: Gaussians, own: Gaussians, damping: float
) -> tuple[Array, Array]:
    """The change in the common numbers, and in those of each patch.

    `system` has each patch's Gram matrix of the derivatives by both in turn, and then the residual.
    A patch's own numbers bear on no other, so they are eliminated first (Schur's complement).
    """
    first, second = slice(len(common.offsets)), slice(len(common.offsets), -1)
    system = system.astype(np.float64)
    system[:, second, -1] -= own.offsets * own.precisions
    solved = np.linalg.solve(system[:, second, second] + np.diag(own.precisions), system[:, second])
    reduced = (system[:, first] - system[:, first, second] @ solved).sum(axis=0)
    curvature = reduced[:, first] + np.diag(common.precisions)
    curvature += np.diag(damping * np.diag(curvature) + 1e-9)
    step = np.linalg.solve(curvature, reduced[:, -1] - common.precisions * common.offsets)
    return step, solved[..., -1] - solved[..., first] @ step
