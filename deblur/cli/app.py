"""The `deblur` command: it finds the subcommand, and turns errors into a line and a status."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import typer
from typer.completion import completion_init  # type: ignore[attr-defined]
from typer.core import TyperGroup

from deblur.choices import COMMANDS
from deblur.errors import InputError
from deblur.imaging.tiling import cgroups

# Each module is imported only when its command is named, which keeps `--help` quick.
_SUBCOMMANDS = {name: f"deblur.cli.{name}" for name in COMMANDS} | {
    "solve": "deblur.cli.solve.group"
}
_MAIN_JOB = "deblur.cli.restore"


def _load(module: str) -> Any:
    return typer.main.get_command(import_module(module).app)


class _Root(TyperGroup):
    """A group in which whatever is not a subcommand is the main job, whose name is empty."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(_SUBCOMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name != "solve":
            # Idle BLAS threads would spin against the kernels. NumPy reads this on its import.
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        return _load(_SUBCOMMANDS.get(cmd_name, _MAIN_JOB))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args in ([], ["--help"], ["-h"]) and not ctx.resilient_parsing:
            # Parsing even this flag would load Pydantic, and double the wait.
            command = _load(_MAIN_JOB)
            typer.echo(command.get_help(command.context_class(command, parent=ctx, info_name="")))
            raise typer.Exit
        return super().parse_args(
            ctx, ["", *args] if args and args[0] not in _SUBCOMMANDS else args
        )

    def shell_complete(self, ctx: Any, incomplete: str) -> list[Any]:
        if incomplete.startswith("-"):
            return _load(_MAIN_JOB).shell_complete(ctx, incomplete)
        return super().shell_complete(ctx, incomplete)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    completion_init()
    root = _Root(name="deblur", context_settings={"help_option_names": ["-h", "--help"]})
    try:
        return root.main(arguments, "deblur", standalone_mode=False) or 0
    except typer.TyperException as error:
        message, status = " ".join(error.format_message().split()), error.exit_code
        message = message.replace("Value error, ", "")
    except InputError as error:
        message, status = str(error), 2
    except MemoryError:
        message, status = "out of memory: try a smaller --memory, or a smaller input", 1
    except OSError as error:
        # Files report their own failures, so this is most often a full standard output.
        message, status = str(error), 1
    except KeyboardInterrupt:
        return 130
    from deblur.cli.console import complain

    complain(message)
    return status


def _hang_up(number: int, frame: object) -> None:
    # A closing terminal and its shell both send one, and the second must not cut the cleaning up.
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _unwind_on_signals() -> None:
    """Let a polite kill end the run as Ctrl-C does, so that no partial file stays."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for name in ("SIGHUP", "SIGXCPU", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # As it is under nohup.
            signal.signal(number, _hang_up)


def _keep_to_cpu_quota() -> None:
    """Numba and BLAS count the cores that they may run on, which a quota does not reduce."""
    cores = cgroups.core_limit()
    if cores and cores < len(os.sched_getaffinity(0)):
        for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
            os.environ.setdefault(variable, str(cores))


def _choose_threads() -> None:
    """OpenMP's threads start a kernel in microseconds; TBB's, which Numba prefers, often sleep."""
    os.environ.setdefault("NUMBA_THREADING_LAYER_PRIORITY", "omp tbb workqueue")
    # This spans the gap between two kernels. The default, 100 times as long, burns a whole time
    # slice in waiting for a thread whose core another program has.
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ.setdefault("GOMP_SPINCOUNT", "3000")
    # Idle threads of OpenBLAS spin for 2²⁸ cycles, a tenth of a second, on cores that kernels need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")


def main() -> None:
    _unwind_on_signals()
    _keep_to_cpu_quota()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    _choose_threads()
    # Numba's import makes so many objects that collecting them, then and at exit, takes 0.5 s.
    gc.set_threshold(7000)
    atexit.register(gc.freeze)
    status = run()
    try:
        sys.stdout.flush()
    except OSError:
        os._exit(status or 1)  # Python's own last flush would fail again, and say so.
    if status == 130:
        # Files are cleaned up by now. Do not wait for threads that are still computing.
        os._exit(status)
    sys.exit(status)
