"""A verdict holds in the user's own units, whatever other numbers the problem has."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import hilbert
from scipy.signal import cont2discrete

from benchmarks import mixed_scales
from benchmarks.mixed_scales import program
from deblur.problems.control import Control
from deblur.problems.feasibility import Feasibility
from deblur.problems.inclusion import Inclusion
from deblur.problems.linear_system import LinearSystem
from deblur.problems.outcome import Request, timed
from deblur.solver.maps import Form
from deblur.solver.sets import Ball, Halfspace, Hyperplane

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
NAMED = {"inclusion": "inertial-ns-fb", "lasso": "fista", "control": "dr"}


def solved(problem, method=None, iterations=None):
    return timed(problem, Request(method, iterations))


@pytest.mark.parametrize("trial", mixed_scales.TRIALS)
def test_mixed_scales_come_out_right_or_unclaimed(trial):
    grades = [trial(seed, Request()) for seed in range(5)]
    assert "wrong" not in grades
    assert grades.count("right") >= 4
    assert trial(1, Request(NAMED.get(trial.__name__, "pd-dr"), 50)) != "wrong"


@pytest.mark.parametrize("method", [None, "pd-fb", "tseng"])
@pytest.mark.parametrize(
    ("a", "b", "c", "verdict", "value"),
    [
        ([[1], [1]], [1, 1e10], [-1], "converged", -1),
        ([[1], [-1], [1]], [1, -2, 1e10], [-1], "infeasible", np.inf),
        ([[1, -1]], [1], [-1, 0], "unbounded", -np.inf),
        # Its dual is infeasible too.
        ([[1, 0]], [-1], [0, -1], "infeasible", np.inf),
    ],
)
def test_linear_programs(a, b, c, verdict, value, method):
    outcome = solved(program(*(np.array(each, float) for each in (a, b, c))), method)
    assert (outcome.stop_reason, outcome.objective) == (verdict, pytest.approx(value))


@pytest.mark.parametrize("method", [None, "dr"])
def test_a_huge_disk_does_not_join_two_small_ones(method):
    disks = [Ball(np.array([x, 0.0]), radius) for x, radius in [(0, 1), (3, 1), (0, 1e9)]]
    assert solved(Feasibility(disks, np.zeros(2)), method).stop_reason == "infeasible"


def test_thin_wedges_take_a_few_steps():
    wedge = [Halfspace(np.array([-1e-8, 1]), 0.0), Halfspace(np.array([0.0, -1]), -1.0)]
    rows = hilbert(6) / np.linalg.norm(hilbert(6), axis=1)[:, None]
    planes = [Hyperplane(row, row.sum()) for row in rows]
    for sets, answer in [(wedge, [1e8, 1]), (planes, [1] * 6)]:
        outcome = solved(Feasibility(sets, np.zeros(len(answer))))
        assert (outcome.stop_reason, outcome.solution) == ("converged", pytest.approx(answer))
        assert outcome.iterations < 30


def test_the_iterations_asked_for_are_run():
    problem = Inclusion(np.eye(1), *np.ones((5, 1)))
    assert solved(problem, "prox-tikhonov", 120).iterations == 120


@pytest.mark.parametrize("method", ["normal-s", "tikhonov-fb", "tikhonov-pd-fb"])
def test_two_sets_are_two_maps(method):
    planes = [Hyperplane(normal, 1.0) for normal in np.array([[1, 0], [0.6, 0.8]])]
    problem = Feasibility(planes, np.zeros(2))
    assert solved(problem, method, 300).solution == pytest.approx([1, 0.5], abs=0.02)
    pair = problem.forms()[Form.PAIR](None)
    assert (pair(problem.start), pair.outer(problem.start)) == (
        pytest.approx([1, 0]),
        pytest.approx([0.6, 0.8]),
    )


def pendulum(angle, time, bound):
    a = [[0, 1, 0, 0], [0, -0.1818, 2.6727, 0], [0, 0, 0, 1], [0, -0.4545, 31.1818, 0]]
    system = LinearSystem(np.array(a), np.array([[0], [1.8182], [0], [4.5455]]), time, 500)
    return Control(system, np.array([0, 0, angle, 0]), np.zeros(4), np.array([bound]))


def test_an_unstable_plant_gets_a_true_trajectory():
    problem = pendulum(0.1, 10, 5.0)
    outcome, system = solved(problem), problem.system
    assert outcome.objective == pytest.approx(0.2924428465)
    states = problem.states(outcome.solution)
    a, b, *_ = cont2discrete((system.a, system.b, np.eye(4), 0 * system.b), 0.02)
    assert states[1:] == pytest.approx(states[:-1] @ a.T + np.outer(outcome.solution, b), abs=1e-9)
    assert states[[0, -1]] == pytest.approx(np.array([problem.start, problem.target]), abs=1e-9)
    assert np.abs(states).max() == pytest.approx(0.51, abs=0.002)


def test_the_least_bound_is_the_least():
    problem = pendulum(0.3, 5, 1.0)
    least = solved(problem).details["least_bound"]
    assert least == pytest.approx([2.114], abs=1e-3)
    for factor, verdict in [(1 + 1e-6, "converged"), (1 - 1e-6, "infeasible")]:
        assert solved(replace(problem, bound=least * factor)).stop_reason == verdict


@pytest.mark.parametrize(
    ("diagonal", "gain", "offset", "answer"),
    [([0.01], 1, [2], [42.94365]), ([1e6, 1e-3], 0, [1, 1], [1e-6, 1000]), ([0], 1, [2], None)],
)
def test_inclusions(diagonal, gain, offset, answer):
    zero = np.zeros(len(offset))
    outcome = solved(
        Inclusion(np.diag(diagonal), zero, zero + gain, zero + 100, zero + offset, zero)
    )
    assert outcome.stop_reason == ("converged" if answer else "infeasible")
    assert not answer or outcome.solution == pytest.approx(answer)
