"""One tile's data on its canvas: a data term for each plane, with what is no data taken out."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from deblur.arrays import Array
from deblur.choices import Boundary
from deblur.imaging.blur.canvas import Canvas
from deblur.imaging.picture import colour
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


def is_chroma(index: int, count: int) -> bool:
    """Whether this of `count` planes is a colour, which the first plane's brightness can guide."""
    return index > 0 and count == 3


class TileData:
    """`data` has the channels within the frame.

    `terms` and `guess`, the Wiener estimate, are along the model's axes and on the canvas.
    """

    def __init__(
        self, model: PictureModel, boundary: Boundary, data: Array, known: Array | None = None
    ) -> None:
        self.model, self.data = model, data.copy()
        self.canvas = Canvas(data.shape[1:], model.psf, boundary)
        self.known = np.ones(data.shape[1:], bool) if known is None else known
        self.lights: list[tuple[Window, Light]] = []
        if not self.known.all():
            self._fill_unknown()
        self._make_terms()

    @cached_property
    def guess(self) -> Array:
        return np.array([term.wiener(_WIENER_SMOOTHING) for term in self.terms])

    def take_out_highlights(self, clipped: Array) -> None:
        """Move what is far brighter than white from `data` to `lights`."""
        model = self.model
        if model.highlight_level == np.inf:
            return
        brightest = colour.mixed(model.axes.T, self.guess)[self.canvas.inside].max(axis=0)
        sources = (brightest > model.highlight_level) & self.known
        if not sources.any():
            return
        from deblur.imaging.sensor import highlights, holes  # SciPy's filters are slow to import.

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
        for window in holes.windows_around(~self.known, model.psf):
            unknown = ~self.known[window]
            canvas = Canvas(unknown.shape, model.psf)
            for plane in self.data[:, *window]:
                plane[...] = holes.filled(canvas, model.planes[0], plane, unknown, iterations)

    def _make_terms(self) -> None:
        model, self.terms = self.model, []
        vars(self).pop("guess", None)
        for index, plane in enumerate(self.canvas.embed(colour.mixed(model.axes, self.data))):
            term = DataTerm(self.canvas, model.planes[index], plane)
            # Colour is fainter than brightness, and so are its ripples.
            term.fill_gap(model.filling.gap_turns - is_chroma(index, len(self.data)))
            self.terms.append(term)
