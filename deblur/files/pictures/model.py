"""What a picture is, whatever its format: planes, their metadata, and pages to be written."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from deblur.arrays import Array
from deblur.files.pictures import codes, exif, xmp
from deblur.files.pictures.axes import Place
from deblur.files.pictures.lazy import mapped, upright
from deblur.files.pictures.orientation import Orientation
from deblur.imaging.blur.optics import Optics
from deblur.imaging.picture.declared import Declared
from deblur.imaging.picture.raster import Raster, Sliceable
from deblur.imaging.picture.units import Units

# "other" is any set of channels that only a TIFF or an array holds: Lab, spectra, RGB and infrared.
Colour: TypeAlias = Literal["grey", "rgb", "cmyk", "other"]

METRES_PER_INCH = 0.0254


def rescaled(samples: Array, old: np.dtype[Any], new: np.dtype[Any]) -> Array:
    """Values on the scale of the `old` type, as samples of the `new`. Floats run from 0 to 1."""
    before, after = Units.of_type(old), Units.of_type(new)
    if before == after:
        return samples if samples.dtype == new else Units(0, 1).to_samples(samples, new)
    return after.to_samples(np.nan_to_num(before.to_working(samples)), new)


def is_unlike_photograph(dtype: np.dtype[Any]) -> bool:
    """Whether it is a type of integers that only instruments write: signed, or wide."""
    return dtype.kind == "i" or (dtype.kind == "u" and dtype.itemsize > 2)


def plain(samples: Array) -> Array:
    """`samples` in C order, with the usual strides even on axes of length 1, as encoders demand."""
    return samples.ravel().reshape(samples.shape)


@dataclass(frozen=True)
class Metadata:
    """What goes with a plane. `native` suits its own format alone, and `native_names` lists it."""

    icc: bytes = b""
    exif: bytes = b""
    xmp: bytes = b""
    dpi: tuple[float, float] | None = None
    #: H.273's numbers for the primaries and the transfer curve, unless they are sRGB's.
    codes: tuple[int, int] | None = None
    #: Whether the samples are 16-bit light under the `FILM` curve, to be written under sRGB's.
    is_film: bool = False
    #: What follows the picture in its file, such as a video. It suits its own format alone.
    attachments: bytes = b""
    native: Any = None
    native_names: tuple[str, ...] = ()
    #: What was lost on reading, whatever the output.
    notes: tuple[str, ...] = ()
    declared: Declared = field(default_factory=Declared)
    #: Whether the samples are counts, which keep their values in another type.
    holds_counts: bool = False
    #: The count that one step of a sample stands for: 12 bits, say, are spread over 16.
    step: float = 1.0
    #: Where the plane lies in its stack and what it was taken with, as far as the file states it.
    place: Place | None = None
    optics: Optics = field(default_factory=Optics)

    @classmethod
    def of(cls, block: bytes, **others: Any) -> "Metadata":
        """For a format that states its resolution only in this EXIF `block`."""
        block = block.removeprefix(exif.PREFIX)
        return cls(exif=block, dpi=exif.dots_per_inch(exif.unpack(block)), **others)

    def dots_per_metre(self) -> list[int]:
        return [min(round(dpi / METRES_PER_INCH), 2**31 - 1) for dpi in self.dpi or (0, 0)]

    def orientation(self) -> Orientation:
        return Orientation(exif.orientation(exif.unpack(self.exif)) or xmp.orientation(self.xmp))

    def made_upright(self, turn: Orientation, size: tuple[int, ...]) -> "Metadata":
        """The metadata of pixels that were stored at `size`, and that `turn` was applied to."""
        block, notes = (self.exif, []) if turn == 1 else exif.made_upright(self.exif, turn, size)
        packet, more = xmp.made_upright(self.xmp, turn)
        dpi = self.dpi[::-1] if self.dpi and turn.swaps_axes else self.dpi
        return replace(self, exif=block, xmp=packet, dpi=dpi, notes=(*self.notes, *notes, *more))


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
        """From stored samples with alpha last. By default the tags give the orientation."""
        turn = Orientation(orientation or metadata.orientation())
        pixels, alpha = upright(samples, turn), None
        if has_alpha:
            alpha = mapped(pixels, lambda block: block[..., -1])
            pixels = mapped(pixels, lambda block: block[..., :-1])
        usual: dict[int, Colour] = {1: "grey", 3: "rgb"}
        colour = colour or usual.get(pixels.shape[2], "other")
        return cls(pixels, alpha, colour, metadata.made_upright(turn, samples.shape))

    def raster(self) -> Raster:
        declared = self.metadata.declared
        if exif.states_exposure(exif.unpack(self.metadata.exif)):
            declared = replace(declared, is_photograph=True)
        if (has_curve := codes.has_tone_curve(self.metadata.codes, self.metadata.icc)) is not None:
            declared = replace(declared, has_tone_curve=has_curve)
        return Raster(self.pixels, self.alpha, declared=declared)


@dataclass(frozen=True)
class Contents:
    """What a format's reader finds. `stack` is the shape of the planes, if it is stated."""

    planes: Sequence[Plane]
    memory: int
    notes: Sequence[str] = ()
    stack: tuple[int, ...] = ()
    #: Bytes beyond `memory` that are let go once the pixels are decoded.
    scratch: int = 0
    #: Whether other files hold more of the picture, so that all must keep one sample type.
    is_part_of_set: bool = False


@dataclass(frozen=True)
class Page:
    """A plane as a format's writer gets it: `shape` counts alpha, which comes last."""

    format: str
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    colour: Colour
    has_alpha: bool
    metadata: Metadata
    #: The sample type that the plane came in.
    source_dtype: np.dtype[Any]
    #: Whether it holds the input's counts. If not, the range of one type is that of the other.
    in_counts: bool = False
    bands: Iterable[Array] = ()

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def converted(self, samples: Array) -> Array:
        """Values of the input as samples of this page."""
        if self.in_counts:
            return Units(0, self.metadata.step).to_samples(samples, self.dtype)
        return rescaled(samples, self.source_dtype, self.dtype)

    @property
    def is_rescaled(self) -> bool:
        return not self.in_counts and Units.of_type(self.source_dtype) != Units.of_type(self.dtype)

    @property
    def has_headroom(self) -> bool:
        """Whether it holds values above the top of the input's type."""
        is_wider = self.in_counts and self.dtype.itemsize > self.source_dtype.itemsize
        return self.dtype.kind == "f" or is_wider

    @property
    def no_data(self) -> float | None:
        """What the input's value for no data has become."""
        value = self.metadata.declared.no_data
        with np.errstate(all="ignore"):
            return None if value is None else self.converted(np.array([value], float)).item()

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
    source_name: str = ""
    #: How it was made, in lines of ASCII, for a format that does not hold that in XMP.
    history: str = ""
    #: The size of a voxel that the user gave, and where the pages were taken to lie.
    voxel: Optics = field(default_factory=Optics)
    places: Sequence[Place] = ()

    def only_page(self) -> tuple[Page, Array]:
        ((page, samples),) = ((page, page.gathered()) for page in self.pages)
        return page, samples
