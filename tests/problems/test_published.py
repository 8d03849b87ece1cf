"""The published experiments, against counts from literal transcriptions of the papers."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import published
from deblur.problems import control
from deblur.problems.outcome import Request, timed
from deblur.problems.saddle import problem as saddle

HERON = {  # Minimiser, objective, and counts in the order of HERON_METHODS.
    (3, 2): ((-2.414393448, 3.089902164), 18.652396158, [[11, 24], [28, 38], [30, 41], [13, 16]]),
    (5, 2): ((-1.034687103, 3.738904210), 34.123056873, [[15, 26], [26, 47], [28, 51], [12, 23]]),
    (6, 2): ((-1.077789046, 3.613312845), 44.369684664, [[8, 30], [28, 48], [30, 52], [12, 24]]),
    (3, 3): (
        (-0.533683263, 1.164076313, -0.128116215),
        12.877246445,
        [[16, 26], [21, 40], [23, 43], [10, 19]],
    ),
    (5, 3): (
        (-0.942716530, 1.721090985, 0.183017225),
        23.919597603,
        [[12, 18], [26, 47], [28, 50], [12, 21]],
    ),
}


@pytest.mark.parametrize("case", HERON)
def test_heron_counts(case):
    counts = [published.heron_counts(*case, label) for label in published.HERON_METHODS]
    assert counts == HERON[case][2]


@pytest.mark.parametrize("case", HERON)
@pytest.mark.parametrize("method", [None, "pd-dr", "inertial-ns-pd-dr", "pd-fb"])
def test_heron_minimisers(case, method):
    outcome = timed(published.heron(*case), Request(method))
    assert outcome.stop_reason == "converged"
    assert outcome.solution == pytest.approx(HERON[case][0], abs=1e-7)
    assert outcome.objective == pytest.approx(HERON[case][1], abs=2e-9)


def test_disk_and_box_counts():
    assert published.disk_and_box_counts((10, -20)) == [24, 62, 119]
    assert published.disk_and_box_counts((20, -53)) == [61, 162, 306]
    assert published.disk_and_box_counts((10, -20), exchanged=True) == [6, 9, 21]


def test_inclusion_counts():
    assert [published.inclusion_counts(step) for step in (1, 0.5)] == [[19, 14], [40, 28]]


def test_saddle_point():
    assert published.saddle_count() == 36
    assert timed(saddle.example(), Request()).solution == pytest.approx([20 / 17, 30 / 17], 1e-9)


def test_least_norm_errors():
    expected = {
        "bcm": [1.212, 2.112e-1],
        "tikhonov-fb": [7.409e-1, 9.948e-2],
        "tikhonov-dr": [1.312e-2, 1.324e-3],
        "tikhonov-fb, two maps": [3.687e-2, 3.720e-3],
        "normal-s": [1.843, 1.826],
    }
    errors = published.least_norm_errors((100, 1000))
    assert errors == {name: pytest.approx(row, 1e-3) for name, row in expected.items()}


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ((1.0, "pd-fb", None, 1e-6), 9460),
        ((1.0, "alternated-pd-fb", 0.9, 1e-6), 6522),
        ((None, "pd-fb", None, 1e-2), 2674),
        ((None, "inertial-pd-fb", 0.2, 1e-2), 2139),
        ((None, "alternated-pd-fb", 0.1, 1e-2), 2546),
        ((None, "pd-dr", None, 1e-2), 2640),
        ((None, "alternated-pd-dr", 0.5, 1e-2), 2111),
    ],
)
def test_control_counts(settings, count):
    assert published.control_count(*settings) == pytest.approx(count, abs=2)


def test_control_answers():
    sparse = timed(control.example(), Request())
    edge = 0.77251185
    assert sparse.solution == pytest.approx(
        np.repeat([-1, -edge, 0, edge, 1], [283, 1, 632, 1, 83])
    )
    assert sparse.objective == pytest.approx(1.83772512, abs=1e-8)
    smooth = timed(replace(control.example(), eta=1.0), Request())
    assert smooth.objective == pytest.approx(2.66960080, abs=1e-8)
    assert smooth.solution[[0, 500, -1]] == pytest.approx([-1, 0, 0.92646374])
