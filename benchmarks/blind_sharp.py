"""Sharp photographs, text and drawings must come back all but unchanged with no option.

    python -m benchmarks.blind_sharp DATA [--seed N] [--fitted]

Each is tried whole, as a random crop, as a JPEG and with noise. Photographs are also tried with all
but their middle out of focus. `--fitted` takes DATA/sharp instead, which the networks have seen.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import skimage.data
import skimage.morphology
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy import ndimage
from sklearn.datasets import load_sample_images

import deblur
from benchmarks.blind_photographs import as_jpeg, photographs
from benchmarks.blurred_cases import read
from deblur.arrays import Array
from deblur.imaging.experiment.metrics import psnr

SAMPLES = (
    "brick", "checkerboard", "colorwheel", "grass", "gravel", "hubble_deep_field",
    "immunohistochemistry", "logo", "microaneurysms", "moon", "page", "retina", "text",
)  # fmt: skip


def drawings(random: np.random.Generator) -> Iterator[tuple[str, Array]]:
    def rendered(figure: Figure) -> Array:
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3] / 255

    for size, font in ((7, "sans-serif"), (12, "serif"), (24, "monospace")):
        figure = Figure()
        lines = ("".join(row) for row in random.choice(list("etaoinshrdlu  TAW"), (40, 120)))
        figure.text(0.02, 0.98, "\n".join(lines), size=size, family=font, va="top")
        yield f"text {size}", rendered(figure)
    for kind in ("plot", "bar", "scatter"):
        figure = Figure()
        getattr(figure.subplots(), kind)(np.arange(30), random.random(30))
        yield kind, rendered(figure)


def pictures(data: Path, random: np.random.Generator) -> Iterator[tuple[str, Array]]:
    for name, scene in photographs(data):
        yield name, scene
        rows, columns = (np.linspace(-1, 1, side) for side in scene.shape[:2])
        subject = np.hypot(rows[:, None], columns) < random.uniform(0.35, 0.7)
        subject = ndimage.gaussian_filter(subject.astype(float), 3)[..., None]
        bokeh = skimage.morphology.disk(5)[..., None]
        ground = ndimage.convolve(scene, bokeh / bokeh.sum())
        yield f"{name}, shallow focus", subject * scene + (1 - subject) * ground
    for name in SAMPLES:
        yield name, np.atleast_3d(getattr(skimage.data, name)())[..., :3] / 255
    for index, image in enumerate(load_sample_images().images):
        yield f"scikit-learn {index}", image / 255
    for path in sorted((data / "formats" / "jpeg").glob("*.jpg")):
        yield path.name, read(path, "RGB")
    yield from drawings(random)


def variants(name: str, scene: Array, random: np.random.Generator) -> Iterator[tuple[str, Array]]:
    def stored(values: Array) -> Array:
        return np.rint(255 * values.clip(0, 1)).astype(np.uint8)

    yield name, stored(scene)
    if "shallow" in name or "whole" in name:
        return
    top, left = (random.integers(max(side - 200, 1)) for side in scene.shape[:2])
    yield f"{name}, crop", stored(scene[top : top + 200, left : left + 200])
    yield f"{name}, JPEG", as_jpeg(stored(scene), int(random.choice([60, 75, 90])))
    noise = random.choice([0.01, 0.02, 0.04])
    yield f"{name}, noise {noise}", stored(random.normal(scene, noise))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fitted", action="store_true")
    arguments = parser.parse_args()
    random = np.random.default_rng(arguments.seed)
    scores = []
    chosen = pictures(arguments.data, random)
    if arguments.fitted:
        chosen = (
            (f"{p.stem}, whole", read(p, "RGB")) for p in sorted(arguments.data.glob("sharp/*.png"))
        )
    for name, scene in chosen:
        for label, picture in variants(name, scene, random):
            result = deblur.restore(picture)
            is_same = np.array_equal(result, picture)
            scores.append(np.inf if is_same else psnr(picture / 255, result / 255))
            if not is_same:
                print(f"{label:32} {scores[-1]:.1f} dB", flush=True)
    print(
        f"{len(scores)} pictures: {np.isinf(scores).sum()} untouched, "
        f"{np.less(scores, 38).sum()} under 38 dB; least {min(scores):.1f} dB"
    )


if __name__ == "__main__":
    main()
