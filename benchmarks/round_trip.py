"""Every picture below a folder goes through `deblur`, and other programs judge what comes back.

    python -m benchmarks.round_trip FOLDER

With `--psf none --noise 0`, ImageMagick must show equal pixels (40 dB or more in a lossy format).
With that and with the bare command, the pages must keep their sizes and ExifTool must find the same
tags. ImageMagick misreads some rare TIFF files; where it disagrees on one, Pillow is asked.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

from deblur.arrays import Array
from deblur.cli.app import run
from deblur.files.pictures.reading import is_picture

LOSSY = {".jpg", ".jpeg", ".webp", ".heic", ".heif", ".avif", ".jxl"}
LOSSY_DB = 40
GROUPS = ("EXIF", "XMP", "IPTC", "ICC_Profile", "MakerNotes", "JFIF", "FITS")
# How the samples are stored, which may change without changing the picture.
LAYOUT = (
    "Strip", "TileOffsets", "TileByteCounts", "Compression", "Predictor", "FillOrder", "Options",
    "BitsPerSample", "SamplesPerPixel", "SampleFormat", "Photometric", "ColorMap", "Planar",
    "Orientation", "JFIFVersion", "ThumbnailOffset", "Checksum", "Datasum",
)  # fmt: skip


def output_of(*command: str | Path) -> bytes:
    return subprocess.run(command, capture_output=True, check=False).stdout


def by_imagemagick(path: Path) -> Array:
    data = output_of("convert", path, "-auto-orient", "-depth", "16", "-endian", "LSB", "rgba:-")
    return np.frombuffer(data, "<u2") / 65535


def by_pillow(path: Path) -> Array:
    with Image.open(path) as image:
        return np.concatenate([np.ravel(page) for page in ImageSequence.Iterator(image)]) / 255


def sizes(path: Path) -> list[bytes]:
    found = output_of("convert", path, "-auto-orient", "-format", "%wx%h ", "info:").split()
    if found:
        return found
    with Image.open(path) as image:
        return [b"%dx%d" % page.size for page in ImageSequence.Iterator(image)]


def decibels(before: Array, after: Array) -> float:
    if before.shape != after.shape or not before.size:
        return 0
    error = np.mean((before - after) ** 2)
    return -10 * np.log10(error) if error else np.inf


def tag_faults(source: Path, result: Path) -> list[str]:
    wanted = [f"-{group}:all" for group in GROUPS]
    before, after = json.loads(output_of("exiftool", "-json", "-G", "-n", *wanted, source, result))
    # An OME description names its own file.
    return [
        f"{tag} changed"
        for tag, value in before.items()
        if tag != "SourceFile"
        and not any(word in tag for word in LAYOUT)
        and str(after.get(tag)).replace(result.name, source.name) != str(value)
    ]


def check(source: Path, folder: Path) -> tuple[str, list[str]]:
    """How the pixels compare, and the faults."""
    same, restored = (folder / f"{kind}-{source.name}" for kind in ("same", "restored"))
    faults = []
    for result, options in ((same, ["--psf", "none", "--noise", "0"]), (restored, [])):
        if status := run([str(source), "-o", str(result), "--quiet", "--force", *options]):
            return "not written", [f"exit status {status} with options {options}"]
        faults += tag_faults(source, result)
        if sizes(result) != sizes(source):
            faults.append("the sizes of the pages changed")
    score, judge = decibels(by_imagemagick(source), by_imagemagick(same)), "ImageMagick"
    if score < np.inf and source.suffix.lower() in (".tif", ".tiff"):
        score, judge = decibels(by_pillow(source), by_pillow(same)), "Pillow"
    if score < (LOSSY_DB if source.suffix.lower() in LOSSY else np.inf):
        faults.append("the pixels changed")
    return f"{'equal' if score == np.inf else f'{score:.1f} dB'} by {judge}", faults


def main() -> int:
    if not by_imagemagick(Path("rose:")).size:
        sys.exit("`convert` on the PATH is not a working ImageMagick")
    sources = [path for path in sorted(Path(sys.argv[1]).rglob("*")) if is_picture(path)]
    failed = 0
    with tempfile.TemporaryDirectory() as folder:
        for source in sources:
            verdict, faults = check(source, Path(folder))
            failed += bool(faults)
            print(f"{source.name:32} {verdict:24} {'; '.join(faults) or 'ok'}", flush=True)
    print(f"{len(sources) - failed} passed, {failed} failed")
    return int(failed > 0 or not sources)


if __name__ == "__main__":
    sys.exit(main())
