"""What became of one input of the main job."""

from dataclasses import dataclass, field

from deblur.files.pictures.model import Page
from deblur.imaging.plan import Plan
from deblur.imaging.tiling.tiles import Effort


@dataclass
class PlaneReport:
    """Of a plane or a volume. `scale` turns the plan's working units into the user's."""

    plan: Plan
    scale: float
    effort: Effort
    psnr_blurred: float | None = None
    psnr: float | None = None


@dataclass
class Report:
    planes: list[PlaneReport] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0
    #: The first page of the output whose sample type is not the input's.
    retyped: Page | None = None
    #: Of the first plane.
    size: tuple[int, ...] = ()
    #: For each alternative, the options that give it.
    choices: list[list[str]] = field(default_factory=list)

    @property
    def is_changed(self) -> bool:
        return any(plane.plan.prior for plane in self.planes)
