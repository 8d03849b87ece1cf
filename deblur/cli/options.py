"""What the picture commands share: the layout of their help, common options and progress."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer.core import TyperCommand

from deblur.errors import InputError

if TYPE_CHECKING:
    from deblur.cli.console import Show
    from deblur.imaging.blur.optics import Optics
    from deblur.imaging.settings import AskedPsf, Region

BLUR, CONTROL, OUTPUT, LARGE = "Blur and noise", "Solver", "Output", "Large and many pictures"


class GroupedHelp(TyperCommand):
    """Plain help, with options under their headings. Rich's takes several times as long to show."""

    def format_usage(self, ctx: Any, formatter: Any) -> None:
        arguments = [str(p.metavar) for p in self.params if p.param_type_name == "argument"]
        formatter.write_usage(ctx.command_path.strip(), " ".join([*arguments, "[OPTIONS]"]))

    def format_options(self, ctx: Any, formatter: Any) -> None:
        options = [p for p in self.get_params(ctx) if p.param_type_name == "option"]
        for title, group in groupby(options, lambda p: getattr(p, "rich_help_panel", None)):
            with formatter.section(title or "Other"):
                records = filter(None, (option.get_help_record(ctx) for option in group))
                formatter.write_dl(list(records), col_max=22)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        if self.epilog:
            formatter.write("\n" + self.epilog)


def option(group: str, text: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=group, show_default=False, **more
    )


Levels = Annotated[int | None, option(CONTROL, "Wavelet levels. Default: 3.", metavar="N")]
Wavelet = Annotated[
    str | None, option(CONTROL, "haar (default), dbN, symN or coifN.", metavar="NAME")
]
Step = Annotated[
    float | None, option(CONTROL, "The method's step. Default: from the data.", metavar="X")
]
Tolerance = Annotated[
    float | None, option(CONTROL, "Stop once the relative residual is this small.", metavar="X")
]
Seed = Annotated[int, option(BLUR, "Seed of simulated noise. Default: 0.", metavar="N")]
Force = Annotated[bool, option(OUTPUT, "Replace existing files.", "-f", "--force")]
Quiet = Annotated[bool, option(OUTPUT, "Show no progress, notes or summary.", "-q", "--quiet")]
Json = Annotated[bool, option(OUTPUT, "Print one JSON object for each input.", "--json")]
Depth = Annotated[
    Literal["same", "16", "float"] | None,
    option(
        OUTPUT,
        "same, 16 or float. Default: the same, or float where measured light would be clipped.",
        metavar="DEPTH",
    ),
]
Strip = Annotated[
    bool, option(OUTPUT, "Write no location, other tags or attached video.", "--strip")
]
Recursive = Annotated[bool, option(LARGE, "Folders within folders too.", "-r", "--recursive")]
Memory = Annotated[
    str | None,
    option(LARGE, "Stay within, say, 1GB. Default: half of what is free.", metavar="SIZE"),
]
Jobs = Annotated[
    int | None, option(LARGE, "Threads. Default: one a core.", "-j", "--jobs", metavar="N")
]


@contextmanager
def kernel_progress(label: str, *, quiet: bool) -> Iterator["Show"]:
    """A progress bar that explains the pause of a first run."""
    from deblur.cli import console
    from deblur_kernels.compiling import watching

    with watching() as busy, console.progress(label, quiet=quiet, is_compiling=busy) as show:
        yield show


def chosen_psf(text: str) -> "AskedPsf":
    """What `--psf` names: a family, a family with its numbers, or a file."""
    from deblur.files.psf import read_psf
    from deblur.imaging.blur import psf as psfs
    from deblur.imaging.blur.optics import Microscope
    from deblur.imaging.settings import named_psf, search_named

    if psfs.is_named(text) or search_named(text) or Microscope.parse(text):
        return named_psf(text)
    path = Path(text)
    looks_like_file = len(path.parts) > 1 or (path.suffix and ":" not in text)
    try:
        if not (text and (looks_like_file or path.exists())):
            return named_psf(text)  # It refuses, with the list of forms.
    except OSError as error:
        raise InputError(f"cannot read the PSF {text}: {error.strerror}") from None
    return replace(read_psf(path), spec=text)


def chosen_region(text: str | None) -> "Region | None":
    """What `--region` says."""
    from deblur.imaging.settings import Region

    if text is None:
        return None
    try:
        x, y, width, height = map(int, text.split(","))
    except ValueError:
        raise InputError(f"bad region '{text}': write it as X,Y,W,H, in whole pixels") from None
    return Region(x, y, width, height)


def chosen_voxel(text: str | None) -> "Optics":
    """What `--voxel` says."""
    from deblur.imaging.blur.optics import Optics

    try:
        sides = None if text is None else [float(side) for side in text.split(",")]
    except ValueError:
        raise InputError(f"bad voxel '{text}': write it as Z,Y,X, in micrometres") from None
    return Optics.of_voxel(sides)


def typed(context: Any, but: set[str]) -> Iterator[str]:
    """The options that were given, as words again."""
    for each in context.command.params:
        value = context.params.get(each.name)
        is_given = value is not None and value != each.default
        if is_given and each.param_type_name == "option" and each.name not in but:
            flag = (each.secondary_opts if value is False else each.opts)[-1]
            yield from [flag] if each.is_flag else [flag, str(value)]


def spare_blas_threads() -> None:
    """Kernels keep the cores busy, and idle BLAS threads would spin against them.

    Call it before NumPy is imported.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
