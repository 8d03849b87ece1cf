"""Every method, iterate by iterate, against its recursion written out in full.

Douglas–Rachford methods are written as in their papers, with β = 2r and no reflections.
"""

import math
from functools import partial
from itertools import islice

import numpy as np
import pytest

from deblur.solver import maps, primal_dual
from deblur.solver.catalogue import METHODS
from deblur.solver.driver import prepare
from deblur.solver.functions import L1Norm, SquaredDistance, Zero
from deblur.solver.maps import Form
from deblur.solver.operators import NO_FORWARD, Forward, Linear
from deblur.solver.primal_dual import PrimalDualProblem, Term
from deblur.solver.schemes import Parameters

COUNT = 30
rng = np.random.default_rng(7)
X, Y, START, CENTRE, Q = rng.normal(size=(9, 5)), rng.normal(size=9), *rng.normal(size=(3, 5))
L1, L2, H1, H2 = (
    rng.normal(size=(3, 5)),
    rng.normal(size=(4, 5)),
    *np.split(rng.normal(size=7), [3]),
)
LIPSCHITZ = np.linalg.norm(X, 2) ** 2
METRIC = np.abs(X.T @ X).sum(axis=1)
G, T, S = 0.8 / LIPSCHITZ, 0.02, (0.05, 0.03)


def grad(x):
    return X.T @ (X @ x - Y)


def soft(x, threshold):
    return np.sign(x) * np.maximum(np.abs(x) - threshold, 0)


def prox_f(x, step=G):
    return soft(x, 0.3 * step)


def prox_h(x, step=G):
    return (x + 2 * step * CENTRE) / (1 + 2 * step)


def fb(x):
    return prox_f(x - G * grad(x))


def theta(n):
    return (n - 1) / (14 * n + 2.5)


def beta(n):
    return 0.5 + 1 / (200 * n)


def fista_theta(n):
    t = [1.0]
    while len(t) < n:
        t.append((1 + math.sqrt(1 + 4 * t[-1] ** 2)) / 2)
    return (t[-2] - 1) / t[-1] if n > 1 else 0


def dr_move(w):
    y = prox_h(w)
    return prox_f(2 * y - w) - y


def davis_yin_move(w):
    u = prox_f(w)
    return prox_h(2 * u - w - G * grad(u)) - u


def tseng(x):
    p = fb(x)
    return p - G * (grad(p) - grad(x))


def pd_fb(z, weight=0.3):
    """g₁ = ‖·‖₁ with l₁* = ‖·‖²/8, and g₂ = ‖·‖²."""
    x, v1, v2 = np.split(z, [5, 8])
    p = soft(x - T * (L1.T @ v1 + L2.T @ v2 + grad(x) - Q), weight * T)
    p1 = np.clip(v1 + S[0] * (L1 @ (2 * p - x) - v1 / 4 - H1), -1, 1)
    p2 = (v2 + S[1] * (L2 @ (2 * p - x) - H2)) / (1 + S[1] / 2)
    return np.concatenate([p, p1, p2])


def pd_dr_move(z):
    """Boţ and Hendrich's listing, for the same terms and no smooth part."""
    x, v1, v2 = np.split(z, [5, 8])
    p = prox_f(x - T / 2 * (L1.T @ v1 + L2.T @ v2) + T * Q, T)
    w = 2 * p - x
    p1 = np.clip(v1 + S[0] / 2 * L1 @ w - S[0] * H1, -1, 1)
    p2 = (v2 + S[1] / 2 * L2 @ w - S[1] * H2) / (1 + S[1] / 2)
    w1, w2 = 2 * p1 - v1, 2 * p2 - v2
    y = w - T / 2 * (L1.T @ w1 + L2.T @ w2)
    y1 = (w1 + S[0] / 2 * L1 @ (2 * y - w)) / (1 + S[0] / 4)
    y2 = w2 + S[1] / 2 * L2 @ (2 * y - w)
    return np.concatenate([y - p, y1 - p1, y2 - p2])


def relaxed(move, w, weight):
    return w + weight * move(w)


