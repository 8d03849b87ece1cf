"""H.273's numbers for primaries and transfer curves, which PNG, HEIC, AVIF and JPEG XL share."""

import re

BT709, UNSPECIFIED, LINEAR, SRGB, PQ, HLG = 1, 2, 8, 13, 16, 18
_HAS_CURVE = {LINEAR: False, PQ: True, HLG: True}


def unless_plain(primaries: int, transfer: int, profile: bytes) -> tuple[int, int] | None:
    """The codes, if they say what neither the `profile` nor a reader's default of sRGB does."""
    is_plain = profile or {primaries, transfer} <= {BT709, UNSPECIFIED, SRGB}
    if is_plain and transfer not in _HAS_CURVE:
        return None
    return (
        BT709 if primaries == UNSPECIFIED else primaries,
        SRGB if transfer == UNSPECIFIED else transfer,
    )


def has_tone_curve(codes: tuple[int, int] | None, profile: bytes) -> bool | None:
    """None for the usual curves, which files declare whatever was done to their samples."""
    in_profile = re.search(rb"(?s)cicp\0{4}(..)\0[\0\1]", profile)
    return _HAS_CURVE.get((codes or (in_profile[1] if in_profile else (0, 0)))[1])
