"""`deblur solve`: the same solvers on other problems."""

import typer

from deblur.cli.options import GroupedHelp
from deblur.cli.solve.links import links
from deblur.cli.solve.problem_files import control, feasibility, heron, inclusion, saddle
from deblur.cli.solve.regression import lasso, logistic

app = typer.Typer(add_completion=False, rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def solve(context: typer.Context) -> None:
    """Run the same solvers on other problems."""
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


for command, summary in {
    lasso: "Sparse linear regression on a table.",
    logistic: "Sparse classification on a table.",
    links: "The missing links of a network.",
    heron: "The point of least total distance to convex sets.",
    feasibility: "A common point of convex sets.",
    control: "Sparse, bounded inputs that steer a linear system.",
    saddle: "A saddle point with bilinear coupling.",
    inclusion: "A zero of a monotone matrix plus a nonlinear map.",
}.items():
    app.command(cls=GroupedHelp, short_help=summary)(command)