def then_reflected(move, w, weight):
    u = w + weight * move(w)
    return u + 2 * move(u)


def mixed(t, w, r):
    return (1 - r) * w + r * t(w)


# The next iterate, from n, x, and the last step d = xₙ − xₙ₋₁.
RECURSIONS = {
    "tikhonov-fb": lambda n, x, d: fb(mixed(fb, n / (n + 1) * x, 0.9)),
    "bcm": lambda n, x, d: mixed(fb, n / (n + 1) * x, 0.9),
    "fb": lambda n, x, d: fb(x),
    "fista": lambda n, x, d: fb(x + fista_theta(n) * d),
    "inertial-fb": lambda n, x, d: fb(x + theta(n) * d),
    "inertial-ns-fb": lambda n, x, d: fb(mixed(fb, x + theta(n) * d, beta(n))),
    "tseng": lambda n, x, d: tseng(x),
    "dr": lambda n, x, d: relaxed(dr_move, x, 1),
    "peaceman-rachford": lambda n, x, d: relaxed(dr_move, x, 2),
    "inertial-dr": lambda n, x, d: relaxed(dr_move, x + 0.2 * d, 1),
    "inertial-ns-dr": lambda n, x, d: then_reflected(dr_move, x + theta(n) * d, beta(n)),
    "tikhonov-dr": lambda n, x, d: then_reflected(dr_move, n / (n + 1) * x, 0.9),
    "bcm-dr": lambda n, x, d: relaxed(dr_move, n / (n + 1) * x, 0.9),
    "davis-yin": lambda n, x, d: relaxed(davis_yin_move, x, 1),
    "inertial-davis-yin": lambda n, x, d: relaxed(davis_yin_move, x + 0.1 * d, 0.8),
    "alternated-davis-yin": lambda n, x, d: relaxed(davis_yin_move, x + n % 2 * 0.4 * d, 1),
    "pd-fb": lambda n, z, d: pd_fb(z),
    "inertial-pd-fb": lambda n, z, d: pd_fb(z + 0.2 * d),
    "alternated-pd-fb": lambda n, z, d: pd_fb(z + n % 2 * 0.5 * d),
    "tikhonov-pd-fb": lambda n, z, d: pd_fb(mixed(pd_fb, n / (n + 1) * z, 0.9)),
    "pd-dr": lambda n, z, d: relaxed(pd_dr_move, z, 1),
    "inertial-pd-dr": lambda n, z, d: relaxed(pd_dr_move, z + 0.2 * d, 1),
    "inertial-ns-pd-dr": lambda n, z, d: then_reflected(pd_dr_move, z + theta(n) * d, beta(n)),
    "alternated-pd-dr": lambda n, z, d: relaxed(pd_dr_move, z + n % 2 * 0.5 * d, 1),
    "tikhonov-pd-dr": lambda n, z, d: then_reflected(pd_dr_move, n / (n + 1) * z, 0.9),
    "gradient": lambda n, x, d: x - G * grad(x),
    "subgradient": lambda n, x, d: x - G / math.sqrt(n) * (grad(x) + 0.3 * np.sign(x)),
    "heavy-ball": lambda n, x, d: x - G * grad(x) + 0.5 * d,
    "nesterov": lambda n, x, d: (w := x + fista_theta(n) * d) - G * grad(w),
    "proximal-point": lambda n, x, d: prox_h(x),
    "inertial-proximal-point": lambda n, x, d: prox_h(x + 0.2 * d),
    # The resolvent of ∇h + I/n, solved directly.
    "prox-tikhonov": lambda n, x, d: (x + 2 * G * CENTRE) / (1 + 2 * G + G / n),
    "mann": lambda n, x, d: (x + fb(x)) / 2,
    "inertial-mann": lambda n, x, d: mixed(fb, x + 0.2 * d, 0.5),
    "ishikawa": lambda n, x, d: (x + fb((x + fb(x)) / 2)) / 2,
    "s-iteration": lambda n, x, d: (fb(x) + fb((x + fb(x)) / 2)) / 2,
    "normal-s": lambda n, x, d: fb((x + fb(x)) / 2),
}

