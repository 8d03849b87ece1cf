"""What a recipe holds. `recipe.make_recipe` fills it in, and `run.restore_tile` follows it."""

from dataclasses import dataclass

from deblur.arrays import Array
from deblur.choices import Boundary, Prior
from deblur.imaging.restoration.model import Model
from deblur.imaging.restoration.qualities import Effort
from deblur.imaging.restoration.schedule import Pass, Stage
from deblur.solver.driver import Stopping


@dataclass(frozen=True)
class Component:
    """One plane of the decorrelated picture. If it `follows`, the first plane guides it."""

    model: Model
    follows: bool
    stages: tuple[tuple[Stage, tuple[Pass, ...]], ...]


@dataclass(frozen=True)
class Treatment:
    """How to restore a picture in one encoding of light."""

    psf: Array
    effort: Effort
    is_bounded: bool
    axes: Array
    components: tuple[Component, ...]
    #: What the Wiener estimate of an integer picture exceeds only at a lamp or a glint.
    dazzling: float

    @property
    def steps(self) -> int:
        return sum(stage.iterations for part in self.components for stage, _ in part.stages)


@dataclass(frozen=True)
class Recipe:
    """`noise` and `weight` are in working units; `weight` is the λ of total variation."""

    noise: float
    weight: float
    prior: Prior
    method: str
    boundary: Boundary
    #: Pixels of overlap on each side that make tiles agree with the whole.
    margin: int
    #: How often the resolution is halved before the treatments apply.
    halvings: int
    treatment: Treatment
    #: The quick restoration in linear light that comes first, if the blur acted there.
    pilot: Treatment | None
    #: How long total variation runs, if it does.
    tv_stopping: Stopping | None

    @property
    def linear(self) -> bool:
        return self.pilot is not None

    @property
    def steps(self) -> int:
        """How often `restore_tile` calls `on_step`, at most."""
        steps = self.treatment.steps + (self.pilot.steps if self.pilot else 0)
        leads = sum(not part.follows for part in self.treatment.components)
        return steps + (leads * self.tv_stopping.iterations if self.tv_stopping else 0)
