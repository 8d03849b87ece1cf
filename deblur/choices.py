"""The choices that the commands and the Python API offer. Cheap to import, as `--help` needs."""

from typing import Literal, TypeAlias

Boundary: TypeAlias = Literal["unknown", "reflect", "periodic"]
#: None is the input's type, unless the result outgrows it.
Depth: TypeAlias = Literal["same", "16", "float"] | None
Family: TypeAlias = Literal["auto", "gaussian", "disk", "motion", "shake"]
Prior: TypeAlias = Literal["auto", "wavelet", "tv", "photons", "anscombe", "richardson-lucy"]
Quality: TypeAlias = Literal["fast", "default", "best"]

EXPERIMENT_PRIOR: Prior = "wavelet"
EXPERIMENT_PSF = "gaussian:4:9"
EXPERIMENT_WEIGHT = 2e-5
EXPERIMENT_ITERATIONS = 1000
EXPERIMENT_METHODS = ("tikhonov-fb", "bcm", "fista")

COMMANDS = ("check", "merge", "compare", "solve", "methods")