F, H, C = L1Norm(0.3), SquaredDistance(CENTRE, 2.0), Forward(grad, LIPSCHITZ)
TERMS = [
    Term(
        L1Norm(),
        Linear.of_matrix(L1),
        H1,
        d=SquaredDistance(weight=4.0),
        d_inverse=Forward(lambda v: v / 4, 0.25),
        step=S[0],
    ),
    Term(SquaredDistance(weight=2.0), Linear.of_matrix(L2), H2, step=S[1]),
]


def pd_fb_map(step, f=F):
    return primal_dual.PrimalDualForwardBackward(PrimalDualProblem(f, TERMS, START, C, Q), step)


FORMS = {
    Form.FORWARD_BACKWARD: partial(maps.ForwardBackward, F, C, START),
    Form.GRADIENT: partial(maps.ForwardBackward, Zero(), C, START),
    Form.SUBGRADIENT: partial(
        maps.Subgradient, Zero(), lambda x: grad(x) + 0.3 * np.sign(x), START
    ),
    Form.RESOLVENT: partial(maps.Resolvent, H, START),
    Form.TSENG: partial(maps.Tseng, F, C, START),
    Form.REFLECTIONS: partial(maps.Reflections, F, H, START),
    Form.THREE_OPERATOR: partial(maps.ThreeOperator, F, H, C, START),
    Form.PRIMAL_DUAL_FB: pd_fb_map,
    Form.PRIMAL_DUAL_DR: partial(
        primal_dual.PrimalDualReflections, PrimalDualProblem(F, TERMS, START, NO_FORWARD, Q)
    ),
}


def assert_follows(forms, name, step, recursion):
    before = START.copy()
    x = np.concatenate([START, np.zeros(7)]) if "pd-" in name else START
    last = x
    for n, now in enumerate(islice(prepare(forms, name, Parameters(step=step)), COUNT), 1):
        last, x = x, recursion(n, x, x - last)
        np.testing.assert_allclose(now.state, x, rtol=0, atol=1e-12, err_msg=f"iteration {n}")
    assert n == COUNT
    np.testing.assert_array_equal(START, before)


@pytest.mark.parametrize("name", METHODS)
def test_method_follows_its_recursion(name):
    assert_follows(FORMS, name, T if "pd-" in name else G, RECURSIONS[name])


def test_variable_metric_forms():
    def t(x):
        return soft(x - 0.9 * grad(x) / METRIC, 0.3 * 0.9 / METRIC)

    metric = partial(maps.MetricForwardBackward, F, C, METRIC, START)
    forms = FORMS | {Form.METRIC_FORWARD_BACKWARD: metric}
    assert_follows(forms, "inertial-fb", 0.9, lambda n, x, d: t(x + theta(n) * d))
    assert_follows(
        forms, "inertial-ns-fb", 0.9, lambda n, x, d: t(mixed(t, x + theta(n) * d, beta(n)))
    )


def test_two_problem_forward_backward():
    def pair(step):
        other = maps.ForwardBackward(H, Forward(np.tanh, 1.0), START, step)
        return maps.Pair(FORMS[Form.FORWARD_BACKWARD](step), other)

    def recursion(n, x, d):
        y = mixed(fb, n / (n + 1) * x, 0.9)
        return prox_h(y - G * np.tanh(y))

    assert_follows({Form.PAIR: pair}, "tikhonov-fb", G, recursion)


def test_two_problem_primal_dual():
    def pair(step):
        return maps.Pair(pd_fb_map(step), pd_fb_map(step, L1Norm(2.0)))

    def recursion(n, z, d):
        return pd_fb(mixed(pd_fb, n / (n + 1) * z, 0.9), weight=2.0)

    assert_follows({Form.PRIMAL_DUAL_PAIR: pair}, "tikhonov-pd-fb", T, recursion)


def test_steps_may_vary():
    def step(n):
        return G * (1 - 0.5 / n)

    assert_follows(FORMS, "fb", step, lambda n, x, d: prox_f(x - step(n) * grad(x), step(n)))
