"""The named methods. Each is a pre-step, a scheme and the forms whose maps it runs on."""

import math
from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import NamedTuple

from deblur.errors import InputError
from deblur.solver import choice
from deblur.solver.choice import Formula
from deblur.solver.conditions import (
    ACCELERATED,
    ALTERNATED,
    AVERAGED,
    INERTIAL,
    MOMENTUM,
    NORMAL_S,
    REFLECTED_NORMAL_S,
    STEP_ONLY,
    TIKHONOV,
    TWO_STEP,
    UNPROVEN,
    Condition,
    extremes,
)
from deblur.solver.maps import Form
from deblur.solver.schemes import (
    Parameters,
    Stage,
    accelerated,
    alternated,
    at,
    heavy_ball,
    inertial,
    ishikawa,
    mann,
    normal_s,
    picard,
    plain,
    s_iteration,
    shrunk,
)


class Derived(NamedTuple):
    """Schedules that follow from the step."""

    text: str
    apply: Callable[[Parameters], Parameters]


@dataclass(frozen=True)
class Method:
    name: str
    pre_step: Stage
    scheme: Stage
    forms: tuple[Form, ...]  #: In order of preference.
    condition: Condition
    defaults: Parameters
    credit: str
    derive: Derived | None = None
    #: The user's own settings, and how they were written after the name.
    given: Parameters = field(default_factory=Parameters)
    suffix: str = ""

    @property
    def label(self) -> str:
        """The name with the user's settings, which `find` reads back."""
        return self.name + self.suffix

    @property
    def solves(self) -> str:
        if self._takes_any_map:
            return "x = Tx, for the problem's first nonexpansive map"
        return "; or ".join(self.forms)

    @property
    def needs(self) -> str:
        steps = [] if self._takes_any_map else [_STEPS.get(form, "") for form in self.forms]
        return "; ".join(filter(None, (*steps, self.condition.text)))

    def check(self, given: Parameters) -> None:
        """Refuse settings that this method lacks, or that no method could use."""
        for name, value in given.chosen().items():
            word = choice.WORDS[name]
            if name == "restart" and self.pre_step is accelerated:
                continue
            if name != "step" and getattr(self.defaults, name) is None:
                raise InputError(
                    f"method {self.name} has no {word} to set: see `deblur methods {self.name}`"
                )
            least, most = extremes(value)
            if not (math.isfinite(most) and (least > 0 or (least == 0 and name == "inertia"))):
                raise InputError(f"the {word} of {self.name} must be positive and finite")

    @property
    def _takes_any_map(self) -> bool:
        return set(_ANY_MAP) <= set(self.forms)


_SLOW_INERTIA = Formula("(n-1)/(14n+2.5)")
_NEAR_HALF = Formula("1/2+1/(200n)")
# Douglas–Rachford papers write w + β (z − y), which is weight β/2 on the reflections.
_NEAR_QUARTER = Formula("1/4+1/(400n)")
_TOWARDS_ONE = Formula("n/(n+1)")


def _diminishing(given: Parameters) -> Parameters:
    return replace(given, step=lambda n: at(given.step, n) / math.sqrt(n))


def _regularised(given: Parameters) -> Parameters:
    """J[g (A + μₙI)] x = J[g eₙ A](eₙ x), with eₙ = 1/(1 + g μₙ) and μₙ = 1/n."""

    def shrink(n: int) -> float:
        return 1 / (1 + at(given.step, n) / n)

    return replace(given, shrink=shrink, step=lambda n: at(given.step, n) * shrink(n))


_STEPS = {
    Form.RESOLVENT: "g > 0",
    Form.GRADIENT: "0 < g < 2/L",
    Form.SUBGRADIENT: "bounded subgradients; the step is g/√n",
    Form.FORWARD_BACKWARD: "0 < g < 2/L",
    Form.METRIC_FORWARD_BACKWARD: "0 < g ≤ 1 in a metric",
    Form.TSENG: "0 < g < 1/L",
    Form.REFLECTIONS: "g > 0",
    Form.THREE_OPERATOR: "0 < g < 4/L",
    Form.PRIMAL_DUAL_FB: "Q < 1, and steps short enough for C",
    Form.PRIMAL_DUAL_DR: "Q < 4",
}

