"""Each method's recursion in writing, put together from its pre-step, scheme and map."""

from deblur.solver import schemes
from deblur.solver.catalogue import Method
from deblur.solver.choice import WORDS
from deblur.solver.maps import Form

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
    return [*derived, *f"{method.pre_step.__doc__}; {method.scheme.__doc__}".split("; ")]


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
