"""The stages of each `--quality`, and running them on a tile."""

from dataclasses import dataclass, replace

import numpy as np

from deblur.arrays import Array
from deblur.choices import Quality
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.fourier import PeriodicBlur
from deblur.imaging.picture import colour
from deblur.imaging.priors.patches import coefficients
from deblur.imaging.priors.patches.alternation import Alternation
from deblur.imaging.priors.patches.denoiser import NO_LEAD, Denoiser
from deblur.imaging.priors.patches.schedule import Pass, Stage, passes
from deblur.imaging.priors.protocol import OnStep, no_step
from deblur.imaging.priors.survey import decisive_blur
from deblur.imaging.sensor.tile_data import PictureModel, TileData, is_chroma

_Schedule = list[tuple[Stage, tuple[Pass, ...]]]


@dataclass(frozen=True)
class Stages:
    """The stages for brightness or an independent channel, and those for each colour."""

    lead: tuple[Stage, ...]
    chroma: tuple[Stage, ...]


_DENSE, _SPARSE, _COARSEST = (2, 4), (4, 4), (2, 2)
_SLIDING = Stage(coefficients.SLIDING, 6, (_DENSE, _SPARSE, _COARSEST), refills=(1, 3, 5))
_GROUPS = Stage(coefficients.GROUPS, 3, (_DENSE,), refills=(0,), group_size=16, search=12)
_LARGE_GROUPS = Stage(
    coefficients.LARGE_GROUPS, 6, (_DENSE,), refills=(0, 2, 4), group_size=32, search=28
)
# Half the groups and patches, and one refill less, lose 0.04 dB.
_QUICK_SLIDING = replace(_SLIDING, refills=(1, 4))
_FEW_GROUPS = replace(_GROUPS, spacing=(_SPARSE,), group_rows=8)
_CHROMA = Stage(coefficients.CHROMA, 3, (_SPARSE,) * 2, is_chroma=True)
_QUICK_CHROMA = replace(_CHROMA, iterations=2)

STAGES: dict[Quality, Stages] = {
    "default": Stages((_QUICK_SLIDING, _FEW_GROUPS), (_CHROMA,)),
    "fast": Stages((Stage(coefficients.FAST, 4, (_SPARSE,) * 2),), (_QUICK_CHROMA,)),
    "best": Stages(
        (_SLIDING, _GROUPS, _LARGE_GROUPS),
        (Stage(coefficients.CHROMA, 5, (_DENSE,) * 2, refills=(1, 3), is_chroma=True),),
    ),
}
#: The default for a blurred colour JPEG, whose compression hides what more work would find.
AFTER_CODING = Stages(
    (replace(_SLIDING, spacing=(_SPARSE,) * 3, refills=(1,)), replace(_FEW_GROUPS, search=8)),
    (_QUICK_CHROMA,),
)
AFTER_NETWORK, NO_STAGES = Stages((_FEW_GROUPS,), (_CHROMA,)), Stages((), ())


class PatchSolver:
    """The settings of every iteration on every plane of one picture."""

    def __init__(self, stages: Stages, model: PictureModel) -> None:
        count, blur = len(model.planes), decisive_blur(model.psf)
        colour_blur = decisive_blur(psfs.halved(model.psf)) if model.halves_colour else blur

        def schedule(index: int, stages: tuple[Stage, ...], blur: PeriodicBlur) -> _Schedule:
            plane = model.on_grid(index)
            return [(stage, passes(stage, plane, blur, model.planes[0])) for stage in stages]

        self._schedules = [
            schedule(index, stages.chroma, colour_blur)
            if is_chroma(index, count)
            else schedule(index, stages.lead, blur)
            for index in range(count)
        ]
        self.iterations = sum(stage.iterations for stage in stages.lead)
        self.steps = sum(stage.iterations for plane in self._schedules for stage, _ in plane)

    def solve(self, tile: TileData, start: Array | None = None, on_step: OnStep = no_step) -> Array:
        """The scene on the canvas, from the scene `start` or else over the tile's own starts."""
        model, wraps = tile.model, tile.canvas.boundary == "periodic"
        planes = tile.starts if start is None else list(colour.mixed(model.axes, start))
        black, white = model.sensor.limits
        lead = NO_LEAD
        for index, (axis, schedule) in enumerate(zip(model.axes, self._schedules, strict=True)):
            # Channels lie between black and white, which bounds a sum with positive weights.
            total = float(axis.sum())
            allowed = (black * total, white * total) if axis.min() >= 0 else (-np.inf, np.inf)
            state, term = np.stack([planes[index]] * 2), tile.terms[index]
            for stage, settings in schedule:
                denoiser = Denoiser(stage, state[1], lead, wraps=wraps)
                state = Alternation(term, denoiser, settings, allowed, state).run(on_step)
            planes[index][...] = state[1]
            if index == 0 and is_chroma(1, len(planes)):
                lead = tile.guide(planes[0])
        return tile.scene(planes)
