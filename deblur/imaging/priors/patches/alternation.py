"""The patch prior as a map: Peaceman–Rachford, with a denoiser in place of one resolvent."""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.blur.fourier import forward
from deblur.imaging.priors.patches.denoiser import Denoiser
from deblur.imaging.priors.patches.schedule import Pass
from deblur.imaging.priors.protocol import OnStep
from deblur.imaging.sensor.data_term import DataTerm
from deblur.solver.driver import Stopping, solve
from deblur.solver.maps import Form, Map

METHOD = "peaceman-rachford"


class Alternation(Map):
    """T(v, z) = (v⁺, z⁺):

        w  = z + α (z − v)            reflect in the prior
        v⁺ = w + β (J[g data] w − w)  reflect in the data
        z⁺ = denoise(v⁺), guided by z

    α is the extrapolation and β the relaxation; α = 1 and β = 2 are the exact reflections.
    Each turn has its own step g and settings. A run takes `start` for its first buffer.
    """

    def __init__(
        self,
        data: DataTerm,
        denoiser: Denoiser,
        passes: tuple[Pass, ...],
        allowed: tuple[float, float],
        start: Array,
    ) -> None:
        self.data, self.denoiser, self.passes, self.allowed = data, denoiser, passes, allowed
        self.turn, self._spares = 0, [start]
        super().__init__(start, None)

    def relax(self, x: Array, out: Array, weight: float = 1.0, scale: float = 1.0) -> None:
        assert weight == scale == 1
        (v, z), settings, w = x, self.passes[self.turn], out[0]
        np.subtract(z, v, out=w)
        w *= settings.extrapolation
        w += z
        if self.turn in self.denoiser.stage.refills:
            self.data.fill_gap(2, z)
        out[0] = self.data.pulled(forward(w), settings.step, settings.tilt, settings.relaxation)
        self.denoiser.denoise(out[0], z, settings, self.turn, out[1])
        np.clip(out[1], *self.allowed, out=out[1])
        self.data.canvas.mirror(out[1])
        self.turn += 1

    def buffer(self) -> Array:
        return self._spares.pop() if self._spares else super().buffer()

    def run(self, on_step: OnStep) -> Array:
        """The state after all passes."""
        stopping = Stopping(len(self.passes), check_every=len(self.passes))
        forms = {Form.REFLECTIONS: lambda _: self}
        return solve(forms, METHOD, stopping, observer=lambda _: on_step()).solution
