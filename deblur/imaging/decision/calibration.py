"""What `python -m training calibration.thresholds` and `evidence.weights` fit, on simulations."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Calibration:
    #: Under this `softness`, a picture is left without a search.
    plainly_sharp: float
    #: Under this `motion_share`, the blur is a lens's.
    plainly_still: float
    #: The evidence that a soft part stands in front.
    in_front: float
    #: The decibels that the scorer must expect of a map that nobody asked for, and of a subject's.
    map_gain: float
    subject_gain: float


CALIBRATION = Calibration(
    plainly_sharp=0.34, plainly_still=0.12, in_front=0.37, map_gain=0.71, subject_gain=0.51
)
#: For each measure of `evidence.py`, its weight in each part of `Weighed`.
WEIGHTS = {
    "constant": (-3.35, -4.77, 1.4),
    "judge": (0.43, 0.24, 0.0),
    "cepstrum": (1.66, 1.36, -0.87),
    "spectrum of a path": (2.77, 1.34, 0.0),
    "spectrum with zeros": (4.83, 3.24, -1.44),
    "smooth spectrum": (2.1, 3.27, 0.0),
    "misfit": (0.58, 0.4, 0.0),
    "size": (0.15, -0.57, 0.0),
    "softness": (2.36, 1.79, 0.0),
    "same kind as the map": (1.43, 0.33, 0.0),
    "wider than the map": (0.14, 0.22, 0.0),
    "narrower than the map": (-3.29, -1.23, 0.0),
    "gain in the trial": (0.0, 1.16, -0.07),
    "kept in the trial": (0.0, 1.84, 0.0),
}
