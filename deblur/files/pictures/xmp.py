"""XMP packets. They are edited as text, under the usual prefixes, so all else stays as it was."""

import re
from contextlib import suppress
from html import escape

from deblur.files.pictures.orientation import Orientation

# What follows a simple property's name, be it an attribute or an element, up to its value.
_OPENING = rb"""(?:\s*=\s*["']|>)\s*"""
_ORIENTATION = re.compile(rb"(tiff:Orientation%b)([1-8])" % _OPENING)
_TURNING_PAIRS = (
    (b"stArea:x", b"stArea:y"),
    (b"stArea:w", b"stArea:h"),
    (b"tiff:ImageWidth", b"tiff:ImageLength"),
    (b"tiff:XResolution", b"tiff:YResolution"),
    (b"exif:PixelXDimension", b"exif:PixelYDimension"),
)
# Regions in forms that are not turned.
_OTHER_REGIONS = rb"Iptc4xmpExt:ImageRegion|acdsee-rs:Regions"
# What says that a gain map, a depth map or a video follows the picture in its file.
_ATTACHMENTS = rb"G?Container:Directory|hdrgm:\w+|G?Camera:(?:MotionPhoto|MicroVideo)\w*"
_EMPTY = (
    b'<?xpacket begin="\xef\xbb\xbf" id="W5M0MpCehiHzreSzNTczkc9d"?>'
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/">'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF>'
    b'</x:xmpmeta><?xpacket end="w"?>'
)
_HISTORY = (
    b'<rdf:Description rdf:about="" xmlns:xmpMM="http://ns.adobe.com/xap/1.0/mm/">'
    b"<xmpMM:History><rdf:Seq>%b</rdf:Seq></xmpMM:History></rdf:Description></rdf:RDF>"
)
_EVENT = (
    '<rdf:li xmlns:stEvt="http://ns.adobe.com/xap/1.0/sType/ResourceEvent#" '
    'stEvt:action="filtered" stEvt:softwareAgent="{}" stEvt:parameters="{}"/>'
)


def with_event(packet: bytes, history: str) -> bytes:
    """With one more step in its history. The first line of `history` names the program."""
    program, *lines = escape(history).splitlines()
    event = _EVENT.format(program, "; ".join(lines)).encode()
    if found := re.search(rb"(?s)<xmpMM:History\b[^>/]*>.*?(?=</rdf:Seq>\s*</xmpMM:Hi)", packet):
        return packet[: found.end()] + event + packet[found.end() :]
    return (packet or _EMPTY).replace(b"</rdf:RDF>", _HISTORY % event, 1)


def orientation(packet: bytes) -> int:
    found = _ORIENTATION.search(packet)
    return int(found[2]) if found else 1


def made_upright(packet: bytes, turn: Orientation) -> tuple[bytes, list[str]]:
    """`packet` for pixels that `turn` was applied to, and notes on what could not follow.

    Face regions, by the Metadata Working Group or by Microsoft, refer to the stored pixels.
    """
    packet = _ORIENTATION.sub(rb"\g<1>1", packet)
    if turn == 1:
        return packet, []
    for axis in b"x" * turn.reverses_columns + b"y" * turn.reverses_rows:
        packet = re.sub(rb"(stArea:%c%b)([-+.\deE]+)" % (axis, _OPENING), _mirrored, packet)
    packet = re.sub(
        rb"(MPReg:Rectangle%b)([-+.\deE, ]+)" % _OPENING,
        lambda found: found[1] + _turned_rectangle(found[2], turn),
        packet,
    )
    if turn.swaps_axes:
        for pair in _TURNING_PAIRS:
            packet = _swapped(packet, *pair)
        packet = re.sub(
            _element(rb"mwg-rs:AppliedToDimensions"),
            lambda found: _swapped(found[0], b"stDim:w", b"stDim:h"),
            packet,
        )
    kept = _without(packet, _OTHER_REGIONS)
    return kept, ["the picture is turned, so its IPTC or ACDSee regions are left out"] * (
        kept != packet
    )


def without_attachments(packet: bytes) -> bytes:
    kept = _without(packet, _ATTACHMENTS)
    # Some readers take the namespace alone for a gain map.
    return _without(kept, rb"xmlns:hdrgm")


def _element(names: bytes) -> bytes:
    return rb"(?s)<(%b)(?=[\s/>])(?:[^<>]*/>|.*?</\1\s*>)" % names


def _without(packet: bytes, names: bytes) -> bytes:
    attribute = rb"""\s(?:%b)\s*=\s*(?:"[^"]*"|'[^']*')""" % names
    return re.sub(attribute, b"", re.sub(_element(names), b"", packet))


def _swapped(packet: bytes, first: bytes, second: bytes) -> bytes:
    other = {first: second, second: first}
    return re.sub(rb"(%b|%b)\b" % (first, second), lambda found: other[found[0]], packet)


def _mirrored(found: re.Match[bytes]) -> bytes:
    with suppress(ValueError):
        return found[1] + b"%.6f" % (1 - float(found[2]))
    return found[0]


def _turned_rectangle(text: bytes, turn: Orientation) -> bytes:
    try:
        left, top, width, height = map(float, text.split(b","))
    except ValueError:
        return text
    left, top = turn.point(left, top, 1 - width, 1 - height)
    sides = (height, width) if turn.swaps_axes else (width, height)
    return b", ".join(b"%.6f" % value for value in (left, top, *sides))
