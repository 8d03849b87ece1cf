"""Thresholds that `python -m training calibration.thresholds` sets, on simulations."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Calibration:
    #: Under this `softness`, a picture is left without a search.
    plainly_sharp: float
    #: Under this `motion_share`, the blur is a lens's.
    plainly_still: float
    #: The evidence that a soft part stands in front.
    in_front: float
    #: The decibels that the scorer must expect of a map that nobody asked for.
    map_gain: float


CALIBRATION = Calibration(plainly_sharp=0.34, plainly_still=0.12, in_front=0.37, map_gain=0.71)
