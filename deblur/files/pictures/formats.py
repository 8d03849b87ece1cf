"""The table of formats: how each is recognised, and what it can hold.

A format's module has `read(source)`, which gives `Contents`, and `write(file, document)`. If it has
limits that the table cannot state, `check(page)` refuses a page or yields notes on what it will
lose. If a second coding may change its pixels, `stripped(source, icc)` gives the coded picture
with no tags but the profile that it needs.
"""

import importlib
import importlib.util
import os
import re
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from deblur.errors import InputError

SIGNATURE_BYTES = 64


@dataclass(frozen=True)
class Format:
    name: str
    module: str
    suffixes: tuple[str, ...]
    signature: bytes
    # Sample types, as NumPy's kind and size; the last stands in for those that it lacks.
    types: tuple[str, ...]
    holds: set[str]
    longest_side: int = 2**31 - 1
    # The bytes that the encoder holds for each byte of a page; 0 if it streams.
    copies: float = 0
    # The extra that brings the codec, and the package that it installs.
    extra: tuple[str, str] | None = None

    def codec(self, file_name: str) -> ModuleType:
        if self.extra and importlib.util.find_spec(self.extra[1]) is None:
            raise InputError(
                f"{file_name} needs {self.name} support: in deblur's source folder, "
                f'run pip install ".[{self.extra[0]}]"'
            )
        return importlib.import_module(f"{__package__}.{self.module}")


_TAGS = {"icc", "exif", "xmp"}
_DATA = {"counts", "other", "pages"}
_NUMBERS = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")

FORMATS = (
    Format(
        "PNG",
        "png",
        (".png",),
        rb"\x89PNG\r\n\x1a\n",
        ("u1", "u2"),
        {*_TAGS, "codes", "dpi", "alpha", "grey", "grey alpha"},
        longest_side=1_000_000,
        copies=2,
    ),
    Format(
        "JPEG",
        "jpeg",
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        rb"\xff\xd8\xff",
        ("u1",),
        {*_TAGS, "comment", "dpi", "grey", "cmyk"},
        longest_side=65_500,
        copies=2,
    ),
    Format(
        "TIFF",
        "tiff",
        (".tif", ".tiff", ".btf", ".tf8"),
        rb"II[*+]\0|MM\0[*+]",
        ("f2", *_NUMBERS),
        {*_TAGS, "dpi", "alpha", "grey", "grey alpha", "cmyk", "unlike pages", *_DATA},
    ),
    Format(
        "WebP",
        "webp",
        (".webp",),
        rb"RIFF....WEBP",
        ("u1",),
        {*_TAGS, "alpha"},
        longest_side=16_383,
        copies=14,
    ),
    Format(
        "BMP",
        "bmp",
        (".bmp", ".dib"),
        rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
        ("u1",),
        {"dpi", "alpha", "grey"},
        longest_side=32_767,
        copies=3,
    ),
    Format(
        "NumPy",
        "npy",
        (".npy",),
        rb"\x93NUMPY",
        ("b1", "f2", *_NUMBERS),
        {"alpha", "grey", *_DATA},
    ),
    Format(
        "HEIC",
        "heic",
        (".heic", ".heif", ".hif"),
        rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1(?!.*avi[fs]))",
        ("u1", "u2"),
        {*_TAGS, "codes", "alpha", "grey", "pages", "unlike pages"},
        longest_side=16_384,
        copies=16,
        extra=("heic", "pillow_heif"),
    ),
    Format(
        "FITS",
        "fits",
        (".fits", ".fit", ".fts"),
        rb"SIMPLE  =",
        _NUMBERS,
        {"comment", "grey", "unlike pages", *_DATA},
        copies=4,
        extra=("fits", "astropy"),
    ),
    Format(
        "AVIF",
        "avif",
        (".avif",),
        rb"....ftyp.*avi[fs]",
        ("u1", "u2"),
        {*_TAGS, "codes", "alpha", "grey"},
        longest_side=16_384,
        copies=24,
    ),
    Format(
        "JPEG XL",
        "jpegxl",
        (".jxl",),
        rb"\0\0\0\x0cJXL |\xff\x0a",
        ("u1", "f2", "f4", "u2"),
        {"exif", "xmp", "codes", "alpha", "grey", "grey alpha"},
        longest_side=262_144,
        copies=20,
    ),
    Format(
        "JPEG 2000",
        "jpeg2000",
        (".jp2", ".jpf", ".jpx"),
        rb"\0\0\0\x0cjP  ",
        ("u1", "i1", "i2", "u2"),
        {*_TAGS, "dpi", "alpha", "grey", "grey alpha", "other"},
        copies=14,
    ),
    Format(
        "bare JPEG 2000",
        "jpeg2000",
        (".j2k", ".j2c", ".jpc"),
        rb"\xffO\xffQ",
        ("u1", "i1", "i2", "u2"),
        {"comment", "alpha", "grey", "grey alpha"},
        copies=14,
    ),
    Format(
        "GIF",
        "gif",
        (".gif",),
        rb"GIF8[79]a",
        ("u1",),
        {"comment", "alpha", "grey"},
        longest_side=65_535,
        copies=12,
    ),
    Format("PPM", "netpbm", (".ppm", ".pnm"), rb"P[36](\s+\d|\s*#)", ("u1", "u2"), {"comment"}),
    Format(
        "PGM",
        "netpbm",
        (".pgm", ".pnm"),
        rb"P[25](\s+\d|\s*#)",
        ("u1", "u2"),
        {"comment", "grey", "grey only"},
    ),
    # Targa has no signature, so it comes last, and its header's fields must all make sense.
    Format(
        "TGA",
        "tga",
        (".tga",),
        rb".(\0[\x02\x03\x0a\x0b]\0{4}.|\x01[\x01\x09].{4}[\x0f\x10\x18\x20]).{4}"
        rb"(?!\0\0)..(?!\0\0)..[\x01\x08\x0f\x10\x18\x20][\0-\x3f]",
        ("u1",),
        {"alpha", "grey", "grey alpha"},
        longest_side=65_535,
        copies=5,
    ),
)

