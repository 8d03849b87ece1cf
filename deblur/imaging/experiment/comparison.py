"""Several methods on one experiment, side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from deblur import choices
from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.experiment.metrics import psnr, ssim
from deblur.imaging.experiment.simulation import Experiment
from deblur.imaging.picture.raster import channels_last
from deblur.imaging.plan import make_plan
from deblur.imaging.priors.protocol import Observation
from deblur.imaging.priors.table import PRIORS
from deblur.imaging.priors.wavelet.prior import WaveletPrior
from deblur.imaging.sensor.model import Sensor
from deblur.imaging.settings import Settings
from deblur.solver import catalogue, choice
from deblur.solver.driver import Iterate, Stopping, solve

#: Rows that are whole restorations with another prior, and not methods for the wavelet problem.
RESTORATIONS: dict[str, choices.Prior] = {
    name: name for name in PRIORS if name != choices.EXPERIMENT_PRIOR
}
_REFERENCE_FACTOR = 5
_LEAST_REFERENCE = 2000

Show = Callable[[float, str], None]


@dataclass(frozen=True)
class History:
    """One entry for the start, and one for each iteration."""

    iteration: Array
    map_calls: Array
    objective: Array
    psnr: Array


@dataclass(frozen=True)
class MethodResult:
    """One method's picture, from 0 to 1 and unclipped, and its figures."""

    method: str
    image: Array
    psnr: float
    ssim: float
    objective: float
    iterations: int
    map_calls: int
    seconds: float
    history: History | None = None


@dataclass(frozen=True)
class Comparison:
    """With history, `least_objective` is F*, and `least_objective_source` says how it was found."""

    sharp: Array
    blurred: Array
    blurred_psnr: float
    blurred_ssim: float
    results: tuple[MethodResult, ...]
    notes: tuple[str, ...]
    least_objective: float | None = None
    least_objective_source: str | None = None


class Benchmark:
    """The methods, checked against the problem. "all" stands for every one that fits it."""

    def __init__(self, experiment: Experiment, methods: str | Sequence[str]) -> None:
        self._experiment = experiment
        settings = experiment.settings
        sensor = Sensor.of(experiment.raster, settings.noise)
        self._prior = WaveletPrior(Observation(experiment.raster, experiment.psf, sensor), settings)
        self._problem = self._prior.problem(experiment.blurred)
        forms = self._problem.forms
        names: list[str] = []
        for name in choice.split(methods):
            if name == "all":
                names += catalogue.fitting(forms)
            else:
                names.append(name if name in RESTORATIONS else catalogue.find(name).label)
        if not names:
            raise InputError("name at least one method to compare")
        self.names = list(dict.fromkeys(names))
        self.iterations = self._prior.steps
        self._notes = list(experiment.notes)
        for name in self.names:
            if name not in RESTORATIONS:
                self._notes += self._problem.check(name, settings.step)

    def run(self, *, history: bool, show: Show = lambda fraction, label: None) -> Comparison:
        stages = len(self.names) + history
        results = []
        for index, name in enumerate(self.names):

            def report(fraction: float, index: int = index, name: str = name) -> None:
                show((index + fraction) / stages, name)

            report(0)
            if name in RESTORATIONS:
                results.append(self._restoration(RESTORATIONS[name]))
            else:
                results.append(self._method(name, history, report))
        sharp, blurred = self._experiment.sharp, self._experiment.blurred
        scores = psnr(blurred, sharp), ssim(blurred, sharp)
        pictures = channels_last(sharp), channels_last(blurred)
        found = Comparison(*pictures, *scores, tuple(results), tuple(self._notes))
        if not history:
            return found
        count = max(_REFERENCE_FACTOR * self.iterations, _LEAST_REFERENCE)
        reference = self._reference(count, lambda done: show(1 - (1 - done) / stages, "F*"))
        seen = [float(result.history.objective.min()) for result in results if result.history]
        source = f"the least F of these runs and of {count} iterations of fista"
        return replace(
            found, least_objective=min([reference, *seen]), least_objective_source=source
        )

    def _method(self, name: str, history: bool, report: Callable[[float], None]) -> MethodResult:
        problem, prior, truth = self._problem, self._prior, self._experiment.sharp
        records = []

        def record(iteration: int, calls: int, scene: Array) -> None:
            quality = psnr(problem.blur.framed(scene), truth)
            records.append((iteration, calls, problem.objective(scene), quality))

        def observe(now: Iterate) -> None:
            if history:
                record(now.iteration, now.map_calls, now.solution)
            if now.iteration % 10 == 0:
                report(now.iteration / self.iterations)

        if history:
            record(0, 0, problem.start)
        # Loading or compiling the kernels is no part of a method's time.
        solve(problem.forms, name, Stopping(3), prior.parameters)
        result = solve(problem.forms, name, prior.stopping, prior.parameters, observe)
        row = self._row(name, result.solution, result.iterations, result.map_calls, result.seconds)
        columns = map(np.array, zip(*records, strict=True))
        return replace(row, history=History(*columns)) if history else row

    def _restoration(self, name: choices.Prior) -> MethodResult:
        experiment, given = self._experiment, self._experiment.settings
        settings = Settings(
            given.psf,
            given.noise,
            name,
            quality=given.quality,
            boundary=given.boundary,
            linear=False,
        )
        prior = make_plan(experiment.raster, settings).prior
        if prior is None:
            return self._row(name, self._problem.start, 0, 0, 0.0)
        side = 2 * max(*experiment.psf.shape, 32)
        prior.restore(experiment.blurred[:, :side, :side])
        calls: list[None] = []
        began = perf_counter()
        restored = prior.restore(experiment.blurred, on_step=lambda: calls.append(None))
        seconds = perf_counter() - began
        scene = self._problem.blur.first_guess(np.ascontiguousarray(restored.planes))
        return self._row(name, scene, restored.iterations, len(calls), seconds)

    def _row(self, name: str, scene: Array, steps: int, calls: int, seconds: float) -> MethodResult:
        planes, sharp = self._problem.blur.framed(scene), self._experiment.sharp
        objective = self._problem.objective(scene)
        scores = psnr(planes, sharp), ssim(planes, sharp)
        return MethodResult(name, channels_last(planes), *scores, objective, steps, calls, seconds)

    def _reference(self, count: int, report: Callable[[float], None]) -> float:
        def observe(now: Iterate) -> None:
            if now.iteration % 50 == 0:
                report(now.iteration / count)

        result = solve(self._problem.forms, "fista", Stopping(count, check_every=50), None, observe)
        return self._problem.objective(result.solution)
