"""How each setting of `schedule.Pass` follows from a plane's model.

`training/patch_coefficients.py` fits the numbers.
"""

from deblur.imaging.priors.patches.schedule import Coefficients

SLIDING: Coefficients = {
    "step": (3.52, 0.66, -0.11, 0.27),
    "descent": (0.93, 0.62),
    "tilt": (-0.64, -0.3, -0.46, -0.18),
    "relaxation": (1.99, 1.69, -0.08, -0.21),
    "extrapolation": (0.21, 0.33),
    "floor": (-0.71, -1.91, -0.34, 0.59),
    "threshold": (2.15, 1.49, 0.28, 0.27),
    "colour": (-1.17,),
    "coarse_floor": (-2.55, -2.02, 0.04, 0.42),
    "coarse_threshold": (2.73, 3.39, 0.42, -0.48),
    "coarse_share": (0.05, 0.62, -0.1, -0.2),
    "own": (0.08,),
    "nearby": (0.38,),
    "softness": (-1.45,),
}

GROUPS: Coefficients = {
    "step": (2.35, 0.89, -0.09, -0.59),
    "descent": (1.01, 0.96),
    "tilt": (-1.87, -2.38, -0.66, 0.55),
    "relaxation": (2.21, 1.4),
    "extrapolation": (0.29, 1.47),
    "floor": (-0.32, -2.1, -0.51, 0.62),
    "threshold": (0.43, 2.6, 0.14, 0.13),
    "colour": (-1.1,),
    "own": (0.25,),
    "nearby": (0.0,),
    "softness": (-1.04,),
    "ridge": (-0.72, 0.09, 0.17, -0.34),
    "guide_share": (0.13, 0.04),
    "group_share": (0.81,),
}

LARGE_GROUPS: Coefficients = {
    "step": (2.25, 0.8, -0.33, -0.9),
    "descent": (1.09,),
    "tilt": (-2.17, -2.19, -0.04),
    "relaxation": (2.05, 1.57),
    "extrapolation": (0.34, 0.51, -0.06),
    "floor": (-0.32, -2.1, -0.51, 0.62),
    "threshold": (1.09, 2.28, 0.09, 0.07),
    "colour": (-1.1,),
    "own": (0.25,),
    "nearby": (0.0,),
    "softness": (-1.04,),
    "ridge": (0.46, -0.12, 0.22, -0.46),
    "guide_share": (-0.03, 0.2, 0.03, 0.03),
    "group_share": (1.11, 0.55, 0.1),
}

CHROMA: Coefficients = {
    "step": (3.82, 1.44, 0.59, -0.22),
    "descent": (0.49, 0.4),
    "tilt": (2.18, -0.49, -0.39, -0.03),
    "relaxation": (2.6, 1.02, 0.08, 0.17),
    "extrapolation": (2.09, 0.52),
    "floor": (-1.89, -1.04, -0.62, 1.26),
    "threshold": (0.16, 0.92, 0.61, -0.44),
    "colour": (-0.72,),
    "coarse_floor": (-4.03, -2.72, -1.08, 0.82),
    "coarse_threshold": (2.31, 2.16, 0.65, -0.48),
    "coarse_share": (0.49,),
    "own": (-1.16,),
    "nearby": (-5.02,),
    "softness": (0.41,),
    "borrowed": (-0.13, 0.38),
    "slope_ridge": (3.3, 6.94),
}

FAST: Coefficients = {
    "step": (3.86, 0.81, -0.42, 0.0),
    "descent": (1.03, 0.82),
    "tilt": (0.51, -1.74, -0.51, -0.72),
    "relaxation": (1.62, 1.33, -0.01, -0.09),
    "extrapolation": (0.8, 0.43),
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

FAST_CHROMA: Coefficients = {
    "step": (4.18, 1.48, 0.29, -0.97),
    "descent": (0.5, 0.69),
    "tilt": (0.6, 1.07, 0.05, 0.0),
    "relaxation": (2.06, 1.7, -0.36, -0.3),
    "extrapolation": (0.79, 0.13),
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
