"""Time `deblur solve heron` and `control` beside CVXPY: python -m benchmarks.solve_convex

Each side builds and solves its problem, and the best of three runs counts. CVXPY uses Clarabel, on
vectorised constraints; for control it gets the faster of the two usual statements.
"""

import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks import convex_peers, random_problems
from deblur.problems import control
from deblur.problems.heron import Heron
from deblur.problems.outcome import Problem, Request, timed


def fastest(work: Callable[[], Any]) -> tuple[float, Any]:
    times = []
    for _ in range(3):
        began = perf_counter()
        answer = work()
        times.append(perf_counter() - began)
    return min(times), answer


def report(name: str, build: Callable[[], Problem], *statements: Callable[[Any], Any]) -> None:
    ours, outcome = fastest(lambda: timed(build(), Request()))
    problem = build()
    theirs, objective = min(
        fastest(lambda state=state: state(problem).solve(solver="CLARABEL")) for state in statements
    )
    tracemalloc.start()
    timed(build(), Request())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{name:28} ours {ours:6.3f} s, {peak / 1e6:4.1f} MB   CVXPY {theirs:6.3f} s   "
        f"ratio {ours / theirs:4.2f}   objectives differ by {outcome.objective / objective - 1:.0e}"
    )


def main() -> None:
    rng = np.random.default_rng(0)
    for dimension in (2, 10):
        places = 1000 * rng.normal(size=(1001, dimension))
        kinds = random_problems.KINDS[:5] * 201
        constraint, *targets = (
            random_problems.set_through(rng, kind, place, 100.0)
            for kind, place in zip(kinds, places, strict=False)
        )
        report(
            f"heron, 1,000 sets, {dimension}-D",
            lambda given=(dimension, targets, constraint): Heron(*given),
            convex_peers.heron,
        )
    example = control.example()
    for steps in (1000, 10_000):
        for cost, eta in (("l1", None), ("l1-l2", 1.0)):
            report(
                f"control, {cost}, {steps:,} steps",
                lambda steps=steps, eta=eta: replace(
                    example, system=replace(example.system, steps=steps), eta=eta
                ),
                convex_peers.control,
                lambda problem: convex_peers.control(problem, condensed=True),
            )


if __name__ == "__main__":
    main()