_FB = (Form.FORWARD_BACKWARD,)
_FB_M = (Form.METRIC_FORWARD_BACKWARD, *_FB)
_RR = (Form.REFLECTIONS,)
_DY = (Form.THREE_OPERATOR,)
_PD_FB = (Form.PRIMAL_DUAL_FB,)
_PD_DR = (Form.PRIMAL_DUAL_DR,)
_RES = (Form.RESOLVENT,)
_GRADIENT = (Form.GRADIENT,)
_ANY_MAP = (*_FB, *_RR, *_DY, *_RES, *_PD_FB, *_PD_DR)

_NONE = Parameters()
_HALF = Parameters(weight=0.5)
_HALVES = Parameters(weight=0.5, outer_weight=0.5)
_INERTIAL_HALF = Parameters(weight=0.5, inertia=0.2)
_SHRINK = Parameters(weight=0.9, shrink=_TOWARDS_ONE)
_SHRINK_REFLECTED = Parameters(weight=0.45, shrink=_TOWARDS_ONE)
_NS_REFLECTED = Parameters(weight=_NEAR_QUARTER, inertia=_SLOW_INERTIA)

_DIXIT = "Dixit, Sahu, Gautam, Som"
_BCM = "Boţ, Csetnek, Meier 2019"
_BCH = "Boţ, Csetnek, Hendrich 2015"
_MATSUSHITA = "Matsushita 2023"

