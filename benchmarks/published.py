"""The published experiments on sets, inclusions and control: python -m benchmarks.published

Each is judged by its authors' measure, which is not the stopping rule of `deblur solve`.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from deblur.arrays import Array
from deblur.problems import control, feasibility, inclusion
from deblur.problems.heron import Heron
from deblur.problems.outcome import Request
from deblur.solver.catalogue import METHODS
from deblur.solver.driver import Iterate, prepare
from deblur.solver.functions import L1Norm
from deblur.solver.maps import Form, ForwardBackward, Pair, Reflections, Resolvent, norm
from deblur.solver.operators import Forward, Linear
from deblur.solver.primal_dual import PrimalDualForwardBackward, PrimalDualProblem, Term
from deblur.solver.schemes import Parameters
from deblur.solver.sets import Affine, Ball, Box, Point

# The weight (1/2 + 1/(200n))/2 and the inertia (n − 1)/(14n + 2.5).
SCHEDULES = METHODS["inertial-ns-dr"].defaults
HERON_CASES = [(3, 2), (5, 2), (6, 2), (3, 3), (5, 3)]
HERON_METHODS = {
    "normal-S": ("inertial-ns-pd-dr", None),
    "inertial DR": ("inertial-pd-dr", SCHEDULES),
    "DR": ("pd-dr", Parameters(weight=SCHEDULES.weight)),
    "DR, r = 1/2": ("pd-dr", None),
}


def first(run: Iterable[Iterate], reached: Callable[[Iterate], bool]) -> int:
    return next(now.iteration for now in islice(run, 20_000) if reached(now))


def heron(count: int, dimension: int) -> Heron:
    if dimension == 2:
        home, start, centres = (
            (-2, 4),
            (-1, 4),
            [(-10, 0), (-1, 8), (2, -4), (7, 6), (7, 1), (8, -3)],
        )
    else:
        home = start = (0, 2, 0)
        centres = [(0, -4, 0), (-4, 2, -3), (-3, -4, 2), (-5, 4, 4), (-1, 8, 1)]
    constraint, *targets = (Ball(np.array(c, float), 1.0) for c in [home, *centres[:count]])
    return Heron(dimension, targets, constraint, start=np.array(start, float))


def heron_counts(count: int, dimension: int, label: str) -> list[int]:
    """Iterations until the raw primal iterate is within 1e-3 and 1e-5 of its own limit."""
    run = prepare(heron(count, dimension).forms(), *HERON_METHODS[label])
    path = np.array([now.state[:dimension].copy() for now in islice(run, 160)])
    errors = np.linalg.norm(path - path[-1], axis=1)
    return [int(np.argmax(errors < tolerance)) + 1 for tolerance in (1e-3, 1e-5)]


def disk_and_box_counts(start: tuple[float, float], *, exchanged: bool = False) -> list[int]:
    """Normal-S, DR and inertial DR, until the raw iterate's squared distances are under 1e-5."""
    sets = feasibility.example().sets
    problem = feasibility.Feasibility(sets[::-1] if exchanged else sets, np.array(start, float))
    return [
        first(
            prepare(problem.forms(), *method),
            lambda n: norm(problem.distances(n.state)) ** 2 < 1e-5,
        )
        for method in [("inertial-ns-dr", None), ("dr", None), ("inertial-dr", SCHEDULES)]
    ]


def inclusion_counts(step: float) -> list[int]:
    """For inertial Picard and inertial normal-S, until ‖x‖ < 1e-3."""
    forms, given = inclusion.example().forms(), Parameters(step=step, inertia=0.05)
    return [
        first(prepare(forms, *method), lambda now: norm(now.state) < 1e-3)
        for method in [("inertial-fb", given), ("inertial-ns-fb", replace(given, weight=0.5))]
    ]


def saddle_count() -> int:
    """Primal-dual forward-backward, both steps 0.3 and both squares taken forward, to 1e-9."""
    # The indicator of zero has the conjugate 0, which leaves y²/2 to the forward step.
    coupling, square = Linear.of_matrix(np.array([[1.5]])), Forward(lambda y: y, 1.0)
    term = Term(Point(np.zeros(1)), coupling, d_inverse=square, step=0.3)
    problem = PrimalDualProblem(L1Norm(), [term], np.zeros(1), Forward(lambda x: 2 * (x - 3), 2.0))
    run = prepare({Form.PRIMAL_DUAL_FB: lambda _: PrimalDualForwardBackward(problem, 0.3)}, "pd-fb")
    return first(run, lambda now: norm(now.state - np.array([20, 30]) / 17) < 1e-9)


def least_norm_errors(marks: tuple[int, ...]) -> dict[str, list[float]]:
    """The distance from the least x ≥ 0 with Ex = (4, 6), after each number of steps."""
    e, b = np.array([[1.0, 1, 1, 1], [1, 2, 3, 4]]), np.array([4.0, 6])
    start, answer = np.array([5.0, -3, 2, 4]), np.array([7, 4, 1, 0]) / 3
    basis = np.linalg.qr(e.T)[0].T
    affine, orthant = Affine(basis, basis @ answer), Box(np.zeros(4), np.full(4, np.inf))
    misfit = Forward(lambda x: (e @ x - b) @ e, np.linalg.norm(e, 2) ** 2)
    gradient = {Form.FORWARD_BACKWARD: lambda step: ForwardBackward(orthant, misfit, start, step)}
    runs = {
        "bcm": prepare(gradient, "bcm"),
        "tikhonov-fb": prepare(gradient, "tikhonov-fb"),
        "tikhonov-dr": prepare(
            {Form.REFLECTIONS: lambda _: Reflections(affine, orthant, start)}, "tikhonov-dr"
        ),
        "tikhonov-fb, two maps": prepare(
            {Form.PAIR: lambda _: Pair(Resolvent(affine, start), Resolvent(orthant, start))},
            "tikhonov-fb",
        ),
        "normal-s": prepare(gradient, "normal-s", Parameters(weight=0.9)),
    }
    return {
        name: [norm(n.solution - answer) for n in islice(run, marks[-1]) if n.iteration in marks]
        for name, run in runs.items()
    }


def control_count(eta: float | None, method: str, inertia: float | None, tolerance: float) -> int:
    """Iterations until the prox of the L1 term is this near the answer, relatively."""
    problem = replace(control.example(), eta=eta)
    answer: Array = problem.solve(Request()).solution
    run = prepare(problem.forms(), method, Parameters(inertia=inertia))
    return first(run, lambda now: norm(now.solution - answer) < tolerance * norm(answer))


def main() -> None:
    for case in HERON_CASES:
        print("Heron", case, {label: heron_counts(*case, label) for label in HERON_METHODS})
    for start in [(10, -20), (20, -53)]:
        print("Disk and box", start, disk_and_box_counts(start))
    print("Inclusion", {step: inclusion_counts(step) for step in (1, 0.5)})
    print("Saddle point", saddle_count())
    for name, errors in least_norm_errors((100, 1000, 10_000)).items():
        print("Least norm,", name, *(f"{error:.3e}" for error in errors))
    variants = [("", None), ("inertial-", 0.2), *(("alternated-", th) for th in (0.1, 0.5, 0.9))]
    for cost, eta, tolerance in [("L1/L2", 1.0, 1e-6), ("L1", None, 1e-2)]:
        for base in ("pd-fb", "pd-dr"):
            counts = [control_count(eta, kind + base, th, tolerance) for kind, th in variants]
            print("Control", cost, base, counts)


if __name__ == "__main__":
    main()
