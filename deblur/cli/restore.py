"""`deblur INPUT...`: the main job."""

from collections.abc import Iterator
from typing import Any

import typer

from deblur.cli.options import GroupedHelp, with_options
from deblur.cli.restore_options import RestoreOptions

_EPILOG = """\
Other commands, each with its own --help:
  deblur check    Sort pictures from blurred to sharp, and change none.
  deblur merge    One sharp picture from a burst or a focus stack.
  deblur compare  Score the methods on a picture that it blurs itself.
  deblur solve    The same solvers on lasso, Heron, control and more.
  deblur methods  List the methods.
"""

app = typer.Typer(rich_markup_mode=None)


@app.command(cls=GroupedHelp, epilog=_EPILOG)
@with_options
def restore(context: typer.Context, given: RestoreOptions) -> None:
    """Make blurred pictures sharp. INPUT is a picture, folder or wildcard, or - for a pipe.

    \b
    deblur photo.jpg                 find the blur and remove it
    deblur scan.tif --psf disk:4     remove a known blur
    deblur stack.tif --psf psf.tif   restore a z-stack in 3-D
    deblur holiday/ -o sharpened/    a whole folder
    deblur sharp.png --simulate      blur it, restore it, print PSNR
    """
    from deblur.cli.batch import restore_all
    from deblur.cli.request import Request

    words = (*given.inputs, *_typed(context, {"psf", "strength", "alternatives", "vary", "force"}))
    raise typer.Exit(restore_all(Request(**vars(given), words=words)))


def _typed(context: Any, but: set[str]) -> Iterator[str]:
    """The options that were given, as words again."""
    for each in context.command.params:
        value = context.params.get(each.name)
        is_given = value is not None and value != each.default
        if is_given and each.param_type_name == "option" and each.name not in but:
            flag = (each.secondary_opts if value is False else each.opts)[-1]
            yield from [flag] if each.is_flag else [flag, str(value)]