# fmt: off
FAMILIES: dict[str, tuple[Method, ...]] = {
    "Forward-backward": (
        Method("tikhonov-fb", shrunk, normal_s, (Form.PAIR, *_FB), TIKHONOV, _SHRINK, _DIXIT),
        Method("bcm", shrunk, mann, _FB, TIKHONOV, _SHRINK, _BCM),
        Method("fb", plain, picard, _FB, STEP_ONLY, _NONE, "Lions, Mercier 1979; Passty 1979"),
        Method("fista", accelerated, picard, _FB, ACCELERATED, _NONE, "Beck, Teboulle 2009"),
        Method("inertial-fb", inertial, picard, _FB_M, INERTIAL,
               Parameters(inertia=_SLOW_INERTIA), "Lorenz, Pock 2015"),
        Method("inertial-ns-fb", inertial, normal_s, _FB_M, NORMAL_S,
               Parameters(weight=_NEAR_HALF, inertia=_SLOW_INERTIA), f"{_DIXIT}, Yao 2021"),
        Method("tseng", plain, picard, (Form.TSENG,), STEP_ONLY, _NONE, "Tseng 2000"),
    ),
    "Douglas–Rachford": (
        Method("dr", plain, mann, _RR, AVERAGED, _HALF,
               "Douglas, Rachford 1956; Lions, Mercier 1979"),
        Method("peaceman-rachford", plain, picard, _RR, UNPROVEN, _NONE, "Peaceman, Rachford 1955"),
        Method("inertial-dr", inertial, mann, _RR, INERTIAL, _INERTIAL_HALF, _BCH),
        Method("inertial-ns-dr", inertial, normal_s, _RR, REFLECTED_NORMAL_S, _NS_REFLECTED,
               f"{_DIXIT} 2021"),
        Method("tikhonov-dr", shrunk, normal_s, _RR, TIKHONOV, _SHRINK_REFLECTED, _DIXIT),
        Method("bcm-dr", shrunk, mann, _RR, TIKHONOV, _SHRINK_REFLECTED, _BCM),
    ),
    "Three-operator": (
        Method("davis-yin", plain, mann, _DY, AVERAGED, Parameters(weight=1.0),
               "Davis, Yin 2017; Dao, Phan 2021"),
        Method("inertial-davis-yin", inertial, mann, _DY, INERTIAL,
               Parameters(weight=0.8, inertia=0.1), "Cui, Tang, Yang 2019"),
        Method("alternated-davis-yin", alternated, mann, _DY, ALTERNATED,
               Parameters(weight=1.0, inertia=0.4), f"{_MATSUSHITA}, after Mu, Peng 2015"),
    ),
    "Primal-dual": (
        Method("pd-fb", plain, mann, _PD_FB, AVERAGED, Parameters(weight=1.0),
               "Chambolle, Pock 2011; Condat 2013; Vũ 2013"),
        Method("inertial-pd-fb", inertial, mann, _PD_FB, INERTIAL,
               Parameters(weight=1.0, inertia=0.2), "Dias 2017"),
        Method("alternated-pd-fb", alternated, mann, _PD_FB, ALTERNATED,
               Parameters(weight=1.0, inertia=0.5), _MATSUSHITA),
        Method("tikhonov-pd-fb", shrunk, normal_s, (Form.PRIMAL_DUAL_PAIR, *_PD_FB), TIKHONOV,
               _SHRINK, _DIXIT),
        Method("pd-dr", plain, mann, _PD_DR, AVERAGED, _HALF, "Boţ, Hendrich 2013"),
        Method("inertial-pd-dr", inertial, mann, _PD_DR, INERTIAL, _INERTIAL_HALF, _BCH),
        Method("inertial-ns-pd-dr", inertial, normal_s, _PD_DR, REFLECTED_NORMAL_S, _NS_REFLECTED,
               f"{_DIXIT} 2021"),
        Method("alternated-pd-dr", alternated, mann, _PD_DR, ALTERNATED,
               Parameters(weight=0.5, inertia=0.5), _MATSUSHITA),
        Method("tikhonov-pd-dr", shrunk, normal_s, _PD_DR, TIKHONOV, _SHRINK_REFLECTED, _DIXIT),
    ),
    "Classical": (
        Method("gradient", plain, picard, _GRADIENT, STEP_ONLY, _NONE, "classical"),
        Method("subgradient", plain, picard, (Form.SUBGRADIENT,), STEP_ONLY, _NONE, "classical",
               Derived("the step is g/√n", _diminishing)),
        Method("heavy-ball", plain, heavy_ball, _GRADIENT, MOMENTUM, Parameters(inertia=0.5),
               "Polyak 1964"),
        Method("nesterov", accelerated, picard, _GRADIENT, ACCELERATED, _NONE, "Nesterov 1983"),
        Method("proximal-point", plain, picard, _RES, STEP_ONLY, _NONE,
               "Martinet 1972; Rockafellar 1976"),
        Method("inertial-proximal-point", inertial, picard, _RES, INERTIAL,
               Parameters(inertia=0.2), "Alvarez, Attouch 2001"),
        Method("prox-tikhonov", shrunk, picard, _RES, STEP_ONLY, _NONE, "Lehdili, Moudafi 1996",
               Derived("e = 1/(1 + g/n), and the step is g e", _regularised)),
        Method("mann", plain, mann, _ANY_MAP, AVERAGED, _HALF, "Mann 1953"),
        Method("inertial-mann", inertial, mann, _ANY_MAP, INERTIAL, _INERTIAL_HALF, "Maingé 2008"),
        Method("ishikawa", plain, ishikawa, _ANY_MAP, TWO_STEP, _HALVES, "Ishikawa 1974"),
        Method("s-iteration", plain, s_iteration, _ANY_MAP, TWO_STEP, _HALVES,
               "Agarwal, O'Regan, Sahu 2007"),
        Method("normal-s", plain, normal_s, (Form.PAIR, *_ANY_MAP), TWO_STEP, _HALF, "Sahu 2011"),
    ),
}
# fmt: on

METHODS = {method.name: method for family in FAMILIES.values() for method in family}


def find(text: str) -> Method:
    """The method that `text` names, with any settings that follow, as in `dr:step=100`."""
    name, label, given = choice.parse(text)
    if name not in METHODS:
        near = get_close_matches(name, METHODS, 1)
        hint = f"did you mean {near[0]}?" if near else "`deblur methods` lists them"
        raise InputError(f"unknown method '{text.partition(':')[0]}': {hint}")
    method = replace(METHODS[name], given=given, suffix=label.removeprefix(name))
    method.check(given)
    return method


def fitting(forms: Container[Form]) -> list[str]:
    """The names of the methods that can solve a problem."""
    return [name for name, method in METHODS.items() if any(f in forms for f in method.forms)]


def form_for(text: str, forms: Container[Form]) -> Form:
    """The form that a method takes a problem in, or a refusal that lists the methods that fit."""
    method = find(text)
    for form in method.forms:
        if form in forms:
            return form
    raise InputError(
        f"method {method.name} does not fit this problem; these do: {', '.join(fitting(forms))}"
    )
