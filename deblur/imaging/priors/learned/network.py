"""The network of each step: one small U-Net, with its own first and last layer.

`training/learned_prior` has its twin, and fits `weights.npz`.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture.layers import Layers, add_doubled, arrays_in, unfolded
from deblur.imaging.priors.learned.conditions import Conditions

STEPS = 4
#: The first planes are pictures. Their filters sum to zero, or brightness would swamp detail.
_PICTURES = 4


@cache
def _arrays() -> dict[str, Array]:
    stored = arrays_in(Path(__file__).with_name("weights.npz"))
    arrays = {name: each.astype(np.float32) for name, each in stored.items()}
    for step in range(STEPS):
        filters = arrays[f"first.{step}.weight"][:, :_PICTURES]
        filters -= filters.mean(axis=(2, 3), keepdims=True)
    return arrays


@cache
def _layers() -> Layers:
    return Layers(_arrays())


@dataclass(frozen=True)
class StepSettings:
    """What the network makes of the conditions, for one step."""

    #: For the filters of luma, chroma and the bold step: factors on the noise, knee and PSF error.
    filters: Array
    #: Factors on the eight planes that go in, and on the correction that comes out.
    gains: Array
    bias: Array

    @classmethod
    def for_each_step(cls, conditions: Conditions) -> list[Self]:
        def linear(name: str, x: Array) -> Array:
            return _arrays()[f"{name}.weight"] @ x + _arrays()[f"{name}.bias"]

        hidden = np.tanh(linear("hidden", conditions.numbers()))
        rows = (np.split(linear(f"settings.{n}", hidden), [9, 18]) for n in range(STEPS))
        return [cls(np.exp(3 * a).reshape(3, 3).T, np.exp(2 * b), c) for a, b, c in rows]


class Network:
    """It keeps its features from step to step. `surroundings` are those of `Conditions`."""

    def __init__(self, surroundings: Array) -> None:
        self._surroundings = surroundings.transpose(1, 2, 0)
        self._state = _layers()["surroundings"](self._surroundings)

    def answer(self, step: int, planes: Array, bias: Array) -> Array:
        """Seven planes (7, H, W), from eight with their channels last."""
        layers = _layers()
        half = self._state
        half /= 2
        half += layers[f"first.{step}"](planes, stride=2, wraps=True)
        half += layers["surroundings"](self._surroundings)
        half += bias
        half += layers["opening"](half, relu=True)
        quarter = layers.residual("quarter", layers["to_quarter"](half, stride=2), wraps=True)
        eighth = layers.residual("eighth", layers["to_eighth"](quarter, stride=2), wraps=True)
        add_doubled(quarter, layers["from_eighth"](eighth))
        quarter += layers["merging"](quarter, relu=True, wraps=True)
        add_doubled(half, layers["from_quarter"](quarter))
        half += layers["closing"](half, relu=True)
        return unfolded(layers[f"last.{step}"](half))
