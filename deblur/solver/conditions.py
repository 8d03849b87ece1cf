"""The ranges of settings for which convergence is proven, and the test for sure divergence."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from deblur.arrays import Array
from deblur.solver.maps import ForwardBackward, Map
from deblur.solver.schemes import Parameters, Schedule, Stage, at, iterate

# A schedule is checked at its first terms and its limit.
_SAMPLES = (*range(1, 9), 100, 10**4, 10**9)


@dataclass(frozen=True)
class Condition:
    """`breach` says how a map and its settings miss the condition, or returns None."""

    text: str
    breach: Callable[[Map, Parameters], str | None] = lambda t, parameters: None


def extremes(schedule: Schedule | None, default: float = 1.0) -> tuple[float, float]:
    values = [at(schedule, n, default) for n in _SAMPLES]
    return float(np.min(values)), float(np.max(values))


def _best_bound(inertia: float, growth: float, drag: float, base: float) -> float:
    """The largest (d − θK)/(d (base + K)) over d > 0, with K = growth θ(1 + θ) + θ d drag."""
    d = np.geomspace(1e-6, 1e6, 4001)
    k = growth * inertia * (1 + inertia) + inertia * d * drag
    return float(np.max((d - inertia * k) / (d * (base + k))))


def normal_s_bound(inertia: float, least_weight: float) -> float:
    """The largest r of inertial normal-S forward-backward."""
    return _best_bound(inertia, 2 * (1 + 1 / least_weight**2), 1 - least_weight, 1)


def reflected_normal_s_bound(inertia: float, least_beta: float) -> float:
    """The largest β = 2r of inertial normal-S Douglas–Rachford."""
    return min(_best_bound(inertia, 1 + 4 / least_beta**2, 1 - least_beta / 2, 0.5), 1)


def _below(name: str, value: float, bound: float) -> str | None:
    return None if value < bound else f"{name} is {value:.4g}, not below {bound:.4g}"


def _relaxation(t: Map, parameters: Parameters) -> float:
    return t.averagedness * extremes(parameters.weight)[1]


def _inertia(parameters: Parameters) -> float:
    return extremes(parameters.inertia, 0)[1]


def _averaged(t: Map, parameters: Parameters) -> str | None:
    return _below("a·r", _relaxation(t, parameters), 1)


def _two_step(t: Map, parameters: Parameters) -> str | None:
    if t.averagedness > 1:
        return f"the map may expand distances at this step (a = {t.averagedness:.4g})"
    return _below("r", extremes(parameters.weight)[1], 1) or _below(
        "k", extremes(parameters.outer_weight, 0)[1], 1
    )


def _inertial(t: Map, parameters: Parameters) -> str | None:
    """The bound of Boţ, Csetnek and Hendrich (2015)."""
    return _below("a·r", _relaxation(t, parameters), _best_bound(_inertia(parameters), 1, 1, 1))


def _normal_s(t: Map, parameters: Parameters) -> str | None:
    least, most = extremes(parameters.weight)
    return _below("r", most, normal_s_bound(_inertia(parameters), least))


def _reflected_normal_s(t: Map, parameters: Parameters) -> str | None:
    least, most = extremes(parameters.weight)
    return _below("2r", 2 * most, reflected_normal_s_bound(_inertia(parameters), 2 * least))


def _alternated(t: Map, parameters: Parameters) -> str | None:
    return _below("a·r·(1 + θ)", _relaxation(t, parameters) * (1 + _inertia(parameters)), 1)


def _tikhonov(t: Map, parameters: Parameters) -> str | None:
    least, most = extremes(parameters.shrink)
    if least <= 0 or most > 1 or at(parameters.shrink, 1) == 1 or most < 1 - 1e-3:
        return "the shrinking factors do not rise to 1 from within (0, 1)"
    return _averaged(t, parameters)


def _accelerated(t: Map, parameters: Parameters) -> str | None:
    if not isinstance(t, ForwardBackward) or not t.c.is_gradient:
        return "the forward operator is not a gradient"
    if t.step * t.c.lipschitz > 1 + 1e-12:
        return f"the step {t.step:g} is above 1/L = {t.c.cocoercivity:g}"
    return None


STEP_ONLY = Condition("")
UNPROVEN = Condition(
    "may cycle unless an operator is strongly monotone",
    lambda t, parameters: "the reflections are not averaged",
)
AVERAGED = Condition("a·r < 1", _averaged)
TWO_STEP = Condition("0 < r, k < 1", _two_step)
INERTIAL = Condition("a·r below a bound that falls with θ (0.647 at θ = 0.2)", _inertial)
NORMAL_S = Condition("θ ≤ 0.077 for r near 1/2", _normal_s)
REFLECTED_NORMAL_S = Condition("θ ≤ 0.070 for r near 1/4", _reflected_normal_s)
ALTERNATED = Condition("a·r·(1 + θ) < 1", _alternated)
TIKHONOV = Condition("eₙ → 1, Σ(1 − eₙ) = ∞, a·r < 1", _tikhonov)
ACCELERATED = Condition("minimisation only, g ≤ 1/L", _accelerated)
MOMENTUM = Condition("θ < 1", lambda t, parameters: _below("θ", _inertia(parameters), 1))


class _Scaling(Map):
    def __init__(self, factors: Array) -> None:
        self.factors = factors
        super().__init__(np.ones_like(factors), 1.0)

    def __call__(self, x: Array) -> Array:
        return self.factors * x


def diverges(pre_step: Stage, scheme: Stage, t: Map, parameters: Parameters) -> bool:
    """Whether these settings blow up on a problem T(x) = λx that `t`'s step allows."""
    worst = _Scaling(np.linspace(-t.overshoot, 0.99, 32))
    with np.errstate(all="ignore"):
        iterates = iterate(pre_step, scheme, worst, replace(parameters, step=None, restart=False))
        last = next(islice(iterates, 500, None))
        return not np.abs(last).max() < 10
