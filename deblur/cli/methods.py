"""`deblur methods`: the catalogue."""

from typing import Annotated

import typer

from deblur.cli import console

_LEGEND = """
A, B: maximally monotone. C: cocoercive, L-Lipschitz. g: step. r, k: weights.
θ: inertia. e: shrinking factor. a: the map's averagedness. □: parallel sum.
Q = t Σ sᵢ‖Lᵢ‖², for the primal step t and the dual steps sᵢ."""

app = typer.Typer(rich_markup_mode=None, add_completion=False)


@app.command()
def methods(
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object a method.")] = False,
) -> None:
    """List the methods, with what each solves, its conditions and its credit."""
    from deblur.solver.catalogue import FAMILIES

    for family, members in FAMILIES.items():
        if not json:
            console.out.print(console.plain(family, "bold underline"))
        for method in members:
            facts = {"solves": method.solves, "conditions": method.needs, "credit": method.credit}
            if json:
                console.print_json({"method": method.name, "family": family} | facts)
                continue
            name = console.plain(f"  {method.name}", "bold")
            console.out.print(name + console.plain(f"  ({method.credit})", "not bold"))
            console.say(f"      solves  {method.solves}")
            console.say(f"      needs   {method.needs}")
    if not json:
        print(_LEGEND)
