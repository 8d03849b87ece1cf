"""Opening a picture: its header now, its pixels when they are sliced."""

import logging
import shutil
import sys
import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from deblur.errors import InputError
from deblur.files.atomic import STANDARD_STREAM
from deblur.files.pictures import formats
from deblur.files.pictures.formats import RAW, SIGNATURE_BYTES, Format
from deblur.files.pictures.source import IsRawError, Source
from deblur.files.text import input_name, unreadable

_NOWHERE = logging.NullHandler()


class Picture:
    """An open picture file. Its pixels hold `memory` bytes, and decoding them `scratch` more."""

    def __init__(self, path: Path, source: Source, kind: Format, files: ExitStack) -> None:
        contents = kind.codec(source.name).read(source)
        self.path = path
        self.source = source
        self.format, self.module = kind.name, kind.module
        #: The extension of its format, or for a raw file that of the one it is developed to.
        self.suffix = ".tif" if kind is RAW else kind.suffixes[0]
        self.planes = contents.planes
        self.is_part_of_set = contents.is_part_of_set
        self.memory, self.scratch = contents.memory, contents.scratch
        of_planes = (note for plane in self.planes for note in plane.metadata.notes)
        self.notes = list(dict.fromkeys([*contents.notes, *of_planes]))
        count = len(self.planes)
        self.stack = contents.stack or ((count,) if count > 1 else ())
        self._files = files.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._files.close()


def is_picture(path: Path) -> bool:
    """Whether `path` is a plain file that starts as one of our formats does."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return formats.recognise(file.read(SIGNATURE_BYTES)) is not None
    except OSError:
        return False


def open_picture(source: Path) -> Picture:
    """The picture in a file, or on standard input for `-`, recognised by its content."""
    name = input_name(source)
    _silence_decoders()
    with ExitStack() as files:
        try:
            piped = source == STANDARD_STREAM
            if piped and sys.stdin.isatty():
                raise InputError("standard input is a terminal: pipe a picture in, or name a file")
            file = sys.stdin.buffer if piped else files.enter_context(source.open("rb"))
            head = file.read(SIGNATURE_BYTES)
            kind = formats.recognise(head)
            if head and formats.has_raw_name(source) and (kind is None or kind.name == "TIFF"):
                kind = RAW
            if kind is None:
                raise formats.unrecognised(head, name)
            kind.codec(name)  # A missing extra is refused before a pipe is read to its end.
            if piped or not file.seekable():
                spool = files.enter_context(tempfile.TemporaryFile())
                spool.write(head)
                shutil.copyfileobj(file, spool)
                spool.flush()
                file = files.enter_context(open(spool.fileno(), "rb", closefd=False))
            opened = Source(file, name)
        except OSError as error:
            raise unreadable(source, error) from None
        with opened.decoding():
            try:
                return Picture(source, opened, kind, files)
            except IsRawError:
                return Picture(source, opened, RAW, files)


def _silence_decoders() -> None:
    """They would print about oddities that they get past; what matters is a note or a refusal."""
    for library in ("tifffile", "imagecodecs"):
        logging.getLogger(library).addHandler(_NOWHERE)
    warnings.filterwarnings("ignore", module=r"(PIL|astropy|tifffile)\b")
