"""One tile under one treatment: its data terms, its highlights, and the two priors."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from deblur.arrays import Array
from deblur.choices import Boundary
from deblur.imaging.raster import Window
from deblur.imaging.restoration import colour
from deblur.imaging.restoration.alternation import Alternation
from deblur.imaging.restoration.canvas import Canvas
from deblur.imaging.restoration.data_term import DataTerm
from deblur.imaging.restoration.decisions import Treatment
from deblur.imaging.restoration.patch_prior import NO_LEAD, PatchPrior
from deblur.imaging.restoration.total_variation import TotalVariation
from deblur.solver.sets import Box

if TYPE_CHECKING:
    from deblur.imaging.restoration.highlights import Light

#: The first estimate is a little smoother than the model says, and the laws were fitted to that.
_WIENER_SMOOTHING = 1.7


class Tile:
    """Planes are (channels, H, W). `data` lies within the frame, and scenes on the canvas."""

    def __init__(
        self, treatment: Treatment, boundary: Boundary, data: Array, known: Array | None = None
    ) -> None:
        self.treatment, self.data = treatment, data.copy()
        self.canvas = Canvas(data.shape[1:], treatment.psf, boundary)
        self.known = np.ones(data.shape[1:], bool) if known is None else known
        self.lights: list[tuple[Window, Light]] = []
        if not self.known.all():
            self._fill_unknown()
        self._start()

    def _fill_unknown(self) -> None:
        from deblur.imaging.restoration import holes  # SciPy's filters are slow to import.

        treatment = self.treatment
        model, count = treatment.components[0].model, treatment.effort.hole_iterations
        for window in holes.windows_around(~self.known, treatment.psf):
            unknown = ~self.known[window]
            canvas = Canvas(unknown.shape, treatment.psf, "unknown")
            for plane in self.data[:, *window]:
                plane[...] = holes.filled(canvas, model, plane, unknown, count)

    def _start(self) -> None:
        """Make the data term and the Wiener estimate of each component."""
        self.guess = self.canvas.embed(colour.mixed(self.treatment.axes, self.data))
        self.terms = []
        for plane, component in zip(self.guess, self.treatment.components, strict=True):
            term = DataTerm(self.canvas, component.model, plane)
            # Colour is fainter than brightness, and so are its ripples.
            term.fill_gap(self.treatment.effort.gap_turns - component.follows)
            plane[...] = term.wiener(_WIENER_SMOOTHING)
            self.terms.append(term)

    def take_out_highlights(self, clipped: Array) -> None:
        """Move what is far brighter than white from `data` to `lights`."""
        treatment, psf = self.treatment, self.treatment.psf
        if not treatment.is_bounded:
            return
        brightest = colour.mixed(treatment.axes.T, self.guess)[self.canvas.inside].max(axis=0)
        sources = (brightest > treatment.dazzling) & self.known
        if not sources.any():
            return
        from deblur.imaging.restoration import highlights, holes

        model, count = treatment.components[0].model, treatment.effort.hole_iterations
        for window in holes.windows_around(sources, psf):
            seen = self.data[:, *window], (brightest * sources)[window], clipped[:, *window]
            self.data[:, *window], light = highlights.separate(*seen, psf, model, count)
            self.lights.append((window, light))
        self._start()

    def by_patches(
        self, start: Array | None = None, on_step: Callable[[], None] | None = None
    ) -> Array:
        """The scene under the `auto` prior, from the scene `start` or the Wiener estimate."""
        treatment = self.treatment
        planes = self.guess if start is None else colour.mixed(treatment.axes, start)
        for index, component in enumerate(treatment.components):
            lead = planes[0] if component.follows else NO_LEAD
            # Channels lie between black and white, which bounds a sum with positive weights.
            axis = treatment.axes[index]
            has_range = treatment.is_bounded and axis.min() >= 0
            allowed = (0.0, float(axis.sum())) if has_range else (-np.inf, np.inf)
            state = np.stack([planes[index]] * 2)
            for stage, passes in component.stages:
                prior = PatchPrior(stage, state[1], lead, wraps=self.canvas.boundary == "periodic")
                state = Alternation(self.terms[index], prior, passes, allowed, state).run(on_step)
            planes[index] = state[1]
        return colour.mixed(treatment.axes.T, planes)

    def total_variation(self, weight: float, clipped: Array) -> list[TotalVariation]:
        """One problem for RGB, or one for each of any other channels."""
        treatment, canvas = self.treatment, self.canvas
        data = canvas.embed(self.data)
        known = canvas.embed_mask(self.known, outside=False)
        exact = known & ~canvas.embed_mask(clipped & (self.data >= colour.CLIPPED), outside=False)
        low, high = np.where(known, data, -np.inf), np.where(exact, data, np.inf)
        allowed = Box(*np.array([0, 1] if treatment.is_bounded else [-np.inf, np.inf], np.float32))
        contrast = max(component.model.contrast for component in treatment.components)
        guess = colour.mixed(treatment.axes.T, self.guess)
        joint = [slice(0, 3)] if len(data) == 3 else [slice(c, c + 1) for c in range(len(data))]
        return [
            TotalVariation(canvas, Box(low[c], high[c]), allowed, weight, contrast, guess[c])
            for c in joint
        ]
