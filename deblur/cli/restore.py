"""`deblur INPUT...`: the options of the main job."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from deblur.choices import EXPERIMENT_PRIOR, EXPERIMENT_PSF, Boundary, Prior, Quality
from deblur.cli import options
from deblur.cli.options import BLUR, CONTROL, LARGE, OUTPUT, GroupedHelp, option
from deblur.errors import InputError

_COMMON = "Common"

_EPILOG = """\
Other commands, each with its own --help:
  deblur check    Sort pictures from blurred to sharp, and change none.
  deblur merge    One sharp picture from a burst or a focus stack.
  deblur compare  Score the methods on a picture that it blurs itself.
  deblur solve    The same solvers on lasso, Heron, control and more.
  deblur methods  List the methods.
"""

app = typer.Typer(rich_markup_mode=None)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("deblur", version("deblur-cli"))
        raise typer.Exit


@app.command(cls=GroupedHelp, epilog=_EPILOG)
def restore(
    context: typer.Context,
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...")],
    output: Annotated[
        str | None,
        option(
            _COMMON,
            "A file, - for standard output, or a folder for several inputs. "
            "Default: NAME_deblurred.EXT beside the input.",
            "-o",
            "--output",
            metavar="PATH",
        ),
    ] = None,
    psf: Annotated[
        list[str] | None,
        option(
            _COMMON,
            "The blur: auto (default), gaussian:SIGMA[:SIZE], disk:RADIUS, motion:LENGTH:DEGREES, "
            "box:SIZE, elliptical:SIGMA:SIGMA:DEGREES, none, or a picture, NumPy or text file. "
            "gaussian, disk, motion or shake alone is estimated within that family, and "
            "shake:SIZE as a path of up to about SIZE pixels. For stars and cells: stars or "
            "beads, moffat:FWHM[:BETA], airy:FWHM, widefield[:NA:NANOMETRES[:INDEX]], "
            "confocal[...], or a 3-D file. Repeat it to give each channel its own.",
            metavar="BLUR",
        ),
    ] = None,
    quality: Annotated[
        Quality, option(_COMMON, "fast, default or best.", metavar="LEVEL", case_sensitive=False)
    ] = "default",
    strength: Annotated[
        float, option(_COMMON, "Above 1 is sharper, below 1 smoother (0.1 to 10).", metavar="X")
    ] = 1.0,
    preview: Annotated[
        Path | None, option(_COMMON, "Save before, after and the blur as a sheet.", metavar="FILE")
    ] = None,
    alternatives: Annotated[
        Path | None,
        option(
            _COMMON,
            "Save the likeliest blurs, and a sheet of a crop restored by each, to pick by eye.",
            metavar="FOLDER",
        ),
    ] = None,
    region: Annotated[
        str | None,
        option(
            _COMMON,
            "The subject, in pixels from the top left: find its blur, and restore what shares it.",
            metavar="X,Y,W,H",
        ),
    ] = None,
    mask: Annotated[
        Path | None,
        option(
            _COMMON, "Change only where this picture is white, fading through grey.", metavar="FILE"
        ),
    ] = None,
    everywhere: Annotated[
        bool, option(_COMMON, "Restore every soft place, the background too.", "--everywhere")
    ] = False,
    grain: Annotated[
        float | None,
        option(_COMMON, "How much of the picture's own fine grain stays (0 to 1).", metavar="X"),
    ] = None,
    vary: Annotated[
        bool | None,
        option(BLUR, "Whether the blur may change over the frame. Default: by the evidence."),
    ] = None,
    noise: Annotated[
        float | None,
        option(
            BLUR,
            "Its standard deviation, where an integer picture spans 0 to 1. Default: estimated.",
            metavar="X",
        ),
    ] = None,
    gain: Annotated[
        float | None,
        option(BLUR, "What one photon adds to a sample. Default: estimated.", metavar="G"),
    ] = None,
    offset: Annotated[
        float | None,
        option(BLUR, "A sample's value at no light. Default: estimated.", metavar="B"),
    ] = None,
    voxel: Annotated[
        str | None,
        option(BLUR, "Its size in micrometres. Default: from the metadata.", metavar="Z,Y,X"),
    ] = None,
    boundary: Annotated[
        Boundary | None,
        option(
            BLUR,
            "The scene past the frame: unknown (default), reflect or periodic.",
            metavar="KIND",
            case_sensitive=False,
        ),
    ] = None,
    linear: Annotated[
        bool | None, option(BLUR, "Whether the blur acted on light. Default: measured.")
    ] = None,
    save_psf: Annotated[
        Path | None,
        option(
            BLUR, "Save the blur: .npy, .txt, .png, .tif, or .npz if it varies.", metavar="FILE"
        ),
    ] = None,
    simulate: Annotated[
        bool,
        option(
            BLUR,
            "The input is sharp: blur it, save that too, restore it by tikhonov-fb and print PSNR.",
            "--simulate",
        ),
    ] = False,
    seed: options.Seed = 0,
    depth: options.Depth = None,
    strip: options.Strip = False,
    force: options.Force = False,
    quiet: options.Quiet = False,
    verbose: Annotated[
        bool, option(OUTPUT, "Add the noise, prior, method and iterations.", "-v", "--verbose")
    ] = False,
    json: options.Json = False,
    prior: Annotated[
        Prior | None,
        option(
            CONTROL,
            "auto, tv, wavelet, photons, anscombe or richardson-lucy. Default: photons or anscombe "
            "for counts of photons, else wavelet with --method or --lambda, else auto.",
            metavar="NAME",
            case_sensitive=False,
        ),
    ] = None,
    method: Annotated[
        str | None, option(CONTROL, "One of `deblur methods`, as in dr:step=9.", metavar="NAME")
    ] = None,
    weight: Annotated[
        float | None,
        option(CONTROL, "The prior's weight. Default: from the noise.", "--lambda", metavar="X"),
    ] = None,
    iterations: Annotated[int | None, option(CONTROL, "At most this many.", metavar="N")] = None,
    tolerance: options.Tolerance = None,
    step: options.Step = None,
    wavelet: options.Wavelet = None,
    levels: options.Levels = None,
    recursive: options.Recursive = False,
    memory: options.Memory = None,
    tile: Annotated[
        int | None,
        option(LARGE, "A tile's side, or 0 for none. Default: chosen.", metavar="PIXELS"),
    ] = None,
    jobs: options.Jobs = None,
    scheduler: Annotated[
        str | None, option(LARGE, "Work on this Dask cluster.", metavar="ADDRESS")
    ] = None,
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Make blurred pictures sharp. INPUT is a picture, folder or wildcard, or - for a pipe.

    \b
    deblur photo.jpg                 find the blur and remove it
    deblur scan.tif --psf disk:4     remove a known blur
    deblur stack.tif --psf psf.tif   restore a z-stack in 3-D
    deblur holiday/ -o sharpened/    a whole folder
    deblur sharp.png --simulate      blur it, restore it, print PSNR
    """
    options.spare_blas_threads()
    from deblur.cli.batch import restore_all
    from deblur.cli.request import Request
    from deblur.files.mask import read_mask
    from deblur.imaging.estimation.psf_search import PsfSearch
    from deblur.imaging.settings import Settings
    from deblur.imaging.tiling.memory import parse_size

    if "" in inputs:  # As a path it would be the current folder.
        raise InputError("an input's name is empty")
    names = psf or [EXPERIMENT_PSF if simulate else "auto"]
    blurs = [options.chosen_psf(name) for name in names]
    for index, blur in enumerate(blurs if alternatives else ()):
        if not isinstance(blur, PsfSearch):
            raise InputError(f"--alternatives is for a blur that is estimated, not {names[index]}")
        blurs[index] = replace(blur, alternatives=True)
    settings = Settings(
        psf=blurs[0],
        gain=gain,
        offset=offset,
        noise=noise,
        quality=quality,
        strength=strength,
        boundary=boundary or ("reflect" if simulate else None),
        linear=linear,
        prior=prior or (EXPERIMENT_PRIOR if simulate else None),
        method=method,
        weight=weight,
        iterations=iterations,
        tolerance=tolerance,
        step=step,
        wavelet=wavelet and wavelet.lower(),
        levels=levels,
        vary=vary,
        region=options.chosen_region(region),
        everywhere=everywhere,
        mask=None if mask is None else read_mask(mask),
        grain=grain,
    )
    request = Request(
        inputs=[Path(name) for name in inputs],
        recursive=recursive,
        output=output,
        settings=settings,
        psfs=tuple(blurs),
        voxel=options.chosen_voxel(voxel),
        simulate=simulate,
        seed=seed,
        depth=depth,
        strip=strip,
        preview=preview,
        save_psf=save_psf,
        alternatives=alternatives,
        force=force,
        quiet=quiet,
        verbose=verbose,
        json=json,
        memory=None if memory is None else parse_size(memory),
        tile=tile,
        jobs=jobs,
        scheduler=scheduler,
        words=(
            *inputs,
            *options.typed(context, {"psf", "strength", "alternatives", "vary", "force"}),
        ),
    )
    raise typer.Exit(restore_all(request))
