"""Public sets of blurred pictures, restored with no option.

    python -m benchmarks.blind_sets DATA SET [NAME ...] [--keep FOLDER] [--everywhere] [--mirrored]

SET is `kohler`, `lai`, `real`, `defocus` or `street`, and a NAME may have wildcards.
The score is the PSNR of the channels' mean against the sharp
picture, without a border of a tenth of the shorter side, at the best shift and gain. `real` has no
sharp pictures, so it is scored against the published results, where there are any.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from deblur.arrays import Array
from deblur.imaging.picture.raster import Raster
from deblur.imaging.pipeline import Pipeline
from deblur.imaging.settings import Settings
from deblur.imaging.tiling.workers import Workers

#: The folder of each set's references, and the gain that counts as a success.
SETS = {"kohler": ("sharp", 1.0), "lai": ("sharp", 2.0), "real": ("published", 1.5)}
SETS |= {"defocus": ("sharp", 1.0), "street": ("sharp", 1.0)}
_QUARTERS = (-0.5, -0.25, 0, 0.25, 0.5)


def score(picture: Array, truth: Array) -> float:
    """Both are 8-bit RGB. A blind result may lie anywhere, since its kernel may."""
    picture, truth = picture.mean(axis=2) / 255, truth.mean(axis=2) / 255
    border = min(truth.shape) // 10
    inner = truth[border:-border, border:-border]
    match = signal.fftconvolve(picture, inner[::-1, ::-1], "valid")
    energy = signal.fftconvolve(picture**2, np.ones_like(inner), "valid")
    top, left = np.unravel_index(np.argmax(match**2 / energy), match.shape)
    window = np.pad(picture, 4, "edge")[top:, left:][: len(inner) + 8, : inner.shape[1] + 8]
    padded = np.pad(window, 8, "symmetric")
    spectrum = np.fft.rfft2(padded)

    def at(*shift: float) -> float:
        moved = np.fft.irfft2(ndimage.fourier_shift(spectrum, shift, padded.shape[1]), padded.shape)
        moved = moved[12:-12, 12:-12]
        gain = np.vdot(moved, inner) / np.vdot(moved, moved)
        return float(-10 * np.log10(np.mean((gain * moved - inner) ** 2) + 1e-20))

    down = max(_QUARTERS, key=lambda step: at(step, 0))
    return max(at(down, step) for step in _QUARTERS)


def mirrored(picture: Array) -> Array:
    """About the rising diagonal, which transposes it and flips it both ways."""
    return np.ascontiguousarray(picture[::-1, ::-1].swapaxes(0, 1))


def rgb(path: Path) -> Array:
    return np.asarray(Image.open(path).convert("RGB"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("set", choices=SETS)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--keep", type=Path, help="save each result and its kernel here")
    parser.add_argument("--everywhere", action="store_true")
    parser.add_argument("--mirrored", action="store_true")
    arguments = parser.parse_args()
    folder, (references, enough) = arguments.data / arguments.set, SETS[arguments.set]
    scores, verdicts = [], []
    for path in sorted((folder / "blurred").iterdir()):
        if arguments.names and not any(path.match(f"{name}.*") for name in arguments.names):
            continue
        blurred, began = rgb(path), time.perf_counter()
        with Workers() as workers:
            pipeline = Pipeline(Settings(everywhere=arguments.everywhere), workers)
            plan, restored = pipeline.restored(
                Raster(mirrored(blurred) if arguments.mirrored else blurred)
            )
        restored = mirrored(restored) if arguments.mirrored else restored
        line = (
            f"{path.stem:24} {time.perf_counter() - began:5.1f} s {plan.verdict:8} {plan.spec:20}"
        )
        verdicts.append(plan.verdict)
        for reference in (folder / references).iterdir():
            if f"{path.stem}_".startswith(f"{reference.stem}_"):
                scores.append([score(each, rgb(reference)) for each in (blurred, restored)])
                line += " {:.2f} → {:.2f} dB".format(*scores[-1])
        print(line, flush=True)
        if arguments.keep:
            arguments.keep.mkdir(parents=True, exist_ok=True)
            Image.fromarray(restored).save(arguments.keep / f"{path.stem}.png", compress_level=1)
            np.save(arguments.keep / f"{path.stem}.npy", plan.psf)
    print(f"{verdicts.count('sharp')} of {len(verdicts)} are called sharp")
    if scores:
        before, after = np.transpose(scores)
        print(
            f"mean {before.mean():.2f} → {after.mean():.2f} dB; {np.sum(after - before >= enough)} "
            f"of {len(scores)} gain {enough} dB; least gain {np.min(after - before):.2f}"
        )


if __name__ == "__main__":
    main()
