"""Writing a picture: planned and refused before the work, then written whole or not at all."""

import math
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from deblur.arrays import Array
from deblur.choices import Depth
from deblur.errors import InputError
from deblur.files.atomic import is_standard_output, replacing
from deblur.files.pictures import xmp
from deblur.files.pictures.conversion import converted_bands, converted_page
from deblur.files.pictures.formats import FORMATS, RAW, Format, by_suffix, has_raw_name
from deblur.files.pictures.model import Document, Metadata, Plane
from deblur.files.pictures.reading import Picture
from deblur.files.pictures.stripping import stripped

# What converting a few rows holds, and a streaming encoder beside it.
_BAND_BYTES = 24 * 2**20


class Output:
    """A planned file. `notes` say what it cannot hold.

    With `counts`, integers keep their counts even if their file does not say that they are such.
    With `strip`, it has no tags and no history.
    """

    def __init__(
        self,
        planes: Sequence[Plane],
        destination: Path,
        target: Format,
        depth: Depth = None,
        picture: Picture | None = None,
        stack: tuple[int, ...] = (),
        *,
        counts: bool = False,
        strip: bool = False,
    ) -> None:
        self._planes = planes
        self._destination, self._holds = destination, target.holds
        self._source_name = picture.path.name if picture else ""
        self._stack = picture.stack if picture else stack
        self._codec = target.codec(str(destination))
        if len(planes) > 1 and "pages" not in target.holds:
            raise InputError(f"{target.name} holds one page, not {len(planes)}: write a .tif")
        native = picture is not None and picture.format == target.name
        self._strip, kept = strip, planes
        if strip and picture:
            kept = [replace(p, metadata=stripped(p.metadata, picture.module)) for p in planes]
        converted = [
            converted_page(plane, target, depth, native=native, counts=counts) for plane in kept
        ]
        self._pages = {id(plane): page for plane, (page, _) in zip(planes, converted, strict=True)}
        self.pages = pages = list(self._pages.values())
        is_retyped = any(page.dtype != page.source_dtype for page in pages)
        #: Whether `copy` gives what `write` would make of unchanged pixels, and exactly.
        self.may_copy = native and not is_retyped and not (picture and picture.is_part_of_set)
        self.may_copy &= not strip or hasattr(self._codec, "stripped")
        #: Whether a result that outgrows its integers could be written as floats instead.
        self.may_grow = (
            depth is None
            and "counts" in target.holds
            and any(page.dtype.kind in "iu" and page.dtype.itemsize < 8 for page in pages)
        )
        if len({(page.shape, page.dtype) for page in pages}) > 1:
            if "unlike pages" not in target.holds:
                raise InputError(f"{target.name} cannot hold pages that differ: write a .tif")
            self._stack = (len(planes),)
        notes = [note for _, notes in converted for note in notes]
        if hasattr(self._codec, "check"):
            notes += [note for page in pages for note in self._codec.check(page)]
        self.notes = list(dict.fromkeys(notes))
        total = sum(page.nbytes for page in pages)
        # A streaming encoder holds a row of tiles, which is rarely over 512 pixels high.
        tiles = max(page.nbytes // page.shape[0] * min(page.shape[0], 512) for page in pages)
        #: Bytes held while the bands come in, and the further bytes that encoding then takes.
        self.memory = (total if target.copies else tiles) + min(_BAND_BYTES, 16 * total)
        self.scratch = math.ceil(max(target.copies - 1, 0) * total)

    def dtype(self, plane: Plane) -> np.dtype[Any]:
        """The type in which bands of `plane` lose nothing: its own, or floats of its values."""
        own, page = plane.pixels.dtype, self._pages[id(plane)]
        is_own = page.dtype == own and not self.may_grow
        return own if is_own else np.result_type(own, np.float32)

    def write(
        self, planes: Iterable[Iterable[Array]], renames: ExitStack | None = None, **stated: Any
    ) -> None:
        """Write each plane from its full-width bands of colour channels, top to bottom.

        With `renames`, the file takes its name only when that stack closes. `stated` are further
        fields of the `Document`.
        """
        document = Document((), self._stack, self._destination.name, self._source_name, **stated)
        if self._strip:
            document = replace(document, history="")
        first, *others = self.pages
        if document.history and "xmp" in self._holds and "comment" not in self._holds:
            packet = xmp.with_event(first.metadata.xmp, document.history)
            first = replace(first, metadata=replace(first.metadata, xmp=packet))
        pages = (
            replace(page, bands=converted_bands(plane, page, bands))
            for plane, page, bands in zip(self._planes, [first, *others], planes, strict=True)
        )
        with self._opened(renames) as file:
            self._codec.write(file, replace(document, pages=pages))

    def copy(self, picture: Picture, renames: ExitStack | None = None) -> None:
        """Write the input's own bytes, less any that are stripped."""
        with self._opened(renames) as file:
            if self._strip:
                with picture.source.decoding():
                    data = self._codec.stripped(picture.source, self.pages[0].metadata.icc)
                file.write(data)
                return
            picture.source.file.seek(0)
            shutil.copyfileobj(picture.source.file, file)

    @contextmanager
    def _opened(self, renames: ExitStack | None) -> Iterator[IO[bytes]]:
        with ExitStack() as at_once:
            temporary = (renames or at_once).enter_context(replacing(self._destination))
            with temporary.open("r+b") as file:
                yield file


def plan_output(
    picture: Picture, destination: Path, depth: Depth = None, **options: bool
) -> Output:
    """Plan to write `picture` in the format that the extension names, or else in its own.

    The `options` are those of `Output`.
    """
    if is_standard_output(destination) and sys.stdout.isatty():
        raise InputError("standard output is a terminal: redirect it, or name an output file")
    place = Path(os.path.realpath(destination))
    is_input = os.path.exists(place) and picture.path.exists() and place.samefile(picture.path)
    if has_raw_name(place) or (is_input and picture.format == RAW.name):
        raise InputError(f"cannot write {destination}: raw files are only read, so name a new .tif")
    suffix = destination.suffix
    if not suffix or (suffix == picture.path.suffix and not by_suffix(suffix)):
        suffix = output_suffix(picture, depth)
    own = _target(picture.path, picture.suffix)
    target = own if suffix.lower() in own.suffixes else _target(destination, suffix)
    return Output(picture.planes, destination, target, depth, picture, (), **options)


def output_suffix(picture: Picture, depth: Depth = None) -> str:
    """The extension for an output that nobody named: the input's, if it is true and deep enough."""
    own = _target(picture.path, picture.suffix)
    if depth in (None, "same") or ("u2" if depth == "16" else "f4") in own.types:
        return (
            picture.path.suffix if picture.path.suffix.lower() in own.suffixes else picture.suffix
        )
    return ".tif"


def write_array(path: Path, pixels: Array) -> None:
    """Write grey (H, W) or colour (H, W, C) samples of a type that the format holds."""
    samples = np.atleast_3d(pixels)
    plane = Plane.of(samples, Metadata(), has_alpha=samples.shape[2] in (2, 4))
    Output([plane], path, _target(path, path.suffix)).write([[plane.pixels[:, :]]])


def write_volume(path: Path, volume: Array) -> None:
    """Write grey samples (Z, H, W) as a stack."""
    planes = [Plane.of(layer[..., None], Metadata()) for layer in volume]
    output = Output(planes, path, _target(path, path.suffix), stack=(len(planes),))
    output.write([plane.pixels[:, :]] for plane in planes)


def _target(path: Path, suffix: str) -> Format:
    target = by_suffix(suffix)
    if target is None:
        known = ", ".join(each.suffixes[0] for each in FORMATS)
        raise InputError(f"cannot write {path}: the extension must be one of {known}")
    return target
