"""Reading and writing 12 megapixels through deblur, beside the bare codec.

    python -m benchmarks.picture_files [CASE ...]

The bare codec has the same settings and flush to the disk, and no tags, checks or atomic rename.
deblur gets the rows in bands, as it does from tiles.
Each figure is the best of several alternating runs.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from PIL import Image
from skimage import data

from deblur.arrays import Array
from deblur.files.pictures import jpeg, png
from deblur.files.pictures.reading import open_picture
from deblur.files.pictures.writing import plan_output

HEIGHT, WIDTH, BAND = 3000, 4000, 1000
TARGET = 1.5
SECONDS_A_CASE = 4

Read = Callable[[Path], Array]
Write = Callable[[Path, Array], object]


def through(
    decode: Callable[..., Array], encode: Callable[..., bytes], **options: object
) -> tuple[Read, Write]:
    return (
        lambda path: decode(path.read_bytes()),
        lambda path, pixels: path.write_bytes(encode(pixels, **options)),
    )


def tiff(**options: object) -> tuple[Read, Write]:
    return (
        lambda path: tifffile.imread(path, maxworkers=1),
        lambda path, pixels: tifffile.imwrite(path, pixels, maxworkers=1, **options),
    )


PNG = through(imagecodecs.png_decode, imagecodecs.png_encode, **png.ENCODING)
JPEG = through(
    imagecodecs.jpeg8_decode, imagecodecs.jpeg8_encode, level=jpeg.QUALITY, subsampling="444"
)
CASES = {
    "rgb8.jpg": JPEG,
    "rgb8.png": PNG,
    "rgba8.png": PNG,
    "rgb16.png": PNG,
    "rgb16.tif": tiff(),
    "rgb16-deflate.tif": tiff(compression="zlib", predictor=True),
    "rgb8-tiled-lzw.tif": tiff(compression="lzw", predictor=True, tile=(256, 256)),
    "rgb8.webp": (
        lambda path: imagecodecs.webp_decode(path.read_bytes()),
        lambda path, pixels: Image.fromarray(pixels).save(path, quality=95),
    ),
    "rgb8.bmp": (
        lambda path: np.asarray(Image.open(path)),
        lambda path, pixels: path.write_bytes(imagecodecs.bmp_encode(pixels)),
    ),
    "rgb16.npy": (np.load, np.save),
}


def photograph(case: str) -> Array:
    """An enlarged photograph with sensor noise."""
    large = Image.fromarray(data.astronaut()).resize((WIDTH, HEIGHT), Image.Resampling.BICUBIC)
    grain = np.random.default_rng(0).standard_normal((HEIGHT, WIDTH, 3), np.float32)
    values = (np.asarray(large) + 2 * grain).clip(0, 255)
    pixels = (values * 257).astype(np.uint16) if "16" in case else values.astype(np.uint8)
    return np.dstack([pixels, np.asarray(large)[..., 1]]) if "rgba" in case else pixels


def bare(case: str, source: Path, result: Path) -> None:
    read, write = CASES[case]
    write(result, read(source))
    with result.open("rb+") as file:
        os.fsync(file.fileno())


def ours(case: str, source: Path, result: Path) -> None:
    with open_picture(source) as picture:
        pixels = picture.planes[0].pixels
        bands = (pixels[top : top + BAND, :] for top in range(0, HEIGHT, BAND))
        plan_output(picture, result).write([bands])


def main() -> int:
    print(f"{'case':20} {'bare s':>8} {'deblur s':>9} {'ratio':>6}")
    worst = 0.0
    for case in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder:
            source, result = Path(folder, case), Path(folder, f"result-{case}")
            CASES[case][1](source, photograph(case))
            seconds: dict[object, list[float]] = {bare: [], ours: []}
            deadline = time.perf_counter() + SECONDS_A_CASE
            while len(seconds[ours]) < 2 or time.perf_counter() < deadline:
                for run in (bare, ours):
                    start = time.perf_counter()
                    run(case, source, result)
                    seconds[run].append(time.perf_counter() - start)
                    result.unlink()
        theirs, mine = min(seconds[bare]), min(seconds[ours])
        worst = max(worst, mine / theirs)
        print(f"{case:20} {theirs:8.3f} {mine:9.3f} {mine / theirs:6.2f}", flush=True)
    print(f"worst ratio {worst:.2f}; target {TARGET}")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
