"""Soft pictures that no plain blur explains, restored with no option.

    python -m benchmarks.misfits DATA [COUNT]

Each is a crop under a mild blur, which was then enlarged, sharpened, banded or the like. No
fit saw the code that spoils them, and no network the scenes. The gain is PSNR's, at the best shift.
"""

import io
import sys
from collections import defaultdict
from collections.abc import Callable
from itertools import cycle
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFilter
from scipy import ndimage

import deblur
from benchmarks.blind_photographs import disk, gaussian, motion, photographs
from benchmarks.blind_sets import score

SIDE, HARM = 208, 0.5
Edit = Callable[[Image.Image, np.random.Generator], Image.Image]


def saved(picture: Image.Image, codec: str, quality: int) -> Image.Image:
    picture.save(file := io.BytesIO(), codec, quality=quality)
    return Image.open(file).convert("RGB")


def added(picture: Image.Image, values: np.ndarray) -> Image.Image:
    return Image.fromarray(np.rint(picture + values).clip(0, 255).astype(np.uint8))


def enlarged(picture: Image.Image, random: np.random.Generator) -> Image.Image:
    small = picture.resize((SIDE // int(random.integers(2, 5)),) * 2, Image.Resampling.LANCZOS)
    return small.resize(picture.size, int(random.choice([Image.BILINEAR, Image.BICUBIC])))


def recompressed(picture: Image.Image, random: np.random.Generator) -> Image.Image:
    first = np.roll(saved(picture, "JPEG", int(random.integers(50, 80))), (3, 5), (0, 1))
    return Image.fromarray(np.roll(saved(Image.fromarray(first), "JPEG", 85), (-3, -5), (0, 1)))


def grainy(picture: Image.Image, random: np.random.Generator) -> Image.Image:
    grain = ndimage.gaussian_filter(random.standard_normal((SIDE, SIDE)), random.uniform(0.6, 1.2))
    return added(picture, (random.uniform(3, 8) * grain / grain.std())[..., None])


def captioned(picture: Image.Image, random: np.random.Generator) -> Image.Image:
    picture = picture.copy()
    ImageDraw.Draw(picture).text((24, 150), "12.07.2019  14:32", "orange", font_size=19)
    return picture


EDITS: dict[str, Edit] = {
    "enlarged": enlarged,
    "sharpened": lambda p, r: p.filter(ImageFilter.UnsharpMask(r.uniform(1, 3), 150, 0)),
    "denoised": lambda p, r: p.filter(ImageFilter.MedianFilter(int(r.choice([3, 5])))),
    "banded": lambda p, r: added(p, r.normal(0, r.uniform(1, 3), (SIDE, 1, 1))),
    "recompressed": recompressed,
    "webp": lambda p, r: saved(p, "WEBP", int(r.integers(50, 85))),
    "palette": lambda p, r: p.quantize(int(r.choice([48, 128]))).convert("RGB"),
    "grainy": grainy,
    "stretched": lambda p, r: p.point(lambda value: 255 * (value / 255) ** 0.45),
    "captioned": captioned,
}
#: These change what the sharp picture would be, too.
OF_THE_SCENE = ("stretched", "captioned")


def main(data: str, count: str = "200") -> None:
    scenes = [np.broadcast_to(s, (*s.shape[:2], 3)) for _, s in photographs(Path(data))]
    scenes, gains = [each for each in scenes if min(each.shape[:2]) >= SIDE], defaultdict(list)
    for seed, kind in zip(range(int(count)), cycle(EDITS), strict=False):
        random = np.random.default_rng(seed)
        scene = 255 * scenes[random.integers(len(scenes))]
        name, kernel = (gaussian, gaussian, disk, motion)[random.integers(4)](random)
        soft = ndimage.convolve(scene, (kernel / kernel.sum())[..., None])
        if kind == "enlarged" and random.random() < 0.6:
            name, soft = "none", scene
        top, left = (random.integers(side - SIDE + 1) for side in scene.shape[:2])
        black, crop = Image.new("RGB", (SIDE, SIDE)), np.s_[top : top + SIDE, left : left + SIDE]
        truth = added(black, scene[crop])
        picture = np.asarray(EDITS[kind](added(black, random.normal(soft[crop], 1)), random))
        truth = np.asarray(EDITS[kind](truth, random) if kind in OF_THE_SCENE else truth)
        gains[kind].append(score(deblur.restore(picture), truth) - score(picture, truth))
        print(f"  {seed:3} {kind:13} {name:22} {gains[kind][-1]:+.2f} dB", flush=True)
    gains["all"] = np.concatenate(list(gains.values()))
    for kind, own in gains.items():
        harmed = np.sum(np.less(own, -HARM))
        print(f"{kind}: mean {np.mean(own):.2f} dB, least {min(own):.2f}; {harmed} harmed")


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
