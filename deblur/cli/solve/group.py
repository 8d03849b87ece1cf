"""`deblur solve`: the same solvers on other problems."""

import typer

app = typer.Typer(
    help="Run the same solvers on other problems.", no_args_is_help=True, add_completion=False
)
