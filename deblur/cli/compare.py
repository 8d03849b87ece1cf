"""`deblur compare`: the wavelet experiment for several methods, side by side."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from deblur import choices
from deblur.choices import Boundary
from deblur.cli import console, options
from deblur.cli.options import BLUR, CONTROL, OUTPUT, GroupedHelp, option

if TYPE_CHECKING:
    from deblur.imaging.experiment.comparison import Comparison

_COLUMNS = ("method", "psnr", "ssim", "objective", "iterations", "map_calls", "seconds")
# The experiment and a method's buffers; then each result that is kept.
_BYTES_PER_SAMPLE, _BYTES_PER_RESULT = 160, 4

app = typer.Typer(rich_markup_mode=None, add_completion=False)


@app.command(cls=GroupedHelp)
def compare(
    sharp: Annotated[Path, typer.Argument(metavar="SHARP", readable=False)],
    methods: Annotated[
        str,
        option(
            CONTROL,
            "Names from `deblur methods`, with any settings as in dr:step=100, or all; auto and "
            "tv add those restorations as rows. "
            "Default: tikhonov-fb,bcm,fista.",
            metavar="A,B",
        ),
    ] = ",".join(choices.EXPERIMENT_METHODS),
    iterations: Annotated[
        int, option(CONTROL, "For each method. Default: 1000.", metavar="N")
    ] = choices.EXPERIMENT_ITERATIONS,
    weight: Annotated[
        float | None, option(CONTROL, "λ. Default: 2e-5.", "--lambda", metavar="X")
    ] = None,
    tolerance: options.Tolerance = None,
    step: options.Step = None,
    wavelet: options.Wavelet = None,
    levels: options.Levels = None,
    psf: Annotated[
        str, option(BLUR, "As for `deblur`, with numbers. Default: gaussian:4:9.", metavar="BLUR")
    ] = choices.EXPERIMENT_PSF,
    noise: Annotated[
        float, option(BLUR, "Add white noise of this deviation. Default: 0.", metavar="X")
    ] = 0.0,
    seed: options.Seed = 0,
    boundary: Annotated[
        Boundary, option(BLUR, "reflect (default), periodic or unknown.", metavar="KIND")
    ] = "reflect",
    output: Annotated[
        Path | None,
        option(
            OUTPUT,
            "Save the pictures, a sheet, the history and its plots here.",
            "-o",
            "--output",
            metavar="FOLDER",
        ),
    ] = None,
    force: options.Force = False,
    quiet: Annotated[bool, option(OUTPUT, "Show no progress or notes.", "-q", "--quiet")] = False,
    json: Annotated[bool, option(OUTPUT, "Print one JSON object.", "--json")] = False,
) -> None:
    """Blur the picture SHARP, and compare methods that minimise F(x) = ‖RWx − b‖² + λ‖x‖₁.

    \b
    deblur compare sharp.png
    deblur compare sharp.png --methods fista,dr:step=100,auto -o results
    """
    options.spare_blas_threads()
    from deblur.cli import compare_files
    from deblur.files.atomic import output_folder
    from deblur.files.pictures.reading import open_picture
    from deblur.files.text import input_name
    from deblur.imaging.experiment.comparison import Benchmark
    from deblur.imaging.experiment.simulation import Experiment
    from deblur.imaging.settings import GivenPsf, Settings
    from deblur.imaging.tiling.memory import Budget

    settings = Settings(
        psf=options.chosen_psf(psf),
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
    with output_folder(output), options.kernel_progress("Comparing", quiet=quiet) as show:
        if output:
            compare_files.check(output, benchmark.names, sharp, force=force)
        found = benchmark.run(history=output is not None, show=show)
        if output:
            show(1, "Saving")
            compare_files.save(output, found, plane.colour)

    for note in () if quiet else (*notes, *found.notes):
        console.warn(note)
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
