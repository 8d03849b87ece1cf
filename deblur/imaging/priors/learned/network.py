"""The network of each step: one small U-Net, with its own first and last layer."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from deblur.arrays import Array
from deblur.imaging.models.runtime import network
from deblur.imaging.priors.learned.conditions import Conditions

STEPS = 4
#: The sides of the planes that it reads are multiples of this.
GRID = 8


@dataclass(frozen=True)
class StepSettings:
    """One step's settings, which a small network derives from the conditions."""

    #: For the filters of luma, chroma and the bold step: factors on the noise, knee and PSF error.
    filters: Array
    #: Factors on the eight planes that go in, and on the correction that comes out.
    gains: Array
    bias: Array

    @classmethod
    def for_each_step(cls, model: str, conditions: Conditions) -> list[Self]:
        settings = network(f"{model}.settings")(conditions.numbers())
        rows = (np.split(row, [9, 18]) for row in settings)
        return [cls(np.exp(3 * a).reshape(3, 3).T, np.exp(2 * b), c) for a, b, c in rows]


class Network:
    """The U-Net, with its state between steps."""

    def __init__(self, model: str, surroundings: Array) -> None:
        self._model, self._surroundings = model, surroundings
        (self._state,) = network(f"{model}.start")(surroundings)

    def answer(self, step: int, planes: Array, bias: Array) -> Array:
        """The step's seven output planes (a, b, c and t), from its eight input planes."""
        inputs = (planes, self._state, self._surroundings, bias[:, None, None])
        answer, self._state = network(f"{self._model}.steps.{step}")(*inputs)
        return answer