# It is only read. Most cameras' files start as TIFFs do, and are told by their name or their tags.
RAW = Format(
    "camera raw",
    "raw",
    (
        ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".iiq", ".kdc",
        ".mef", ".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2",
        ".srf", ".srw", ".x3f",
    ),
    rb"....ftypcrx|FUJIFILM|IIR[OS]|MMOR|IIU\0|II\x1a\0\0\0HEAP|\0MRM|FOVb",
    (),
    set(),
    extra=("raw", "rawpy"),
)  # fmt: skip

# Files that people will try, so that the refusal can say what they are.
_UNSUPPORTED = {
    "a video": rb"....ftyp|RIFF....AVI |\x1aE\xdf\xa3",
    "a PBM or PAM": rb"P[147](\s+\d|\s*#)",
    "an OpenEXR": rb"v/1\x01",
    "a Photoshop": rb"8BPS",
    "a PDF": rb"%PDF-",
    "a ZIP or .npz": rb"PK\x03\x04",
    "a gzip": rb"\x1f\x8b",
}


def recognise(head: bytes) -> Format | None:
    """The format of the file that starts with `head`."""
    matches = (each for each in (RAW, *FORMATS) if re.match(each.signature, head, re.DOTALL))
    return next(matches, None)


def has_raw_name(path: Path) -> bool:
    return path.suffix.lower() in RAW.suffixes


def by_suffix(suffix: str) -> Format | None:
    return next((each for each in FORMATS if suffix.lower() in each.suffixes), None)


def split_name(name: str) -> tuple[str, str]:
    """A file name's stem and extension, where .ome.tif is one extension."""
    stem = re.sub(r"(?i)\.ome$", "", os.path.splitext(name)[0])
    return stem, name[len(stem) :]


def unrecognised(head: bytes, name: str) -> InputError:
    if not head:
        return InputError(f"{name} is empty")
    known = ", ".join(each.name for each in (*FORMATS, RAW))
    for kind, signature in _UNSUPPORTED.items():
        if re.match(signature, head, re.DOTALL):
            return InputError(f"{name} is {kind} file; deblur reads {known}")
    return InputError(f"{name} is not a picture; deblur reads {known}")
