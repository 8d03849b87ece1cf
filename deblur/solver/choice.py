"""A method with its own settings, as users write it: `inertial-dr:step=100:inertia=1/(n+4)`."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable
from typing import Any

from deblur.errors import InputError
from deblur.solver.schemes import Parameters, Schedule

#: The word for each field of `Parameters`.
WORDS = {
    "step": "step",
    "inertia": "inertia",
    "weight": "relaxation",
    "outer_weight": "outer-relaxation",
    "shrink": "shrinking",
    "restart": "restart",
}
# The fields' own names do too: the papers say weight.
_FIELDS = {name.replace("_", "-"): field for field, word in WORDS.items() for name in (word, field)}
_SWITCHES = {"": True, "yes": True, "true": True, "no": False, "false": False}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LONGEST_FORMULA = 100


class Formula:
    """Arithmetic in the iteration's number n, such as `(n-1)/(14n+2.5)`."""

    def __init__(self, text: str) -> None:
        self.text = text
        source = text.replace("^", "**").replace("−", "-")
        source = re.sub(r"(?<=[\d.n)])(?=[n(])", "*", source)
        try:
            if len(text) > _LONGEST_FORMULA:
                raise SyntaxError
            self._value = _function(ast.parse(source, mode="eval").body)
        except (SyntaxError, ValueError):
            raise InputError(f"'{text[:40]}' is no number, nor a formula such as n/(n+1)") from None

    def __call__(self, n: int) -> float:
        try:
            return self._value(n)
        except (ArithmeticError, ValueError):
            raise InputError(f"{self.text} has no value at n = {n}") from None

    def __str__(self) -> str:
        return self.text


def _function(node: ast.expr) -> Callable[[int], float]:
    """Made once, as walking the tree at each iteration would slow a compiled map."""
    match node:
        case ast.Name("n"):
            return float
        case ast.Constant(int(number) | float(number)):
            return lambda _: float(number)
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            sign, value = _OPERATORS[type(op)], _function(operand)
            return lambda n: sign(value(n))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            operation, first, second = _OPERATORS[type(op)], _function(left), _function(right)
            return lambda n: operation(first(n), second(n))
    raise SyntaxError


def parse(text: str) -> tuple[str, str, Parameters]:
    """The method's name, the whole choice in one spelling, and its settings."""
    name, *settings = re.split("[:,]", "".join(text.lower().replace("_", "-").split()))
    chosen: dict[str, Any] = {}
    for setting in settings:
        word, _, value = setting.partition("=")
        if word not in _FIELDS:
            raise InputError(
                f"{name} has no setting '{word[:40]}': write {name}:step=X, "
                f"with any of {', '.join(WORDS.values())}"
            )
        if (field := _FIELDS[word]) in chosen:
            raise InputError(f"the {WORDS[field]} of {name} is given twice")
        chosen[field] = _switch(value) if field == "restart" else _schedule(value)
    return name, ":".join([name, *settings]), Parameters(**chosen)


def split(choices: str | Iterable[str]) -> list[str]:
    """The methods in a list with commas. A setting after a comma is the last method's."""
    try:
        text = choices if isinstance(choices, str) else ",".join(choices)
    except TypeError:
        raise InputError(f"methods are given by name, such as 'dr', not as {choices!r}") from None
    pieces = re.split(r",(?![^,:]*=)", text)
    return [piece.strip().lower() for piece in pieces if piece.strip()]


def _schedule(text: str) -> Schedule:
    formula = Formula(text)
    first = formula(1)
    return formula if "n" in text else first


def _switch(text: str) -> bool:
    if text not in _SWITCHES:
        raise InputError(f"restart is yes or no, not '{text[:40]}'")
    return _SWITCHES[text]
