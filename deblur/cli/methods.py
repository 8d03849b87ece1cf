"""`deblur methods`: the catalogue."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from deblur.cli import console

if TYPE_CHECKING:
    from deblur.solver.catalogue import Method

_LEGEND = """
A, B: maximally monotone. C: cocoercive, L-Lipschitz. g: step. r, k: relaxations.
J[gA] = (I + gA)⁻¹: resolvent. R = 2J − I: reflection.
θ: inertia. e: shrinking factor. a: the map's averagedness. □: parallel sum.
Q = t Σ sᵢ‖Lᵢ‖², for the primal step t and the dual steps sᵢ."""

app = typer.Typer(rich_markup_mode=None, add_completion=False)


@app.command()
def methods(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Show this method's recursion.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object a method.")] = False,
) -> None:
    """List the methods, with what each solves, its conditions and its credit."""
    from deblur.solver import catalogue

    chosen = None if name is None else catalogue.find(name)
    for family, members in catalogue.FAMILIES.items():
        if not (json or chosen):
            console.out.print(console.plain(family, "bold underline"))
        for method in members:
            if chosen and method.name != chosen.name:
                continue
            facts = {"solves": method.solves, "conditions": method.needs, "credit": method.credit}
            details = _details(chosen) if chosen else {}
            if json:
                console.print_json({"method": method.name, "family": family} | facts | details)
                continue
            title = console.plain(f"  {method.name}", "bold")
            console.out.print(title + console.plain(f"  ({method.credit})", "not bold"))
            console.say(f"      solves  {method.solves}")
            console.say(f"      needs   {method.needs}")
            if chosen:
                _describe(chosen.name, **details)
    if not json:
        print(_LEGEND)


def _details(method: "Method") -> dict[str, Any]:
    from deblur.solver.recursions import maps, recursion, settings

    return {"recursion": recursion(method), "maps": maps(method), "settings": settings(method)}


def _describe(
    name: str, recursion: list[str], maps: dict[str, list[str]], settings: dict[str, str]
) -> None:
    sections = {
        "For n = 1, 2, …, with x₀ = x₁": recursion,
        **{f"For {form}": lines for form, lines in maps.items()},
        f"Settings, as in {name}:step=0.5": [f"{k:18}{v}" for k, v in settings.items()],
    }
    for heading, lines in sections.items():
        console.say("")
        console.say(f"  {heading}")
        for line in lines:
            console.say(f"      {line}")
