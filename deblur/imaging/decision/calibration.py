"""What `python -m training` fits on simulations: `calibration`, `evidence` and `fields`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Calibration:
    #: Under this `softness`, a picture is left without a search.
    plainly_sharp: float
    #: Under this `motion_share`, the blur is a lens's.
    plainly_still: float
    #: Under this `edge_strength`, nothing could show a path.
    plainly_smooth: float
    #: The evidence that a soft part stands in front, and that a part has moved.
    in_front: float
    moved: float
    #: The decibels that the scorer must expect of a map that nobody asked for, and of a subject's.
    map_gain: float
    subject_gain: float
    #: The log-odds that a change helps, from which all of it is kept.
    sure: float


CALIBRATION = Calibration(
    plainly_sharp=0.34,
    plainly_still=0.12,
    plainly_smooth=0.19,
    in_front=0.37,
    moved=0.53,
    map_gain=0.8,
    subject_gain=0.9,
    sure=2.6,
)
#: For each measure of `evidence.py`, its weight in each part of `Weighed`.
WEIGHTS = {
    "constant": (0.0, -2.86, -6.32),
    "judge": (0.51, 0.47, 0.31),
    "cepstrum": (3.86, 2.57, 2.12),
    "spectrum of a path": (1.41, 2.75, 2.04),
    "spectrum with zeros": (4.84, 4.41, 3.35),
    "smooth spectrum": (1.67, 2.83, 2.42),
    "misfit": (0.5, 0.49, 0.24),
    "size": (-0.11, 0.29, -0.41),
    "softness": (0.0, 2.43, 1.72),
    "same kind as the map": (0.45, 0.36, 0.73),
    "wider than the map": (-0.66, 0.46, -0.15),
    "narrower than the map": (-0.79, -1.17, -1.59),
    "enlarged": (-0.63, -0.35, 0.28),
    "gain in the trial": (0.0, 0.0, 1.5),
    "kept in the trial": (0.0, 0.0, 3.02),
}
#: For each measure of `fields.py`, its weight in the log-odds that the field does better.
FIELD_WEIGHTS = {
    "constant": -5.34,
    "lead in the trial": 1.13,
    "lead by the judge": 0.74,
    "kept in the trial": 3.64,
    "spectra of a roll": 1.14,
    "spectra of a lens": 3.28,
}
