"""What `lasso`, `logistic` and `links` share: how a fit and its coefficients are reported."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Annotated

from deblur.cli import console
from deblur.cli.options import option

if TYPE_CHECKING:
    from deblur.arrays import Array
    from deblur.problems.outcome import Outcome, Problem, Request

PROBLEM = "Problem"
_MOST_SHOWN = 40

Header = Annotated[
    bool | None,
    option(PROBLEM, "Whether the first row holds names. Default: detect.", "--header/--no-header"),
]


@dataclass(frozen=True)
class Reported:
    """A problem whose outcomes gain the JSON keys `details`, and the notes on its input."""

    problem: "Problem"
    details: Callable[["Outcome"], dict[str, object]]
    notes: tuple[str, ...]

    def methods(self) -> list[str]:
        return self.problem.methods()

    def solve(self, request: "Request") -> "Outcome":
        outcome = self.problem.solve(request)
        if outcome.stop_reason == "diverged":
            return outcome
        details = _Deferred(lambda: {**outcome.details, **self.details(outcome)})
        return replace(outcome, details=details, notes=self.notes + outcome.notes)


class _Deferred(Mapping[str, object]):
    """Worked out when first read, so that neither a solver's time nor --compare pays for it."""

    def __init__(self, make: Callable[[], dict[str, object]]) -> None:
        self._made = cache(make)

    def __getitem__(self, key: str) -> object:
        return self._made()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._made())

    def __len__(self) -> int:
        return len(self._made())


def describe_fit(
    outcome: "Outcome", loss: str, names: Sequence[str], spreads: "Array", standardize: bool
) -> None:
    """The formula and its value, then the non-zero coefficients."""
    penalty = "Σ sⱼ|wⱼ|, sⱼ the spread of column j" if standardize else "‖w‖₁"
    console.say(f"Minimise {loss} + α {penalty}, with α = {outcome.details['alpha']:.6g}")
    if outcome.stop_reason != "infeasible":
        console.say(f"Objective {outcome.objective:.10g}")
    w = outcome.solution
    used = w.nonzero()[0].tolist()
    console.say(f"{len(used):,} of {len(w):,} coefficients are not zero")
    shown = sorted(sorted(used, key=lambda j: -abs(w[j] * spreads[j]))[:_MOST_SHOWN])
    rows = [[names[j], f"{w[j]:.7g}"] for j in shown]
    if outcome.details["intercept"]:
        rows.append(["(intercept)", f"{outcome.details['intercept']:.7g}"])
    if rows:
        console.print_table(["Column", "Coefficient"], rows)
    if len(shown) < len(used):
        console.say(f"These {len(shown)} have the most effect; -o and --json give them all.")


def coefficient_table(
    outcome: "Outcome", names: Sequence[str]
) -> tuple[list[str], list[tuple[str, object]]]:
    rows: list[tuple[str, object]] = list(zip(names, outcome.solution.tolist(), strict=True))
    return ["column", "coefficient"], [*rows, ("(intercept)", outcome.details["intercept"])]
