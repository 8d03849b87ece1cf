"""`deblur solve`: the same solvers on other problems."""

import typer

from deblur.cli.solve.lasso import lasso
from deblur.cli.solve.links import links
from deblur.cli.solve.logistic import logistic

app = typer.Typer(
    help="Run the same solvers on other problems.", no_args_is_help=True, add_completion=False
)
app.command()(lasso)
app.command()(logistic)
app.command()(links)
