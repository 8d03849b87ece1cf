"""`deblur solve`: the same solvers on other problems."""

import typer

from deblur.cli.solve.control import control
from deblur.cli.solve.feasibility import feasibility
from deblur.cli.solve.heron import heron
from deblur.cli.solve.inclusion import inclusion
from deblur.cli.solve.lasso import lasso
from deblur.cli.solve.links import links
from deblur.cli.solve.logistic import logistic
from deblur.cli.solve.saddle import saddle

app = typer.Typer(
    help="Run the same solvers on other problems.", no_args_is_help=True, add_completion=False
)
app.command()(lasso)
app.command()(logistic)
app.command()(links)
app.command()(heron)
app.command()(feasibility)
app.command()(control)
app.command()(saddle)
app.command()(inclusion)
