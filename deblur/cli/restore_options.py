"""The options of the main job, as they are typed. `--help` loads this, so it imports little."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from deblur.choices import Boundary, Depth, Prior, Quality
from deblur.cli import options
from deblur.cli.options import BLUR, LARGE, OUTPUT, SOLVER

COMMON = partial(options.option, "Common")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("deblur", version("deblur-cli"))
        raise typer.Exit


@dataclass
class RestoreOptions:
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...")]
    output: str | None = COMMON(
        "-o --output PATH",
        "A file, - for standard output, or a folder for several inputs. "
        "Default: NAME_deblurred.EXT beside the input.",
    )
    psf: list[str] | None = COMMON(
        "--psf BLUR",
        "The blur: auto (default), gaussian:SIGMA[:SIZE], disk:RADIUS, motion:LENGTH:DEGREES, "
        "box:SIZE, elliptical:SIGMA:SIGMA:DEGREES, none, or a picture, NumPy or text file. "
        "gaussian, disk, motion or shake alone is estimated within that family, and "
        "shake:SIZE as a path of up to about SIZE pixels. For stars and cells: stars or "
        "beads, moffat:FWHM[:BETA], airy:FWHM, widefield[:NA:NANOMETRES[:INDEX]], "
        "confocal[...], or a 3-D file. Repeat it to give each channel its own.",
    )
    quality: Quality = COMMON(
        "--quality LEVEL", "fast, default or best.", default="default", case_sensitive=False
    )
    strength: float = COMMON(
        "--strength X", "Above 1 is sharper, below 1 smoother (0.1 to 10).", default=1.0
    )
    preview: Path | None = COMMON("--preview FILE", "Save before, after and the blur as a sheet.")
    alternatives: Path | None = COMMON(
        "--alternatives FOLDER",
        "Save the likeliest blurs, and a sheet of a crop restored by each, to pick by eye.",
    )
    region: str | None = COMMON(
        "--region X,Y,W,H",
        "The subject, in pixels from the top left: find its blur, and restore what shares it.",
    )
    mask: Path | None = COMMON(
        "--mask FILE", "Change only where this picture is white, fading through grey."
    )
    everywhere: bool = COMMON("--everywhere", "Restore every soft place, the background too.")
    grain: float | None = COMMON(
        "--grain X", "How much of the picture's own fine grain stays (0 to 1)."
    )
    vary: bool | None = BLUR(
        "--vary/--no-vary", "Whether the blur may change over the frame. Default: by the evidence."
    )
    noise: float | None = BLUR(
        "--noise X",
        "Its standard deviation, where an integer picture spans 0 to 1. Default: estimated.",
    )
    gain: float | None = BLUR("--gain G", "What one photon adds to a sample. Default: estimated.")
    offset: float | None = BLUR("--offset B", "A sample's value at no light. Default: estimated.")
    voxel: str | None = BLUR(
        "--voxel Z,Y,X", "Its size in micrometres. Default: from the metadata."
    )
    boundary: Boundary | None = BLUR(
        "--boundary KIND",
        "The scene past the frame: unknown (default), reflect or periodic.",
        case_sensitive=False,
    )
    linear: bool | None = BLUR(
        "--linear/--no-linear", "Whether the blur acted on light. Default: measured."
    )
    save_psf: Path | None = BLUR(
        "--save-psf FILE", "Save the blur: .npy, .txt, .png, .tif, or .npz if it varies."
    )
    simulate: bool = BLUR(
        "--simulate",
        "The input is sharp: blur it, save that too, restore it by tikhonov-fb and print PSNR.",
    )
    seed: int = options.SEED
    depth: Depth = options.DEPTH
    strip: bool = options.STRIP
    force: bool = options.FORCE
    quiet: bool = options.QUIET
    verbose: bool = OUTPUT("-v --verbose", "Add the noise, prior, method and iterations.")
    json: bool = options.JSON
    prior: Prior | None = SOLVER(
        "--prior NAME",
        "auto, tv, wavelet, photons, anscombe or richardson-lucy. Default: photons or anscombe "
        "for counts of photons, else wavelet with --method or --lambda, else auto.",
        case_sensitive=False,
    )
    method: str | None = SOLVER("--method NAME", "One of `deblur methods`, as in dr:step=9.")
    weight: float | None = SOLVER("--lambda X", "The prior's weight. Default: from the noise.")
    iterations: int | None = SOLVER("--iterations N", "At most this many.")
    tolerance: float | None = options.TOLERANCE
    step: float | None = options.STEP
    wavelet: str | None = options.WAVELET
    levels: int | None = options.LEVELS
    recursive: bool = options.RECURSIVE
    memory: str | None = options.MEMORY
    tile: int | None = LARGE("--tile PIXELS", "A tile's side, or 0 for none. Default: chosen.")
    jobs: int | None = options.JOBS
    scheduler: str | None = LARGE("--scheduler ADDRESS", "Work on this Dask cluster.")
    version: bool = typer.Option(
        False, "--version", help="Show the version.", callback=_print_version, is_eager=True
    )
