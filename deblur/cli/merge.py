"""`deblur merge`: one sharp picture from a burst or a focus stack."""

from pathlib import Path
from time import perf_counter
from typing import Annotated

import typer

from deblur.choices import Depth
from deblur.cli import console, options
from deblur.cli.options import OUTPUT, GroupedHelp

app = typer.Typer(rich_markup_mode=None, add_completion=False)


@app.command(cls=GroupedHelp)
def merge(
    frames: Annotated[list[Path], typer.Argument(metavar="FRAME...", readable=False)],
    output: Path = OUTPUT("-o --output FILE", "The result.", default=...),
    preview: Path | None = OUTPUT(
        "--preview FILE", "Save the first frame and the result as a sheet."
    ),
    depth: Depth = options.DEPTH,
    strip: bool = options.STRIP,
    force: bool = options.FORCE,
    quiet: bool = options.QUIET,
    json: bool = options.JSON_OBJECT,
    memory: str | None = options.MEMORY,
    jobs: int | None = options.JOBS,
) -> None:
    """Merge a burst or a focus stack into one sharp picture, which lies where the first frame does.

    \b
    deblur merge IMG_01.jpg IMG_02.jpg IMG_03.jpg -o sharp.jpg
    deblur merge flower/ -o flower.tif
    """
    from deblur.cli.merge_files import MergeJob
    from deblur.files.atomic import is_standard_output
    from deblur.imaging.tiling.memory import Budget, parse_size
    from deblur.imaging.tiling.workers import Workers

    job, began = MergeJob(frames, output, preview, depth, strip=strip, force=force), perf_counter()
    budget = Budget(None if memory is None else parse_size(memory))
    with Workers(jobs) as workers, console.kernel_progress("Reading", quiet=quiet) as show:
        merger = job.run(workers, budget, show)
    left_out, seconds = merger.left_out, perf_counter() - began
    stream = console.err if is_standard_output(output) else console.out
    notes = [*job.notes, *(f"{name} is left out: {why}" for name, why in left_out.items())]
    console.print_notes(notes, quiet=quiet)
    if json:
        names = {"inputs": list(map(str, job.paths)), "output": str(output), "status": "done"}
        rest = {"left_out": list(left_out), "seconds": seconds, "notes": notes}
        console.print_json(names | rest, stream)
    elif not quiet:
        console.say(f"{len(job.paths) - len(left_out)} frames → {output} ({seconds:.1f} s)", stream)
        shake = "Camera shake is removed" if merger.is_shaken else "No shake was found"
        console.say(f"  {shake}, and each place comes from the frames that show it best.", stream)
