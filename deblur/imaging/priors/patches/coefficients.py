"""How each setting of `schedule.Pass` follows from a plane's model.

`training/models/patches.py` refits them, and docs/training.md says what they have seen.
"""

from deblur.imaging.priors.patches.schedule import Coefficients

SLIDING: Coefficients = {
    "step": (4.29, 0.59, -0.04, 0.05),
    "descent": (0.94, 0.75),
    "tilt": (-0.25, -0.69, -0.5, -0.02),
    "relaxation": (2.13, 1.71, -0.17, -0.14),
    "extrapolation": (0.4, 0.52),
    "floor": (-0.74, -2.17, -0.41, 0.11),
    "threshold": (2.49, 2.04, 0.25, 0.51),
    "colour": (-0.96,),
    "coarse_floor": (-2.77, -2.46, -0.12, 0.61),
    "coarse_threshold": (2.81, 3.9, 0.16, -0.38),
    "coarse_share": (0.08, 0.65, -0.04, -0.2),
    "own": (0.77,),
    "nearby": (0.13,),
    "softness": (-1.61,),
}

GROUPS: Coefficients = {
    "step": (2.34, 0.91, -0.14, -0.59),
    "descent": (0.97, 0.87),
    "tilt": (-1.88, -2.38, -0.63, 0.6),
    "relaxation": (2.14, 1.34),
    "extrapolation": (0.3, 1.5),
    "floor": (-0.32, -2.09, -0.52, 0.57),
    "threshold": (0.46, 2.64, 0.2, -0.02),
    "colour": (-1.2,),
    "own": (0.2,),
    "nearby": (-0.03,),
    "softness": (-1.06,),
    "ridge": (-0.66, 0.13, 0.18, -0.42),
    "guide_share": (0.17, -0.01),
    "group_share": (0.77,),
}

LARGE_GROUPS: Coefficients = {
    "step": (2.17, 0.75, -0.23, -0.83),
    "descent": (1.29,),
    "tilt": (-2.2, -2.23, -0.13),
    "relaxation": (1.98, 1.6),
    "extrapolation": (0.24, 0.77, 0.06),
    "floor": (-0.31, -2.14, -0.52, 0.54),
    "threshold": (1.13, 2.28, 0.06, -0.23),
    "colour": (-1.19,),
    "own": (0.25,),
    "nearby": (-0.01,),
    "softness": (-1.02,),
    "ridge": (0.28, -0.16, 0.07, -0.54),
    "guide_share": (-0.04, 0.17, -0.17, 0.03),
    "group_share": (0.78, 0.66, 0.05),
}

CHROMA: Coefficients = {
    "step": (4.74, 1.38, 0.82, -0.4),
    "descent": (0.61, 0.53),
    "tilt": (1.06, -0.82, 0.14, -0.22),
    "relaxation": (1.41, 1.03, 0.01, 0.1),
    "extrapolation": (1.96, 0.54),
    "floor": (-2.03, -1.36, -0.85, 0.4),
    "threshold": (-0.23, 0.8, 0.49, 0.31),
    "colour": (-0.85,),
    "coarse_floor": (-4.47, -3.05, -1.45, 0.38),
    "coarse_threshold": (1.96, 1.81, 0.11, -0.22),
    "coarse_share": (0.52,),
    "own": (-0.84,),
    "nearby": (-5.41,),
    "softness": (0.23,),
    "borrowed": (-1.27, -0.41),
    "slope_ridge": (0.97, 6.73),
}

FAST: Coefficients = {
    "step": (4.18, 0.85, -0.28, -0.18),
    "descent": (1.0, 0.84),
    "tilt": (0.18, -2.01, -0.79, 0.1),
    "relaxation": (1.67, 1.27, -0.01, -0.07),
    "extrapolation": (1.0, 0.5),
    "floor": (-0.84, -1.5, 0.15, 0.22),
    "threshold": (1.19, 1.36, 0.05, 0.4),
    "colour": (-0.98,),
    "coarse_floor": (-2.92, -2.26, -0.26, 0.38),
    "coarse_threshold": (2.35, 3.22, 0.22, -0.57),
    "coarse_share": (0.51,),
    "own": (-0.06,),
    "nearby": (0.33,),
    "softness": (-1.02,),
}
