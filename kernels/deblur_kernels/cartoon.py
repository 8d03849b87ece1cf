"""The pointwise steps of an ℓ0 cartoon, on periodic planes."""

import numpy as np

from deblur_kernels.compiling import Array, kernel


@kernel
def strong_edges_adjoint(scene: Array, threshold: Array, coupling: float, out: Array) -> None:
    """out = coupling · Dᵀe, where e is D scene if coupling · |D scene|² > threshold, and else 0."""
    height, width = scene.shape
    weight = np.float32(coupling)
    above, down = np.zeros(width, np.float32), np.empty(width, np.float32)
    across = np.empty(width + 1, np.float32)
    for row in range(-1, height):
        here, below, least = scene[row], scene[(row + 1) % height], threshold[row]
        for i in range(width - 1):
            across[i + 1] = here[i + 1] - here[i]
        across[width] = here[0] - here[width - 1]
        for i in range(width):
            v, u = below[i] - here[i], across[i + 1]
            kept = weight if weight * (v * v + u * u) > least[i] else np.float32(0)
            down[i], across[i + 1] = kept * v, kept * u
        across[0] = across[width]
        line = out[row]
        for i in range(width):
            line[i] = above[i] - down[i] + across[i] - across[i + 1]
            above[i] = down[i]
