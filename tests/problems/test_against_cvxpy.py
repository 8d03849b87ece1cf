"""The default method of each problem, on seeded awkward cases, beside another solver."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import convex_peers as peers
from benchmarks import random_problems
from deblur.problems.control import Control
from deblur.problems.feasibility import Feasibility
from deblur.problems.heron import Heron
from deblur.problems.linear_system import LinearSystem
from deblur.problems.outcome import Request, timed
from deblur.solver.sets import Ball, Point

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def assert_agrees(problem, statement):
    outcome, reference = timed(problem, Request()), statement.solve(**peers.TIGHT)
    assert outcome.stop_reason == {np.inf: "infeasible", -np.inf: "unbounded"}.get(
        reference, "converged"
    )
    if np.isfinite(reference):
        assert outcome.objective == pytest.approx(reference, rel=1e-6, abs=1e-8)
    return outcome


def steering(a, b, start, time, steps, bound):
    a, start = np.array(a, float), np.array(start, float)
    b = np.array(b, float).reshape(len(a), -1)
    return Control(LinearSystem(a, b, time, steps), start, 0 * start, np.full(b.shape[1], bound))


@pytest.mark.parametrize("seed", range(20))
def test_heron_wherever_it_lies(seed):
    problem = random_problems.heron(seed)
    objective = assert_agrees(problem, peers.heron(problem)).objective
    origin, unit = np.full(problem.dimension, 1e5), 10.0 ** (seed % 9 - 4)
    targets = [each.moved(origin, unit) for each in problem.targets]
    constraint = problem.constraint and problem.constraint.moved(origin, unit)
    far = timed(Heron(problem.dimension, targets, constraint, problem.weights), Request())
    assert far.stop_reason == "converged"
    assert far.objective * unit == pytest.approx(objective, rel=1e-6, abs=1e-7)


def test_heron_ends_on_the_obtuse_corner_of_a_triangle():
    corners = [Point(np.array(at)) for at in [(0.3, 0.1), (5.0, 0.0), (-4.0, 1.0)]]
    assert timed(Heron(2, corners), Request()).solution.tolist() == [0.3, 0.1]


@pytest.mark.parametrize("seed", range(15))
def test_common_points(seed):
    dimension, sets = random_problems.meeting_sets(seed)
    problem = Feasibility(sets, np.full(dimension, 40.0))
    least = assert_agrees(replace(problem, least_norm=True), peers.least_norm(dimension, sets))
    for outcome in (least, timed(problem, Request())):
        assert problem.distances(outcome.solution).max() < 1e-7


@pytest.mark.parametrize(("gap", "verdict"), [(0, "converged"), (1e-6, "infeasible")])
@pytest.mark.parametrize("least_norm", [False, True])
def test_disks_that_touch_or_just_miss(gap, verdict, least_norm):
    disks = [Ball(np.array([x, 3.0]), 1.0) for x in (3, 5 + gap)]
    outcome = timed(Feasibility(disks, np.zeros(2), least_norm), Request())
    assert outcome.stop_reason == verdict
    assert outcome.solution == pytest.approx([4, 3], abs=1e-3)


@pytest.mark.parametrize("seed", range(18))
def test_control(seed):
    problem = random_problems.control(seed)
    outcome = assert_agrees(problem, peers.control(problem, condensed=True))
    assert np.abs(outcome.solution).max() <= problem.bound[0]
    assert outcome.stop_reason == "infeasible" or outcome.details["final_error"] < 1e-8


CHAIN = np.eye(20, k=1) + np.eye(20, k=-1) - 2 * np.eye(20)
HARD_SYSTEMS = {
    "pendulum": ([[0, 1], [9.8, 0]], [0, 1], [0.05, 0], 20, 200, 1.0),
    "integrators": (np.eye(8, k=1), np.eye(8)[-1], np.eye(8)[0], 24, 200, 1.0),
    "mixed units": ([[0, 1e6, 0], [0, 0, 1e-5], [0, 0, -1]], [0, 0, 1e3], [1e4, 0, 0], 10, 99, 1.0),
    "uncontrollable": ([[1, 0], [0, 0]], [0, 1], [0, 1], 50, 100, 1.0),
    "masses": (
        np.block([[0 * CHAIN, np.eye(20)], [CHAIN, 0 * CHAIN]]),
        np.eye(40)[:, [20, -1]],
        np.eye(40)[2],
        *(80, 100, 2.0),
    ),
}


@pytest.mark.parametrize("name", HARD_SYSTEMS)
def test_hard_systems(name):
    problem = steering(*HARD_SYSTEMS[name])
    outcome = assert_agrees(problem, peers.control(problem, condensed=name == "masses"))
    assert any("feedback" in note for note in outcome.notes) == (name == "pendulum")


@pytest.mark.parametrize(("bound", "verdict"), [(1 + 1e-7, "converged"), (1 - 1e-7, "infeasible")])
def test_control_at_the_edge_of_reach(bound, verdict):
    # With |u| ≤ 1, the least time from (1, 0) to rest is 2.
    problem = steering([[0, 1], [0, 0]], [0, 1], [1, 0], 2, 10_000, bound)
    assert timed(problem, Request()).stop_reason == verdict


@pytest.mark.parametrize("seed", range(13))
def test_saddle(seed):
    problem = random_problems.saddle(seed)
    assert_agrees(problem, peers.saddle(problem))
