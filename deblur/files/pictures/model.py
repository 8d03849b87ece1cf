"""What a picture is, whatever its format: planes, their metadata, and pages to be written."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from deblur.arrays import Array
from deblur.files.pictures import exif
from deblur.files.pictures.lazy import mapped, upright
from deblur.imaging.picture.raster import Sliceable

# "other" is any set of channels that only a TIFF or an array holds: Lab, spectra, RGB and infrared.
Colour: TypeAlias = Literal["grey", "rgb", "cmyk", "other"]

METRES_PER_INCH = 0.0254
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:\s*=\s*["']|>)\s*)[2-8]""")


def plain(samples: Array) -> Array:
    """`samples` in C order, with the usual strides even on axes of length 1, as encoders demand."""
    return samples.ravel().reshape(samples.shape)


def upright_xmp(xmp: bytes) -> bytes:
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp)


@dataclass(frozen=True)
class Metadata:
    """What goes with a plane. `native` suits its own format alone, and `native_names` lists it."""

    icc: bytes = b""
    exif: bytes = b""
    xmp: bytes = b""
    dpi: tuple[float, float] | None = None
    native: Any = None
    native_names: tuple[str, ...] = ()

    def dots_per_metre(self) -> list[int]:
        return [min(round(dpi / METRES_PER_INCH), 2**31 - 1) for dpi in self.dpi or (0, 0)]

    def made_upright(self, orientation: int) -> "Metadata":
        """The metadata of pixels to which `orientation` has been applied."""
        if orientation == 1:
            return self
        swap = orientation >= 5
        return replace(
            self,
            exif=exif.made_upright(self.exif, swap=swap),
            xmp=upright_xmp(self.xmp),
            dpi=self.dpi[::-1] if self.dpi and swap else self.dpi,
        )


@dataclass(frozen=True)
class Plane:
    """Upright colour channels (H, W, C), and straight alpha (H, W) if there is any."""

    pixels: Sliceable
    alpha: Sliceable | None
    colour: Colour
    metadata: Metadata

    @classmethod
    def of(
        cls,
        samples: Sliceable,
        metadata: Metadata,
        *,
        has_alpha: bool = False,
        colour: Colour | None = None,
        orientation: int | None = None,
    ) -> "Plane":
        """From stored samples with alpha last. By default the EXIF block gives the orientation."""
        orientation = orientation or exif.orientation(exif.unpack(metadata.exif))
        pixels, alpha = upright(samples, orientation), None
        if has_alpha:
            alpha = mapped(pixels, lambda block: block[..., -1])
            pixels = mapped(pixels, lambda block: block[..., :-1])
        usual: dict[int, Colour] = {1: "grey", 3: "rgb"}
        colour = colour or usual.get(pixels.shape[2], "other")
        return cls(pixels, alpha, colour, metadata.made_upright(orientation))


@dataclass(frozen=True)
class Contents:
    """What a format's reader finds. `stack` is the shape of the planes, if it is stated."""

    planes: Sequence[Plane]
    memory: int
    notes: Sequence[str] = ()
    stack: tuple[int, ...] = ()
    #: Bytes beyond `memory` that are let go once the pixels are decoded.
    scratch: int = 0


@dataclass(frozen=True)
class Page:
    """A plane as a format's writer gets it: `shape` counts alpha, which comes last."""

    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    colour: Colour
    has_alpha: bool
    metadata: Metadata
    bands: Iterable[Array] = ()

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def with_bands(self, bands: Iterable[Array]) -> Self:
        return replace(self, bands=bands)

    def gathered(self) -> Array:
        """All the rows, as one contiguous array."""
        (whole,) = self.strips(self.shape[0])
        return plain(whole)

    def strips(self, height: int) -> Iterator[Array]:
        """The rows in runs of `height`, whatever the heights of the bands."""
        strip, filled, left = None, 0, self.shape[0]
        for band in self.bands:
            while len(band):
                wanted = min(height, left)
                part, band = band[: wanted - filled], band[wanted - filled :]
                if len(part) == wanted:
                    strip = part
                else:
                    if strip is None:
                        strip = np.empty((wanted, *self.shape[1:]), self.dtype)
                    strip[filled : filled + len(part)] = part
                filled += len(part)
                if filled == wanted:
                    yield strip
                    strip, filled, left = None, 0, left - wanted


@dataclass(frozen=True)
class Document:
    """The pages of an output, to be taken in order, and the shape of their stack."""

    pages: Iterable[Page]
    stack: tuple[int, ...]
    name: str

    def only_page(self) -> tuple[Page, Array]:
        ((page, samples),) = ((page, page.gathered()) for page in self.pages)
        return page, samples
