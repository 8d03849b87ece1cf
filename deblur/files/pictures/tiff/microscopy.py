"""What OME, ImageJ and tifffile say of a stack's axes, its voxels and its microscope."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tifffile import TiffFile

from deblur.files.pictures.axes import Place, places
from deblur.imaging.blur.optics import Optics

#: For each plane that is described, by its number in the file.
Descriptions = dict[int, tuple[Place | None, Optics]]

IMAGEJ_AXES = {"C": "channels", "Z": "slices", "T": "frames"}
_MICROMETRES = {"pm": 1e-6, "å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}
_MICROMETRES |= dict.fromkeys(("µm", "μm", "um", "micron", "microns", r"\u00b5m"), 1.0)
_IMMERSIONS = {"Air": 1.0, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Oil": 1.515}
# Lines that Bio-Formats and microscopes' own programs leave in ImageJ's description of a picture,
# with the values that make sense.
_INFO_KEYS = {
    "aperture": (r"Lens ?NA|Numerical ?Aperture", 0.01, 2),
    "emission": (r"Emission ?Wavelength", 100, 3000),
    "excitation": (r"Excitation ?Wavelength", 100, 3000),
    "index": (r"Refracti(?:ve|on) ?Index", 1, 3),
}
# With a decimal point or comma, and no list such as 450,600.
_NUMBER = r"(?!\d{3},\d{3})\d*[.,]?\d++(?:e[-+]?\d+)?(?![.,]\d)"


def described(tiff: TiffFile, stack: tuple[int, ...], count: int) -> Descriptions:
    """What is said of the file's `count` planes. A damaged description says nothing."""
    with suppress(ElementTree.ParseError, ValueError, TypeError, LookupError, ZeroDivisionError):
        if tiff.is_ome:
            return dict(_from_ome(ElementTree.fromstring(tiff.pages.first.description), count))
        if tiff.is_imagej:
            return _from_imagej(tiff, count)
        axes = tiff.series[0].axes[: len(stack)] if stack else ""
        if axes and set(axes) <= set("TCZ"):
            return {n: (place, Optics()) for n, place in enumerate(places(stack, axes))}
    return {}


def _positive(value: Any, scale: float | None = 1.0) -> float | None:
    with suppress(TypeError, ValueError):
        number = float(value) * (scale or 0)
        return number if 0 < number < math.inf else None
    return None


def _within(text: str, least: float, most: float) -> float | None:
    """A wavelength may come in micrometres or in metres."""
    scales = (1, 1e3, 1e9) if least >= 100 else (1,)
    values = (float(text.replace(",", ".")) * scale for scale in scales)
    return next((value for value in values if least <= value <= most), None)


def _from_imagej(tiff: TiffFile, count: int) -> Descriptions:
    stated, tags = tiff.imagej_metadata or {}, tiff.pages.first.tags
    sizes = {axis: int(stated.get(name, 1)) for axis, name in IMAGEJ_AXES.items()}
    order = str(stated.get("order")).upper().removeprefix("XY")
    axes = order[::-1] if sorted(order) == sorted(sizes) else "TZC"
    shape = tuple(sizes[axis] for axis in axes)
    found = list(places(shape, axes)) if math.prod(shape) == count else [None] * count

    def size(value: Any, unit: str) -> float | None:
        name = str(stated.get(unit, stated.get("unit"))).lower()
        return _positive(value, _MICROMETRES.get(name))

    def pixel_size(tag: str, unit: str) -> float | None:
        pixels, length = tags.valueof(tag, (0, 0))
        return size(length / pixels, unit) if pixels else None

    y, x = pixel_size("YResolution", "yunit"), pixel_size("XResolution", "unit")
    text = f"{tiff.pages.first.description}\n{stated.get('Info', '')}"
    listed = {
        name: [
            _within(each, *limits)
            for each in re.findall(rf"(?i)(?:{key})(?: #\d+)?\s*[=:]\s*({_NUMBER})", text)
        ]
        for name, (key, *limits) in _INFO_KEYS.items()
    }

    def optics(channel: int) -> Optics:
        values = {
            name: each[channel if len(each) == sizes["C"] else 0]
            for name, each in listed.items()
            if len(each) == sizes["C"] or len(set(each)) == 1
        }
        # ImageJ leaves out a spacing of one unit.
        spacing = size(stated.get("spacing", 1 if sizes["Z"] > 1 else None), "zunit")
        return Optics(pixel=(y, x) if y and x else None, spacing=spacing, **values)

    return {n: (place, optics(place.channel if place else 0)) for n, place in enumerate(found)}


def _from_ome(root: Element, count: int) -> Iterator[tuple[int, tuple[Place, Optics]]]:
    first_free = 0
    for number, image in enumerate(root.iterfind("{*}Image")):
        pixels = image.findall("{*}Pixels")[0]
        channels = pixels.findall("{*}Channel") or [Element("Channel")]
        sizes = {axis: int(pixels.attrib[f"Size{axis}"]) for axis in "CZT"}
        sizes["C"] //= max(int(channels[0].get("SamplesPerPixel", 1)), 1)
        order = pixels.attrib["DimensionOrder"][2:]
        strides = {axis: math.prod(sizes[a] for a in order[:n]) for n, axis in enumerate(order)}
        optics = [_ome_optics(root, image, pixels, channel) for channel in channels]
        total = math.prod(sizes.values())
        for run in pixels.findall("{*}TiffData") or [Element("TiffData")]:
            if run.findtext("{*}UUID", "").strip() not in ("", root.get("UUID")) and root.get(
                "UUID"
            ):
                continue  # These planes are in another file of the set.
            page = int(run.get("IFD", first_free))
            first = sum(int(run.get(f"First{axis}", 0)) * strides[axis] for axis in order)
            length = int(
                run.get("PlaneCount", run.get("NumPlanes", 1 if run.get("IFD") else total))
            )
            first_free = page + length
            for step in range(0 if page < 0 else min(length, count - page, total - first)):
                c, z, t = ((first + step) // strides[axis] % sizes[axis] for axis in "CZT")
                place = Place((number, t), c, z if sizes["Z"] > 1 else None)
                yield page + step, (place, optics[c] if c < len(optics) else optics[0])


def _ome_optics(root: Element, image: Element, pixels: Element, channel: Element) -> Optics:
    def length(element: Element, name: str, unit: str) -> float | None:
        scale = _MICROMETRES.get(element.get(f"{name}Unit", unit).lower(), 0)
        return _positive(element.get(name), scale / _MICROMETRES[unit])

    settings = next(image.iterfind("{*}ObjectiveSettings"), Element("ObjectiveSettings"))
    lenses = root.findall("{*}Instrument/{*}Objective")
    used = [lens for lens in lenses if lens.get("ID") == settings.get("ID") or len(lenses) == 1]
    lens = used[0].attrib if used else {}
    z, y, x = (length(pixels, f"PhysicalSize{axis}", "µm") for axis in "ZYX")
    return Optics(
        aperture=_positive(lens.get("LensNA")),
        emission=length(channel, "EmissionWavelength", "nm"),
        excitation=length(channel, "ExcitationWavelength", "nm"),
        index=_positive(
            settings.get("RefractiveIndex", _IMMERSIONS.get(lens.get("Immersion", "")))
        ),
        pixel=(y, x) if y and x else None,
        spacing=z,
    )
