"""What programs and printers draw. Each takes a side, and gives (3, side, side) from 0 to 1."""

from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from deblur.arrays import Array
from training.simulation.chance import Random, chance, log_uniform, smooth_noise

_FONTS = (
    "DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "DejaVuSerif-Italic", "DejaVuSansMono",
    "STIXGeneral", "STIXGeneralItalic", "STIXGeneralBol", "cmr10", "cmss10", "cmti10",
)  # fmt: skip
_LETTERS = list("eeeettaaooiinnsshrdlcumwfgypbvkxTAWSMHEORN0123,.()=" + " " * 11)
_COLOUR_MAPS = ("viridis", "magma", "coolwarm", "jet", "gray", "terrain", "cividis")


@cache
def _font(name: str, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf"), size)


def _words(random: Random, count: int) -> str:
    return "".join(random.choice(_LETTERS, count))


def _colour(random: Random) -> tuple[int, ...]:
    grey = random.random()
    return tuple(int(255 * v) for v in grey + random.random() ** 2 * (random.random(3) - grey))


def _planes(picture: Image.Image) -> Array:
    return np.asarray(picture.convert("RGB"), np.float32).transpose(2, 0, 1) / 255


def ink(side: int, random: Random) -> Array:
    """One plane of lines of text: 1 on the letters, and 0 elsewhere."""
    page = Image.new("L", (side * 5 // 4,) * 2)
    size = int(log_uniform(random, 7, 18 if chance(random, 0.5) else 90))
    font, pen = _font(random.choice(_FONTS), size), ImageDraw.Draw(page)
    lines = [_words(random, 3 * side // size) for _ in range(4)]
    for n, top in enumerate(range(0, page.height, int(size * random.uniform(1.1, 2.2)))):
        if n < len(lines):
            pen.text((0, top), lines[n], 255, font)
            drawn = top + int(1.1 * size)
        else:  # Rendering is slow, so the first lines come again, moved along.
            first = np.roll(np.asarray(page)[:drawn], random.integers(side), axis=1)
            if top >= drawn and not n % len(lines):
                page.paste(Image.fromarray(first), (0, top))
    page = page.rotate(chance(random, 0.5) * random.normal(0, 8), Image.Resampling.BICUBIC)
    return np.asarray(page, np.float32)[side // 8 :, side // 8 :][:side, :side] / 255


def page(side: int, random: Random) -> Array:
    paper, pen = random.choice([1, random.uniform(0.5, 1)]), random.uniform(0, 0.4)
    paper, pen = (pen, paper) if chance(random, 0.15) else (paper, pen)
    tint = 1 - chance(random, 0.4) * random.uniform(0, 0.2, (3, 1, 1))
    return (tint * (paper + (pen - paper) * ink(side, random))).astype(np.float32)


def shapes(side: int, random: Random) -> Array:
    """Dead leaves: shapes of all sizes that hide one another, as the things of a scene do."""
    picture = Image.new("RGB", (2 * side,) * 2, _colour(random))
    pen, palette = ImageDraw.Draw(picture), [_colour(random) for _ in range(24)]
    sizes = 2 * side * np.sort(random.random(int(log_uniform(random, 15, 400))) ** 4)[::-1] / 2 + 3
    angle = random.uniform(0, np.pi)
    for size in sizes:
        centre, kind = complex(*random.uniform(0, 2 * side, 2)), random.integers(3)
        colour = palette[random.integers(len(palette))]
        if kind == 0:
            pen.circle((centre.real, centre.imag), size / 2, colour)
            continue
        corners = size * np.array([1, 1, -1, -1]) + 1j * np.array([1, -1, -1, 1]) * size / 2
        corners = corners if kind == 1 else 3 * corners.real + 1j * np.sign(corners.imag) * 1.5
        points = centre + corners * np.exp(1j * (angle + random.choice([0, 1.57, random.normal()])))
        pen.polygon([(each.real, each.imag) for each in points], colour)
    return _planes(picture.reduce(2))


def chart(side: int, random: Random) -> Array:
    """A smooth field, curves or bars, within crisp axes and labels."""
    picture = Image.new("RGB", (side, side), "white" if chance(random, 0.8) else _colour(random))
    pen, font = ImageDraw.Draw(picture), _font("DejaVuSans", int(random.integers(9, 16)))
    low, high = int(side * random.uniform(0.1, 0.25)), int(side * random.uniform(0.75, 0.92))
    if chance(random, 0.6):
        field = smooth_noise(random, high - low, int(log_uniform(random, 3, 30)))
        colours = matplotlib.colormaps[random.choice(_COLOUR_MAPS)](0.5 + field / 6, bytes=True)
        picture.paste(Image.fromarray(colours[..., :3]), (low, low))
    else:
        places = np.linspace(low, high, random.integers(6, 50))
        heights, colour = random.uniform(low, high, len(places)), _colour(random)
        pen.line(list(zip(places, heights, strict=True)), _colour(random), random.integers(1, 4))
        for place, height in zip(places[:-1], heights * chance(random, 0.6), strict=False):
            if height:
                pen.rectangle((place, height, place + 0.7 * (places[1] - low), high), colour)
    pen.rectangle((low, low, high, high), outline="black")
    for place in np.linspace(low, high, random.integers(3, 9)):
        pen.line([(place, high), (place, high + 4)], "black")
        pen.line([(low - 4, place), (low, place)], "black")
        pen.text((place, high + 6), f"{random.integers(100)}", "black", font, "mt")
        pen.text((low - 6, place), f"{random.normal():.1f}", "black", font, "rm")
    return _planes(picture)


def screen(side: int, random: Random) -> Array:
    """Panels, buttons and short lines of text."""
    picture = Image.new("RGB", (side, side), _colour(random))
    pen = ImageDraw.Draw(picture)
    for _ in range(random.integers(5, 25)):
        left, top = random.integers(-side // 8, side, 2).tolist()
        width, height = log_uniform(random, 30, side), log_uniform(random, 14, side / 2)
        box, colour = (left, top, left + width, top + height), _colour(random)
        pen.rounded_rectangle(box, int(random.integers(7)), colour, _colour(random))
        font = _font(random.choice(_FONTS[:5]), int(random.integers(9, 20)))
        pen.text((left + 4, top + 2), _words(random, int(width / 10)), _colour(random), font)
    return _planes(picture)


def code(side: int, random: Random) -> Array:
    """A bar code, a matrix code or a chessboard, on a label."""
    module, count = int(log_uniform(random, 2, 16)), side
    bits = random.random((count if chance(random, 0.4) else 1, count)) < 0.5
    bits = np.indices((count, count)).sum(axis=0) % 2 if chance(random, 0.15) else bits
    at = np.arange(side) // module
    dark = np.broadcast_to(bits, (count, count))[np.ix_(at, at)].astype(np.float32)
    top, left, bottom, right = random.integers(1, side // 4, 4)
    dark[:top] = dark[:, :left] = dark[:, -right:] = 0
    dark[-bottom:] = ink(side, random)[:bottom]
    turned = Image.fromarray(dark).rotate(
        chance(random, 0.5) * random.normal(0, 15), Image.Resampling.BILINEAR
    )
    paper = random.uniform(0.7, 1)
    return np.array([paper - random.uniform(0.5, paper) * np.asarray(turned)] * 3, np.float32)


def halftone(picture: Array, random: Random) -> Array:
    """`picture` as the dots of a printing screen."""
    down, across = np.indices(picture.shape[1:], np.float32)
    rate, planes = 2 * np.pi / log_uniform(random, 3, 9), []
    angles = [0.26, 1.31, 0] if chance(random, 0.5) else [0.785] * 3
    for plane, angle in zip(picture, angles, strict=True):
        turned = rate * (across + 1j * down) * np.exp(1j * angle)
        dots = 0.5 + (np.cos(turned.real) + np.cos(turned.imag)) / 4
        planes.append(np.clip(0.5 + 4 / rate * (plane - dots), 0.08, 0.95))
    return np.array(planes, np.float32)


def strokes(side: int, random: Random) -> Array:
    """Thin lines of many shades, whose direction changes slowly."""
    length, picture = log_uniform(random, 15, 120), Image.new("L", (2 * side,) * 2, 128)
    count = min(int(20 * side**2 / length / log_uniform(random, 3, 12)), 3000)
    starts = random.integers(side, size=(2, count))
    turns = random.uniform(0, 0.7) * smooth_noise(random, side, 2)[*starts] + random.uniform(0, 7)
    steps = length * np.exp(random.normal(0, 0.4, count) + 1j * random.normal(turns, 0.1))
    ends = 2 * starts + np.array([steps.real, steps.imag]) / 2
    pen, widest = ImageDraw.Draw(picture), int(random.integers(2, 7))
    for line in np.column_stack([*ends, *(4 * starts - ends)]).tolist():
        pen.line(line, int(random.integers(256)), int(random.integers(1, widest)))
    return np.asarray(picture.reduce(2), np.float32) / 255
