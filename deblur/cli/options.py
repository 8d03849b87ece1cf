"""What the commands share: how options are declared and shown, and the common ones."""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial, wraps
from itertools import groupby
from typing import Any

import typer
from typer.core import TyperCommand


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


def option(heading: str, usage: str, text: str, default: Any = None, **more: Any) -> Any:
    """`usage` is the flags, then the name of the value if there is one: "-o --output FILE"."""
    flags = usage.split()
    if not flags[-1].startswith("-"):
        more["metavar"] = flags.pop()
    elif "/" not in usage:
        default = False
    more |= {"help": text, "rich_help_panel": heading, "show_default": False}
    return typer.Option(default, *flags, **more)


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass among a command's parameters, in its place."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}

    @wraps(command)
    def expanded(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for function in (command, *groups.values())
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in groups
    ]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


# Each declares an option under its heading.
BLUR = partial(option, "Blur and noise")
SOLVER = partial(option, "Solver")
OUTPUT = partial(option, "Output")
LARGE = partial(option, "Large and many pictures")

LEVELS = SOLVER("--levels N", "Wavelet levels. Default: 3.")
WAVELET = SOLVER("--wavelet NAME", "haar (default), dbN, symN or coifN.")
STEP = SOLVER("--step X", "The method's step. Default: from the data.")
TOLERANCE = SOLVER("--tolerance X", "Stop once the relative residual is this small.")
SEED = BLUR("--seed N", "Seed of simulated noise. Default: 0.", default=0)
FORCE = OUTPUT("-f --force", "Replace existing files.")
QUIET = OUTPUT("-q --quiet", "Show no progress, notes or summary.")
QUIET_NOTES = OUTPUT("-q --quiet", "Show no progress or notes.")
JSON = OUTPUT("--json", "Print one JSON object for each input.")
JSON_OBJECT = OUTPUT("--json", "Print one JSON object.")
DEPTH = OUTPUT(
    "--depth DEPTH",
    "same, 16 or float. Default: the same, or float where measured light would be clipped.",
)
STRIP = OUTPUT("--strip", "Write no location, other tags or attached video.")
RECURSIVE = LARGE("-r --recursive", "Folders within folders too.")
MEMORY = LARGE("--memory SIZE", "Stay within, say, 1GB. Default: half of what is free.")
JOBS = LARGE("-j --jobs N", "Threads. Default: one a core.")
