"""The header of a JPEG XL codestream, which imagecodecs neither shows nor lets one set.

It is packed in bits, least significant first (ISO/IEC 18181-1). Most numbers start with two bits
that choose among four forms, written here as (further bits, offset).
"""

import struct
from dataclasses import dataclass

from deblur.files.pictures import codes

# The longest header has 256 channels with names of a kilobyte; no usual one is over 30 bytes.
LONGEST = 4096

_Forms = tuple[tuple[int, int], ...]
_SIDE = ((9, 1), (13, 1), (18, 1), (30, 1))
_PREVIEW_EIGHTHS = ((0, 16), (0, 32), (5, 1), (9, 33))
_PREVIEW_SIDE = ((6, 1), (8, 65), (10, 321), (12, 1345))
_INTEGER_BITS = ((0, 8), (0, 10), (0, 12), (6, 1))
_FLOAT_BITS = ((0, 32), (0, 16), (0, 24), (6, 1))
_EXTRA_CHANNELS = ((0, 0), (0, 1), (4, 2), (12, 1))
_SHIFT = ((0, 0), (0, 3), (0, 4), (3, 1))
_NAME_BYTES = ((0, 0), (4, 0), (5, 16), (10, 48))
_CHOICE = ((0, 0), (0, 1), (4, 2), (6, 18))
_COORDINATE = ((19, 0), (19, 2**19), (20, 2**20), (21, 2**21))
_ASPECT_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_GREY, _CUSTOM, _D65, _SRGB_PRIMARIES, _RELATIVE = 1, 2, 1, 1, 1
# The white point and primaries for H.273's code, and the curves that keep their codes.
_GAMUTS = {1: (_D65, 1), 9: (_D65, 9), 11: (11, 11), 12: (_D65, 11)}
_CURVES = (codes.BT709, codes.LINEAR, codes.SRGB, codes.PQ, 17, codes.HLG)
_NITS = {codes.PQ: 10_000, codes.HLG: 1000}
SRGB = (codes.BT709, codes.SRGB)
# One bit says that a group of fields is as by default.
DEFAULT = "1"


@dataclass
class Header:
    """The sides are those of the stored pixels. Codings are bits, in the order of the stream."""

    height: int
    width: int
    orientation: int = 1
    is_animated: bool = False
    bits: int = 8
    is_float: bool = False
    has_alpha: bool = False
    is_premultiplied: bool = False
    has_other_channels: bool = False
    is_lossy: bool = True
    is_grey: bool = False
    has_profile: bool = False
    #: H.273's numbers, if they can state the colour coding.
    codes: tuple[int, int] | None = SRGB
    colour_coding: str = DEFAULT
    #: It holds the intensity target.
    tone_mapping: str = DEFAULT
    #: Where the switch for the optional fields stands, and the colour coding.
    switch_at: int = 0
    colour_at: int = 0


class _Bits:
    def __init__(self, data: bytes) -> None:
        self.text, self.at = "".join(f"{byte:08b}"[::-1] for byte in data[:LONGEST]), 16

    def take(self, count: int = 1) -> int:
        self.at += count
        if self.at > len(self.text):
            raise ValueError("its header is cut short")
        return int("0" + self.text[self.at - count : self.at][::-1], 2)

    def number(self, forms: _Forms) -> int:
        count, offset = forms[self.take(2)]
        return self.take(count) + offset

    def size(self, *, preview: bool = False) -> tuple[int, int]:
        in_eighths = self.take()

        def side() -> int:
            if preview:
                return self.number(_PREVIEW_EIGHTHS if in_eighths else _PREVIEW_SIDE)
            return 8 * (self.take(5) + 1) if in_eighths else self.number(_SIDE)

        height, ratio = side(), self.take(3)
        across, down = _ASPECT_RATIOS[ratio - 1]
        return height, height * across // down if ratio else side()

    def depth(self) -> tuple[int, bool]:
        is_float = bool(self.take())
        bits = self.number(_FLOAT_BITS if is_float else _INTEGER_BITS)
        self.take(4 * is_float)
        return bits, is_float


