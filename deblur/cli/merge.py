"""`deblur merge`: one sharp picture from a burst or a focus stack."""

from pathlib import Path
from typing import Annotated

import typer

from deblur.cli import options
from deblur.cli.options import OUTPUT, GroupedHelp, option

app = typer.Typer(rich_markup_mode=None, add_completion=False)


@app.command(cls=GroupedHelp)
def merge(
    frames: Annotated[list[Path], typer.Argument(metavar="FRAME...", readable=False)],
    output: Annotated[Path, option(OUTPUT, "The result.", "-o", "--output", metavar="FILE")],
    preview: Annotated[
        Path | None,
        option(OUTPUT, "Save the first frame and the result as a sheet.", metavar="FILE"),
    ] = None,
    depth: options.Depth = None,
    strip: options.Strip = False,
    force: options.Force = False,
    quiet: options.Quiet = False,
    json: Annotated[bool, option(OUTPUT, "Print one JSON object.", "--json")] = False,
    memory: options.Memory = None,
    jobs: options.Jobs = None,
) -> None:
    """Merge a burst or a focus stack into one sharp picture, which lies where the first frame does.

    \b
    deblur merge IMG_01.jpg IMG_02.jpg IMG_03.jpg -o sharp.jpg
    deblur merge flower/ -o flower.tif
    """
    options.spare_blas_threads()
    from time import perf_counter

    from deblur.cli import console
    from deblur.cli.merge_files import MergeJob
    from deblur.files.atomic import is_standard_output
    from deblur.imaging.tiling.memory import Budget, parse_size
    from deblur.imaging.tiling.workers import Workers

    job, began = MergeJob(frames, output, preview, depth, strip=strip, force=force), perf_counter()
    budget = Budget(None if memory is None else parse_size(memory))
    with Workers(jobs) as workers, options.kernel_progress("Reading", quiet=quiet) as show:
        merger = job.run(workers, budget, show)
    left_out, seconds = merger.left_out, perf_counter() - began
    stream = console.err if is_standard_output(output) else console.out
    notes = [*job.notes, *(f"{name} is left out: {why}" for name, why in left_out.items())]
    for note in () if quiet else notes:
        console.warn(note)
    if json:
        names = {"inputs": list(map(str, job.paths)), "output": str(output), "status": "done"}
        rest = {"left_out": list(left_out), "seconds": seconds, "notes": notes}
        console.print_json(names | rest, stream)
    elif not quiet:
        console.say(f"{len(job.paths) - len(left_out)} frames → {output} ({seconds:.1f} s)", stream)
        shake = "Camera shake is removed" if merger.is_shaken else "No shake was found"
        console.say(f"  {shake}, and each place comes from the frames that show it best.", stream)
