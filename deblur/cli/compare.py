"""`deblur compare`: the wavelet experiment for several methods, side by side."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from deblur import choices
from deblur.choices import Boundary
from deblur.cli import console, options
from deblur.cli.options import BLUR, OUTPUT, SOLVER, GroupedHelp

if TYPE_CHECKING:
    from deblur.imaging.experiment.comparison import Comparison

_COLUMNS = ("method", "psnr", "ssim", "objective", "iterations", "map_calls", "seconds")
# The experiment and a method's buffers; then each result that is kept.
_BYTES_PER_SAMPLE, _BYTES_PER_RESULT = 160, 4

app = typer.Typer(rich_markup_mode=None, add_completion=False)


@app.command(cls=GroupedHelp)
def compare(
    sharp: Annotated[Path, typer.Argument(metavar="SHARP", readable=False)],
    methods: str = SOLVER(
        "--methods A,B",
        "Names from `deblur methods`, with any settings as in dr:step=100, or all; auto and "
        "tv add those restorations as rows. "
        "Default: tikhonov-fb,bcm,fista.",
        default=",".join(choices.EXPERIMENT_METHODS),
    ),
    iterations: int = SOLVER(
        "--iterations N", "For each method. Default: 1000.", default=choices.EXPERIMENT_ITERATIONS
    ),
    weight: float | None = SOLVER("--lambda X", "λ. Default: 2e-5."),
    tolerance: float | None = options.TOLERANCE,
    step: float | None = options.STEP,
    wavelet: str | None = options.WAVELET,
    levels: int | None = options.LEVELS,
    psf: str = BLUR(
        "--psf BLUR",
        "As for `deblur`, with numbers. Default: gaussian:4:9.",
        default=choices.EXPERIMENT_PSF,
    ),
    noise: float = BLUR("--noise X", "Add white noise of this deviation. Default: 0.", default=0.0),
    seed: int = options.SEED,
    boundary: Boundary = BLUR(
        "--boundary KIND", "reflect (default), periodic or unknown.", default="reflect"
    ),
    output: Path | None = OUTPUT(
        "-o --output FOLDER", "Save the pictures, a sheet, the history and its plots here."
    ),
    force: bool = options.FORCE,
    quiet: bool = options.QUIET_NOTES,
    json: bool = options.JSON_OBJECT,
) -> None:
    """Blur the picture SHARP, and compare methods that minimise F(x) = ‖RWx − b‖² + λ‖x‖₁.

    \b
    deblur compare sharp.png
    deblur compare sharp.png --methods fista,dr:step=100,auto -o results
    """
    from deblur.cli import compare_files
    from deblur.files.atomic import output_folder
    from deblur.files.pictures.reading import open_picture
    from deblur.files.psf import asked_psf
    from deblur.files.text import input_name
    from deblur.imaging.experiment.comparison import Benchmark
    from deblur.imaging.experiment.simulation import Experiment
    from deblur.imaging.settings import GivenPsf, Settings
    from deblur.imaging.tiling.memory import Budget

    settings = Settings(
        psf=asked_psf(psf),
        noise=noise,
        boundary=boundary,
        weight=weight,
        iterations=iterations,
        tolerance=tolerance,
        step=step,
        wavelet=wavelet and wavelet.lower(),
        levels=levels,
    )
    names = methods.split(",")
    with open_picture(sharp) as picture:
        plane, notes = picture.planes[0], list(picture.notes)
        notes += settings.psf.notes if isinstance(settings.psf, GivenPsf) else ()
        if len(picture.planes) > 1:
            notes.append(f"only the first of {len(picture.planes)} planes is compared")
        per_sample = _BYTES_PER_SAMPLE + _BYTES_PER_RESULT * len(names)
        Budget().room(
            picture.memory + picture.scratch + per_sample * math.prod(plane.pixels.shape),
            input_name(sharp),
        )
        benchmark = Benchmark(Experiment(plane.raster(), settings, seed), names)
    with output_folder(output), console.kernel_progress("Comparing", quiet=quiet) as show:
        if output:
            compare_files.check(output, benchmark.names, sharp, force=force)
        found = benchmark.run(history=output is not None, show=show)
        if output:
            show(1, "Saving")
            compare_files.save(output, found, plane.colour)

    console.print_notes((*notes, *found.notes), quiet=quiet)
    if json:
        console.print_json({"input": str(sharp), "psf": psf, "noise": noise} | _record(found))
    else:
        _print_table(found)
        if output:
            console.say(f"F* = {found.least_objective:.7g}, {found.least_objective_source}.")
            console.say(f"Pictures, sheet, history and plots are in {output}")


def _record(found: "Comparison") -> dict[str, object]:
    record: dict[str, object] = {
        "blurred": {"psnr": found.blurred_psnr, "ssim": found.blurred_ssim},
        "results": [{key: getattr(row, key) for key in _COLUMNS} for row in found.results],
    }
    if found.least_objective is not None:
        record["least_objective"] = found.least_objective
        record["least_objective_source"] = found.least_objective_source
    return record


def _print_table(found: "Comparison") -> None:
    rows: list[tuple[object, ...]] = [
        ("(blurred)", f"{found.blurred_psnr:.4f}", f"{found.blurred_ssim:.4f}", "", "", "", "")
    ]
    for row in found.results:
        scores = f"{row.psnr:.4f}", f"{row.ssim:.4f}", f"{row.objective:.6g}"
        rows.append((row.method, *scores, row.iterations, row.map_calls, f"{row.seconds:.2f}"))
    header = ("Method", "PSNR dB", "SSIM", "Objective", "Iterations", "Map calls", "Seconds")
    console.print_table(header, rows)