def parse(codestream: bytes) -> Header:
    """It stops at an animation, or at a channel other than colour and alpha."""
    bits = _Bits(codestream)
    header = Header(*bits.size())
    if bits.take():  # All is as by default.
        return header
    header.switch_at = bits.at
    if has_options := bits.take():
        header.orientation = bits.take(3) + 1
        for preview in (False, True):
            if bits.take():
                bits.size(preview=preview)
        if bits.take():
            header.is_animated = True
            return header
    header.bits, header.is_float = bits.depth()
    bits.take()
    extras = bits.number(_EXTRA_CHANNELS)
    header.has_alpha = extras == 1
    if extras and not bits.take():
        header.has_alpha &= bits.number(_CHOICE) == 0
        bits.depth()
        bits.number(_SHIFT)
        bits.take(8 * bits.number(_NAME_BYTES))
        header.is_premultiplied = bool(bits.take())
    if extras and not header.has_alpha:
        header.has_other_channels = True
        return header
    header.is_lossy, header.colour_at = bool(bits.take()), bits.at
    if not bits.take():
        _read_colour(bits, header)
    header.colour_coding = bits.text[header.colour_at : bits.at]
    if has_options and not bits.take():
        header.tone_mapping = bits.text[bits.at - 1 : bits.at + 49]
    return header


def _read_colour(bits: _Bits, header: Header) -> None:
    header.has_profile, header.is_grey = bool(bits.take()), bits.number(_CHOICE) == _GREY
    if header.has_profile:
        header.codes = None
        return

    def named(coordinates: int) -> int:
        choice = bits.number(_CHOICE)
        for _ in range(coordinates * (choice == _CUSTOM)):
            bits.number(_COORDINATE)
        return choice

    white, primaries = named(2), _SRGB_PRIMARIES if header.is_grey else named(6)
    curve = -bits.take(24) if bits.take() else bits.number(_CHOICE)  # A gamma, or a named curve.
    bits.number(_CHOICE)  # The rendering intent.
    gamut = next((code for code, pair in _GAMUTS.items() if pair == (white, primaries)), None)
    header.codes = (gamut, curve) if gamut and curve in _CURVES else None


def can_state(stated: tuple[int, int]) -> bool:
    return stated[0] in _GAMUTS and stated[1] in _CURVES


def codings(stated: tuple[int, int], *, is_grey: bool) -> tuple[str, str]:
    """The colour coding and the tone mapping for H.273's numbers."""
    (white, primaries), curve = _GAMUTS[stated[0]], stated[1]
    named = (_GREY, white) if is_grey else (0, white, primaries)
    colour = "00" + "".join(map(_choice, named)) + "0" + _choice(curve) + _choice(_RELATIVE)
    if curve not in _NITS:
        return colour, DEFAULT
    return colour, "0" + f"{int.from_bytes(struct.pack('>e', _NITS[curve])):049b}"[::-1]


def _choice(value: int) -> str:
    form = max(index for index, (_, offset) in enumerate(_CHOICE) if offset <= value)
    count, offset = _CHOICE[form]
    return f"{(value - offset) << 2 | form:0{count + 2}b}"[::-1]


def with_colour(codestream: bytes, coding: str, tone_mapping: str) -> bytes:
    """A lossless stream from imagecodecs, which calls all deep samples linear, labelled anew."""
    old, text = parse(codestream), _Bits(codestream).text
    # Three bits follow, for no extensions and the default transform. The frame starts on a byte.
    end = old.colour_at + len(old.colour_coding) + 3
    assert text[old.switch_at] + text[end - 3 : end] == "0001"
    # The optional fields are switched on: upright, and with no other size, preview or animation.
    start = text[: old.switch_at] + "1000000" + text[old.switch_at + 1 : old.colour_at]
    text = start + coding + tone_mapping + "001"
    return int(text[::-1], 2).to_bytes(-(-len(text) // 8), "little") + codestream[-(-end // 8) :]
