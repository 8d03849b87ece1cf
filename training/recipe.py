"""What a model must say of itself to be fitted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from torch import Tensor, nn

from deblur.arrays import Array
from training.simulation.chance import Random
from training.simulation.scenes import Scenes

#: Arrays of one name have one shape and type in every example.
Example: TypeAlias = dict[str, Array]
Batch: TypeAlias = dict[str, Tensor]
Inputs: TypeAlias = tuple[Tensor, ...]
#: The graphs that the product runs, by name, each with small inputs as `export` takes them.
Graphs: TypeAlias = dict[str, tuple[nn.Module, Inputs | dict[str, Inputs]]]


@dataclass(frozen=True)
class Recipe:
    network: Callable[[], nn.Module]
    #: One draw from the simulator. It runs in a worker process.
    examples: Callable[[Scenes, Random], list[Example]]
    #: Their sum is lowered. Those whose name starts with "_" are only reported.
    losses: Callable[[nn.Module, Batch], dict[str, Tensor]]
    graphs: Callable[[nn.Module], Graphs]
    steps: int
    batch: int
    #: New draws for each step. A batch is picked from the latest `pool` examples.
    draws: float
    pool: int
    rate: float
    #: The examples to draw before the first step, where they are slow to make.
    first: int = 0
