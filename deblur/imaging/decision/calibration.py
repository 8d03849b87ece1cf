"""What `python -m training` fits on simulations: `calibration`, `evidence` and `fields`."""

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
    "constant": (0.0, -3.35, -4.77, 1.4),
    "judge": (0.55, 0.43, 0.24, 0.0),
    "cepstrum": (3.37, 1.66, 1.36, -0.87),
    "spectrum of a path": (3.29, 2.77, 1.34, 0.0),
    "spectrum with zeros": (6.26, 4.83, 3.24, -1.44),
    "smooth spectrum": (3.1, 2.1, 3.27, 0.0),
    "misfit": (1.13, 0.58, 0.4, 0.0),
    "size": (-0.01, 0.15, -0.57, 0.0),
    "softness": (0.0, 2.36, 1.79, 0.0),
    "same kind as the map": (0.13, 1.43, 0.33, 0.0),
    "wider than the map": (-0.55, 0.14, 0.22, 0.0),
    "narrower than the map": (-0.63, -3.29, -1.23, 0.0),
    "enlarged": (-0.47, 0.0, 0.0, 0.0),
    "gain in the trial": (0.0, 0.0, 1.16, -0.07),
    "kept in the trial": (0.0, 0.0, 1.84, 0.0),
}
#: For each measure of `fields.py`, its weight in the log-odds that the field does better.
FIELD_WEIGHTS = {
    "constant": -6.41,
    "judge": 1.29,
    "judge of one kernel": -1.28,
    "spectra of a roll": -0.31,
    "roll against one kernel": 1.78,
    "spectra of a lens": 2.7,
    "cepstrum of one kernel": -1.03,
    "shorter than one kernel": -0.37,
    "trial of one kernel": -1.55,
    "gain in the trial": 1.02,
    "kept in the trial": 6.19,
}
