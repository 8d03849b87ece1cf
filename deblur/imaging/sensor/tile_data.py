"""One tile's data on its canvas: a data term for each plane, with missing pixels filled in."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from deblur.arrays import Array
from deblur.choices import Boundary
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.picture import colour, zoom
from deblur.imaging.picture.raster import Window
from deblur.imaging.sensor.data_term import DataTerm
from deblur.imaging.sensor.gaussian import PlaneModel
from deblur.imaging.sensor.model import Sensor

if TYPE_CHECKING:
    from deblur.imaging.sensor.highlights import Light

#: The first estimate is a little smoother than the model says. The patches were fitted to that.
_WIENER_SMOOTHING = 1.7


@dataclass(frozen=True)
class Filling:
    """How much work goes into values for the gap, and for holes and highlights."""

    gap_turns: int
    hole_iterations: int


@dataclass(frozen=True)
class PictureModel:
    """What all tiles of a picture share: its colour `axes`, and a model of the plane along each."""

    psf: Array
    sensor: Sensor
    axes: Array
    planes: tuple[PlaneModel, ...]
    #: What the Wiener estimate exceeds only at a lamp or a glint.
    highlight_level: float
    filling: Filling
    #: Whether the two colours have their terms on a grid of half the resolution.
    halves_colour: bool = False

    def is_halved(self, index: int) -> bool:
        return self.halves_colour and is_chroma(index, len(self.planes))

    def on_grid(self, index: int) -> PlaneModel:
        """The model of a plane at the resolution of its term."""
        return self.planes[index].halved() if self.is_halved(index) else self.planes[index]


def is_chroma(index: int, count: int) -> bool:
    """Whether this of `count` planes is a colour, which the first plane's brightness can guide."""
    return index > 0 and count == 3


class TileData:
    """`data` has the channels within the frame.

    `terms` and `starts`, their Wiener estimates, are along the model's axes, each on its canvas.
    """

    def __init__(
        self, model: PictureModel, boundary: Boundary, data: Array, known: Array | None = None
    ) -> None:
        self.model, self.data = model, data
        self.canvas = Canvas(data.shape[1:], model.psf, boundary)
        self._colour_canvas = self.canvas
        if model.halves_colour:
            half = tuple((side + 1) // 2 for side in self.canvas.size)
            self._colour_canvas = Canvas(half, psfs.halved(model.psf), boundary)
        self.known = np.ones(data.shape[1:], bool) if known is None else known
        self.lights: list[tuple[Window, Light]] = []
        if not self.known.all():
            self._fill_unknown()
        self._make_terms()

    @cached_property
    def starts(self) -> list[Array]:
        return [term.wiener(_WIENER_SMOOTHING) for term in self.terms]

    def guide(self, lead: Array) -> Array:
        """The plane of brightness on the canvas of the colours."""
        if not self.model.halves_colour:
            return lead
        return self._colour_canvas.embed(zoom.halved(lead[self.canvas.inside]))

    def scene(self, planes: list[Array]) -> Array:
        """The channels on the canvas, from a plane for each term. Halved colours skip the gap."""
        if not self.model.halves_colour:
            return colour.mixed(self.model.axes.T, np.array(planes))
        whole, inside = np.zeros((3, *self.canvas.shape), np.float32), self.canvas.inside
        whole[0] = planes[0]
        whole[1:][inside] = zoom.doubled_along(self._colours(planes), planes[0][inside])
        return colour.mixed(self.model.axes.T, whole)

    def _colours(self, planes: list[Array]) -> Array:
        return np.array([plane[self._colour_canvas.inside] for plane in planes[1:]])

    def _may_have_highlights(self) -> bool:
        """A quick test for highlights on the coarse grid, since upsampling the colours is slow."""
        model = self.model
        if not model.halves_colour:
            return model.highlight_level < np.inf
        peaks = zoom.peaks(self.starts[0][self.canvas.inside])
        coarse = np.array([peaks, *self._colours(self.starts)])
        return bool(colour.mixed(model.axes.T, coarse).max() > model.highlight_level)

    def take_out_highlights(self, clipped: Array) -> None:
        """Move what is far brighter than white from `data` to `lights`."""
        model = self.model
        if not self._may_have_highlights():
            return
        brightest = self.scene(self.starts)[self.canvas.inside].max(axis=0)
        sources = (brightest > model.highlight_level) & self.known
        if not sources.any():
            return
        from deblur.imaging.sensor import highlights, holes  # SciPy's filters are slow to import.

        self.data = self.data.copy()
        for window in holes.windows_around(sources, model.psf):
            seen = self.data[:, *window], (brightest * sources)[window], clipped[:, *window]
            self.data[:, *window], light = highlights.separate(
                *seen, model.psf, model.planes[0], model.filling.hole_iterations
            )
            self.lights.append((window, light))
        self._make_terms()

    def _fill_unknown(self) -> None:
        from deblur.imaging.sensor import holes

        model, iterations = self.model, self.model.filling.hole_iterations
        self.data = self.data.copy()
        for window in holes.windows_around(~self.known, model.psf):
            unknown = ~self.known[window]
            canvas = Canvas(unknown.shape, model.psf)
            for plane in self.data[:, *window]:
                plane[...] = holes.filled(canvas, model.planes[0], plane, unknown, iterations)

    def _make_terms(self) -> None:
        model, self.terms = self.model, []
        vars(self).pop("starts", None)
        for index, plane in enumerate(colour.mixed(model.axes, self.data)):
            canvas = self.canvas
            if model.is_halved(index):
                canvas, plane = self._colour_canvas, zoom.halved(plane)
            term = DataTerm(canvas, model.on_grid(index), canvas.embed(plane))
            # Colour is fainter than brightness, and so are its ripples.
            term.fill_gap(model.filling.gap_turns - is_chroma(index, len(self.data)))
            self.terms.append(term)
