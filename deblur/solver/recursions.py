"""Each method's recursion in writing, put together from its pre-step, scheme and map."""

from deblur.solver import schemes
from deblur.solver.catalogue import Method
from deblur.solver.choice import WORDS
from deblur.solver.maps import Form

_RELAXED = "yₙ = (1 − r) wₙ + r T(wₙ)"
_STAGES: dict[schemes.Stage, list[str]] = {
    schemes.plain: ["wₙ = xₙ"],
    schemes.inertial: ["wₙ = xₙ + θ (xₙ − xₙ₋₁)"],
    schemes.alternated: ["wₙ = xₙ + θ (xₙ − xₙ₋₁) for odd n, and xₙ for even n"],
    schemes.accelerated: [
        "t₁ = 1, tₙ = (1 + √(1 + 4tₙ₋₁²))/2",
        "wₙ = xₙ + (tₙ₋₁ − 1)/tₙ · (xₙ − xₙ₋₁)",
    ],
    schemes.shrunk: ["wₙ = e xₙ"],
    schemes.picard: ["xₙ₊₁ = T(wₙ)"],
    schemes.mann: ["xₙ₊₁ = (1 − r) wₙ + r T(wₙ)"],
    schemes.ishikawa: [_RELAXED, "xₙ₊₁ = (1 − k) wₙ + k T(yₙ)"],
    schemes.s_iteration: [_RELAXED, "xₙ₊₁ = (1 − k) T(wₙ) + k T(yₙ)"],
    schemes.normal_s: [_RELAXED, "xₙ₊₁ = T(yₙ)"],
    schemes.heavy_ball: ["xₙ₊₁ = T(wₙ) + θ (xₙ − xₙ₋₁)"],
}
_TWO_MAPS = ["T is the first problem's map in yₙ, and the second's in xₙ₊₁"]
_MAPS = {
    Form.RESOLVENT: ["T(x) = J[gA] x"],
    Form.GRADIENT: ["T(x) = x − g ∇f(x)"],
    Form.SUBGRADIENT: ["T(x) = x − g s(x), with s(x) a subgradient, projected on any constraint"],
    Form.FORWARD_BACKWARD: ["T(x) = J[gA](x − g Cx)"],
    Form.METRIC_FORWARD_BACKWARD: ["T(x) = (M + gA)⁻¹(Mx − g Cx)"],
    Form.TSENG: ["p = J[gA](x − g Cx), which is the answer", "T(x) = p − g (Cp − Cx)"],
    Form.REFLECTIONS: ["T(x) = R[gA] R[gB] x; the answer is J[gB] x"],
    Form.THREE_OPERATOR: [
        "u = J[gA] x, which is the answer",
        "T(x) = x + J[gB](2u − x − g Cu) − u",
    ],
    Form.PRIMAL_DUAL_FB: [
        "T(x, v) = (p, p₁, …, pₘ)",
        "p = J[tA](x − t (Σ Lᵢᵀvᵢ + Cx − q))",
        "pᵢ = J[sᵢBᵢ⁻¹](vᵢ + sᵢ (Lᵢ(2p − x) − Dᵢ⁻¹vᵢ − hᵢ))",
    ],
    Form.PRIMAL_DUAL_DR: [
        "T = (2 K₂ − I)(2 K₁ − I); the answer is K₁(x, v)",
        "K₁: p = J[tA](x − (t/2) Σ Lᵢᵀvᵢ + tq), pᵢ = J[sᵢBᵢ⁻¹](vᵢ + (sᵢ/2) Lᵢ(2p − x) − sᵢhᵢ)",
        "K₂: p = x − (t/2) Σ Lᵢᵀvᵢ, pᵢ = J[sᵢDᵢ⁻¹](vᵢ + (sᵢ/2) Lᵢ(2p − x))",
    ],
    Form.PAIR: _TWO_MAPS,
    Form.PRIMAL_DUAL_PAIR: _TWO_MAPS,
}
_SYMBOLS = {"step": "g", "inertia": "θ", "weight": "r", "outer_weight": "k", "shrink": "e"}


def recursion(method: Method) -> list[str]:
    """The lines of one iteration, in terms of the map T."""
    derived = [method.derive.text] if method.derive else []
    return [*derived, *_STAGES[method.pre_step], *_STAGES[method.scheme]]


def maps(method: Method) -> dict[str, list[str]]:
    """What T is, for each form that the method takes a problem in."""
    return {str(form): _MAPS[form] for form in method.forms}


def settings(method: Method) -> dict[str, str]:
    """Each setting that the method takes, with its symbol and its value."""
    values = vars(method.defaults) | {"step": "from the problem"} | method.given.chosen()
    shown = {WORDS[f]: f"{s} = {values[f]}" for f, s in _SYMBOLS.items() if values[f] is not None}
    if method.pre_step is schemes.accelerated:
        shown["restart"] = "yes" if method.given.restart else "no"
    return shown
