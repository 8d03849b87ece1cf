"""Several methods on one experiment, side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.imaging.experiment import Experiment
from deblur.imaging.metrics import psnr, ssim
from deblur.imaging.plan import make_plan
from deblur.imaging.settings import Settings
from deblur.imaging.wavelet_recipe import WaveletRecipe
from deblur.solver import catalogue
from deblur.solver.driver import Iterate, Stopping, solve

#: Rows that are whole restorations with another prior, and not methods for the wavelet problem.
RESTORATIONS = ("auto", "tv")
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


class Race:
    """The methods, checked against the problem. "all" stands for every one that fits it."""

    def __init__(self, experiment: Experiment, methods: Sequence[str]) -> None:
        self._experiment = experiment
        settings = experiment.settings
        self._recipe = WaveletRecipe.of(experiment.raster, experiment.psf, 0, settings)
        self._problem = self._recipe.problem(experiment.blurred)
        forms = self._problem.forms
        names: list[str] = []
        for name in filter(None, (name.strip().lower() for name in methods)):
            if name == "all":
                names += catalogue.fitting(forms)
            else:
                names.append(name if name in RESTORATIONS else catalogue.find(name).name)
        if not names:
            raise InputError("name at least one method to compare")
        self.names = list(dict.fromkeys(names))
        self.iterations = self._recipe.stopping.iterations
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
                results.append(self._restoration(name))
            else:
                results.append(self._method(name, history, report))
        sharp, blurred = self._experiment.sharp, self._experiment.blurred
        scores = psnr(blurred, sharp), ssim(blurred, sharp)
        found = Comparison(sharp, blurred, *scores, tuple(results), tuple(self._notes))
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
        problem, recipe = self._problem, replace(self._recipe, method=name)
        truth = np.ascontiguousarray(self._experiment.sharp.transpose(2, 0, 1))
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
        replace(recipe, stopping=Stopping(3)).run(problem, None)
        result = recipe.run(problem, observe)
        row = self._row(name, result.solution, result.iterations, result.map_calls, result.seconds)
        columns = map(np.array, zip(*records, strict=True))
        return replace(row, history=History(*columns)) if history else row

    def _restoration(self, prior: str) -> MethodResult:
        experiment, given = self._experiment, self._experiment.settings
        settings = Settings(
            given.psf,
            given.noise,
            given.quality,
            boundary=given.boundary,
            linear=False,
            prior="tv" if prior == "tv" else "auto",
        )
        plan = make_plan(experiment.raster, settings)
        side = 2 * max(*experiment.psf.shape, 32)
        plan.restore(experiment.blurred[:side, :side].copy(), None, lambda: None)
        calls: list[None] = []
        began = perf_counter()
        restored = plan.restore(experiment.blurred.copy(), None, lambda: calls.append(None))
        seconds = perf_counter() - began
        planes = np.ascontiguousarray(restored.pixels.transpose(2, 0, 1))
        scene = self._problem.blur.first_guess(planes)
        return self._row(prior, scene, restored.iterations, len(calls), seconds)

    def _row(self, name: str, scene: Array, steps: int, calls: int, seconds: float) -> MethodResult:
        image, sharp = self._problem.picture(scene), self._experiment.sharp
        objective = self._problem.objective(scene)
        scores = psnr(image, sharp), ssim(image, sharp)
        return MethodResult(name, image, *scores, objective, steps, calls, seconds)

    def _reference(self, count: int, report: Callable[[float], None]) -> float:
        def observe(now: Iterate) -> None:
            if now.iteration % 50 == 0:
                report(now.iteration / count)

        result = solve(self._problem.forms, "fista", Stopping(count, check_every=50), None, observe)
        return self._problem.objective(result.solution)
