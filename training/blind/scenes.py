"""Sharp scenes of many kinds: photographs, the same by night, pages of text and drawings."""

from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from deblur.arrays import Array

Random = np.random.Generator
GAMMA = 2.2
_PAGE_SIDE = 640
_PAGES = 90
_FONTS = (
    "DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "DejaVuSerif-Italic", "DejaVuSansMono",
    "STIXGeneral", "STIXGeneralItalic", "STIXGeneralBol", "cmr10", "cmss10", "cmti10",
)  # fmt: skip
_LETTERS = list("eeeettaaooiinnsshrdlcumwfgypbvkxTAWSMHEORN0123,.()=      " + " " * 5)


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


class Scenes:
    """A scene is light, (3, side, side), where 1 is white and lamps are far brighter."""

    def __init__(self, photographs: list[Path], random: Random) -> None:
        self._random = random
        self._photographs = [
            np.asarray(picture.resize([round(n / zoom) for n in picture.size], method))
            for picture in (Image.open(path).convert("RGB") for path in photographs)
            for zoom, method in (
                (1, Image.Resampling.BOX),
                (1.15, Image.Resampling.LANCZOS),
                (1.5, Image.Resampling.BICUBIC),
                (2, Image.Resampling.LANCZOS),
                (3.3, Image.Resampling.BICUBIC),
            )
        ]
        self._pages = [_page(random) for _ in range(_PAGES)]

    def draw(self, side: int, shares: tuple[float, ...] = (0.53, 0.25, 0.14, 0.08)) -> Array:
        """`shares` are the chances of a scene by day, one by night, a page and a sign."""
        random = self._random
        kind = random.choice(["day", "night", "page", "sign"], p=shares)
        scene = self._crop(self._photographs, side)
        if kind == "page":
            paper, ink = random.choice([1, random.uniform(0.5, 1)]), random.uniform(0, 0.4)
            paper, ink = (ink, paper) if random.random() < 0.15 else (paper, ink)
            texture = random.choice([0, 0.05]) * (scene - 0.5)
            scene = paper + texture + (ink - paper) * self.ink(side)
        elif kind == "sign":
            scene += (random.choice([0.05, 0.95]) - scene) * self.ink(side)
        elif random.random() < 0.3:
            scene = scene * random.uniform(0.3, 1) + random.uniform(0, 0.2)
        light = scene.clip(0, 1).astype(np.float32) ** np.float32(GAMMA * random.uniform(0.8, 1.3))
        if kind == "night":
            return self._by_night(light)
        return light * np.float32(random.uniform(1, 2.5) if random.random() < 0.15 else 1)

    def ink(self, side: int) -> Array:
        """Letters or lines: 1 where they are, and 0 elsewhere."""
        return self._crop(self._pages, side)[0]

    def _crop(self, pictures: list[Array], side: int) -> Array:
        """The livelier of two crops, turned at random."""
        random, crops = self._random, []
        large = [picture for picture in pictures if min(picture.shape[:2]) >= side]
        for index in random.integers(len(large), size=2):
            top, left = random.integers(np.array(large[index].shape[:2]) - side + 1)
            crops.append(large[index][top : top + side, left : left + side])
        crop = max(crops, key=lambda each: each[::4, ::4].std())
        crop = np.rot90(crop, random.integers(4))[:: random.choice([-1, 1])]
        return crop.transpose(2, 0, 1).astype(np.float32) / 255

    def _by_night(self, light: Array) -> Array:
        random, side = self._random, light.shape[1]
        brightest = np.quantile(light[1, ::3, ::3], random.uniform(0.9, 0.998))
        glints = light * (light[1] > brightest) * random.choice([0, log_uniform(random, 0.5, 20)])
        light = light ** random.uniform(1, 1.5) * log_uniform(random, 0.04, 1) + glints
        if random.random() < 0.2:
            window = np.zeros((side, side), np.float32)
            top, left = random.integers(side * 3 // 4, size=2)
            window[top : top + side // 3, left : left + side // 2] = log_uniform(random, 0.5, 10)
            light += window * self.ink(side)
        lamps = np.zeros_like(light)
        power = log_uniform(random, 1, 60)
        count = log_uniform(random, 0.5, 40)
        if random.random() < 0.2:  # Strings of lights, with little else to see.
            light, count = light * random.uniform(0, 0.3), log_uniform(random, 20, 300)
        for _ in range(int(count * side / 128)):
            top, left = random.integers(side, size=2)
            radius = log_uniform(random, 0.6, 2 if random.random() < 0.85 else 12)
            patch = lamps[:, top : top + 2 * int(radius) + 2, left : left + 2 * int(radius) + 2]
            down, across = np.indices(patch.shape[1:]) - int(radius) - random.random((2, 1, 1))
            shape = np.clip(radius + 0.5 - np.hypot(down * random.uniform(1, 2), across), 0, 1)
            colour = random.uniform(0.15, 1, (3, 1, 1))
            patch += shape * colour * power * log_uniform(random, 0.2, 3)
        glow = ndimage.uniform_filter(lamps, (1, 5, 5))
        glow = ndimage.uniform_filter(glow, (1, 9, 9)) * random.uniform(0, 0.1)
        return (light + lamps + glow).clip(0).astype(np.float32)


def _page(random: Random) -> Array:
    side = 2 * _PAGE_SIDE
    page = Image.new("L", (side, side))
    pen = ImageDraw.Draw(page)
    if random.random() < 0.2:
        for _ in range(60):
            corner = random.integers(side, size=2)
            box = [*corner.tolist(), *(corner + random.integers(8, 400, size=2)).tolist()]
            shade, width = int(random.integers(256)), int(random.integers(1, 9))
            if random.random() < 0.5:
                pen.line(random.integers(side, size=4).tolist(), shade, width)
            else:
                shape = pen.ellipse if random.random() < 0.5 else pen.rectangle
                shape(box, shade if random.random() < 0.5 else None, 255, width)
    else:
        size = int(2 * log_uniform(random, 4, 14 if random.random() < 0.45 else 90))
        file = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{random.choice(_FONTS)}.ttf")
        font = ImageFont.truetype(file, size)
        for top in range(0, side, int(size * random.uniform(1.1, 2.2))):
            pen.text((0, top), "".join(random.choice(_LETTERS, 3 * side // size)), 255, font)
    angle = random.choice([0, random.normal(0, 8)])
    page = page.rotate(angle, Image.Resampling.BICUBIC)
    return np.atleast_3d(page.resize((_PAGE_SIDE,) * 2, Image.Resampling.BICUBIC))
