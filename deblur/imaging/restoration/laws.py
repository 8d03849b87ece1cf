"""How each setting of `schedule.Pass` follows from a plane's model.

`benchmarks/fit_laws.py` fits these numbers, for least error on pictures that no benchmark scores.
"""

from deblur.imaging.restoration.schedule import Law

SLIDING: Law = {
    "step": (3.44, 0.04, 0.01, 0.2),
    "descent": (0.8, 0.36),
    "tilt": (-1.64, -0.96, -0.39, -0.55),
    "reach": (1.76, 1.64, 0.06, -0.12),
    "rebound": (0.52, 0.15),
    "floor": (-0.32, -2.1, -0.51, 0.62),
    "threshold": (2.14, 1.81, 0.2, 0.53),
    "colour": (-1.1,),
    "coarse_floor": (-2.6, -1.8, 0.05, 0.12),
    "coarse_threshold": (2.37, 3.5, 0.2, -0.42),
    "coarse_share": (0.24,),
    "own": (0.25,),
    "nearby": (0.0,),
    "softness": (-1.04,),
}

GROUPS: Law = {
    "step": (2.15, 0.85, -0.24, -0.33),
    "descent": (1.08, 0.94),
    "tilt": (-1.82, -1.61, -0.88, 0.28),
    "reach": (2.36, 1.28),
    "rebound": (0.31, 1.16),
    "floor": (-0.32, -2.1, -0.51, 0.62),
    "threshold": (1.18, 2.46, 0.1, -0.03),
    "colour": (-1.1,),
    "coarse_floor": (-2.6, -1.8, 0.05, 0.12),
    "coarse_threshold": (2.35, 3.48, 0.18, -0.49),
    "coarse_share": (-0.14,),
    "own": (0.25,),
    "nearby": (0.0,),
    "softness": (-1.04,),
    "ridge": (-0.29, 0.11, 0.14, -0.31),
    "guide_share": (0.16, -0.05),
    "group_share": (0.74,),
}

BEST: Law = {
    "step": (2.15, 0.85, -0.24, -0.33),
    "descent": (1.08, 0.94),
    "tilt": (-1.82, -1.61, -0.88, 0.28),
    "reach": (2.36, 1.28),
    "rebound": (0.31, 1.16),
    "floor": (-0.32, -2.1, -0.51, 0.62),
    "threshold": (1.18, 2.46, 0.1, -0.03),
    "colour": (-1.1,),
    "coarse_floor": (-2.6, -1.8, 0.05, 0.12),
    "coarse_threshold": (2.35, 3.48, 0.18, -0.49),
    "coarse_share": (-0.14,),
    "own": (0.25,),
    "nearby": (0.0,),
    "softness": (-1.04,),
    "ridge": (-0.29, 0.11, 0.14, -0.31),
    "guide_share": (0.16, -0.05),
    "group_share": (0.74,),
}

CHROMA: Law = {
    "step": (4.18, 0.74, 0.36, 0.07),
    "descent": (0.5, 0.81),
    "tilt": (0.6, -0.38, 0.05, 0.01),
    "reach": (2.06, 1.04, 0.0, -0.01),
    "rebound": (0.79, 0.13),
    "floor": (-1.05, -1.86, -1.04, 0.82),
    "threshold": (1.32, 1.83, 0.63, -0.33),
    "colour": (-0.61,),
    "coarse_floor": (-3.04, -2.12, -0.6, -0.02),
    "coarse_threshold": (2.28, 3.1, 0.52, -0.3),
    "coarse_share": (0.27,),
    "own": (-0.56,),
    "nearby": (-1.75,),
    "softness": (0.62,),
    "borrowed": (-0.4, -0.22),
    "slope_ridge": (2.38, 3.25),
}

FAST: Law = {
    "step": (3.86, 0.81, -0.42, 0.0),
    "descent": (1.03, 0.82),
    "tilt": (0.51, -1.74, -0.51, -0.72),
    "reach": (1.62, 1.33, -0.01, -0.09),
    "rebound": (0.8, 0.43),
    "floor": (-1.24, -1.81, -0.17, 0.89),
    "threshold": (1.38, 1.46, 0.2, 0.05),
    "colour": (-0.94,),
    "coarse_floor": (-2.92, -2.23, -0.03, 0.09),
    "coarse_threshold": (2.16, 3.14, 0.44, -0.65),
    "coarse_share": (0.26,),
    "own": (-0.1,),
    "nearby": (0.11,),
    "softness": (-1.27,),
}

FAST_CHROMA: Law = {
    "step": (4.18, 1.48, 0.29, -0.97),
    "descent": (0.5, 0.69),
    "tilt": (0.6, 1.07, 0.05, 0.0),
    "reach": (2.06, 1.7, -0.36, -0.3),
    "rebound": (0.79, 0.13),
    "floor": (-1.05, -1.43, -0.68, 1.37),
    "threshold": (1.32, 2.27, 0.7, -0.1),
    "colour": (-0.29,),
    "coarse_floor": (-3.04, -2.39, -0.81, 0.31),
    "coarse_threshold": (2.28, 2.24, 0.71, -0.04),
    "coarse_share": (0.94,),
    "own": (-1.65,),
    "nearby": (-1.77,),
    "softness": (-0.8,),
    "borrowed": (-0.4, -0.72),
    "slope_ridge": (2.38, 3.19),
}
