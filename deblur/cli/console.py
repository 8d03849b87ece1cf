"""All that reaches the terminal. Results go to standard output, the rest to standard error."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from threading import Event
from typing import Any

from rich.console import Console
from rich.text import Text

from deblur.files.text import printable

Show = Callable[[float, str | None], None]

out = Console(highlight=False, markup=False, emoji=False)
err = Console(highlight=False, markup=False, emoji=False, stderr=True)
_bar_is_shown = Event()


def plain(text: object, style: str = "") -> Text:
    """`text` as it is, never as markup, and with its control characters spelled out."""
    return Text(printable(str(text)), style)


def say(line: object, console: Console = out) -> None:
    # On a shared terminal, only the bar's own console can print above it.
    shared = _bar_is_shown.is_set() and console.is_terminal
    (err if shared else console).print(plain(line), soft_wrap=True)


def print_notes(notes: Iterable[str], *, quiet: bool) -> None:
    for note in () if quiet else notes:
        err.print(Text("Note: ", "yellow") + plain(note, "default"), soft_wrap=True)


def complain(message: object) -> None:
    err.print(Text("Error: ", "bold red") + plain(message, "not bold default"), soft_wrap=True)


def print_json(record: Mapping[str, object], console: Console = out) -> None:
    if console.is_terminal:
        say(json_line(record), console)
    else:
        print(json_line(record), file=console.file, flush=True)


def json_line(record: Mapping[str, object]) -> str:
    """One line of strict JSON: a number that is not finite becomes null."""
    return json.dumps(_jsonable(record))


def _jsonable(value: Any) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1
) -> None:
    """A table whose first `text_columns` align left, and whose other columns hold numbers."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        table.add_column(
            plain(title), justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(plain, row))
    # A pipe has no width to fit.
    width = None if out.is_terminal else 1000
    Console(highlight=False, width=width).print(table)


@contextmanager
def progress(
    label: str, *, quiet: bool = False, is_compiling: Callable[[], bool] = lambda: False
) -> Iterator[Show]:
    """Show a bar on a terminal. Yields `show(fraction done, new label or None)`."""
    if quiet or not err.is_terminal:
        yield lambda fraction, label: None
        return
    from rich.progress import BarColumn, Progress, ProgressColumn, TextColumn, TimeElapsedColumn

    class Remark(ProgressColumn):
        def render(self, task: object) -> Text:
            return Text("compiling, this once" if is_compiling() else "", "dim")

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.percentage:>3.0f}%"),
        TimeElapsedColumn(),
        Remark(),
    )
    with Progress(*columns, console=err, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(plain(label).plain, total=1)

        def show(fraction: float, label: str | None) -> None:
            bar.update(task, completed=fraction, description=label and plain(label).plain)

        _bar_is_shown.set()
        try:
            yield show
        finally:
            _bar_is_shown.clear()


@contextmanager
def kernel_progress(label: str, *, quiet: bool) -> Iterator[Show]:
    """A progress bar that explains the pause of a first run."""
    from deblur_kernels.compiling import watching

    with watching() as busy, progress(label, quiet=quiet, is_compiling=busy) as show:
        yield show
