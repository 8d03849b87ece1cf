"""The fitted laws, and the stages that each quality runs."""

from dataclasses import dataclass

from deblur.imaging.restoration.schedule import Law, Stage

SLIDING: Law = {
    "step": (2.6, 0.3, 0, -0.1),
    "descent": (0.95, 0.1),
    "tilt": (-3, -1.5),
    "reach": (1.4, 2),
    "rebound": (0, 0.6),
    "floor": (-1.1, -2.3, 0, 0),
    "threshold": (2.9, 2.2, 0, 0),
    "colour": (-0.55,),
    "coarse_floor": (-2.3,),
    "coarse_threshold": (2.8, 2.8),
    "coarse_share": (0.8,),
    "own": (-0.25,),
    "nearby": (-0.75,),
    "softness": (0,),
}
CHROMA: Law = dict(SLIDING, borrowed=(-2,), slope_ridge=(1,))
GROUPS: Law = dict(
    SLIDING,
    step=(1.3, 0.5, 0, -0.3),
    descent=(0.6, 0.5),
    rebound=(1, 1),
    reach=(1.7, 1.5),
    ridge=(0, 0, 0, 0),
    guide_share=(0.3, 0),
    group_share=(0.75,),
)
LAWS = {
    "fast": dict(SLIDING),
    "fast_chroma": dict(CHROMA),
    "sliding": SLIDING,
    "chroma": CHROMA,
    "groups": GROUPS,
    "best": dict(GROUPS),
}


@dataclass(frozen=True)
class Quality:
    lead: tuple[Stage, ...]
    chroma: tuple[Stage, ...]
    gap_turns: int
    hole_iterations: int
    tv_iterations: int


_SPARSE = ((4, 4), (4, 4), (2, 2))
QUALITIES = {
    "fast": Quality(
        (Stage(LAWS["fast"], 4, _SPARSE),), (Stage(LAWS["fast_chroma"], 2, _SPARSE),), 3, 10, 15
    ),
    "default": Quality(
        (Stage(SLIDING, 7), Stage(GROUPS, 3, group_size=16, search=10)),
        (Stage(CHROMA, 4),),
        4,
        30,
        40,
    ),
    "best": Quality(
        (
            Stage(SLIDING, 7),
            Stage(GROUPS, 3, group_size=16, search=10),
            Stage(LAWS["best"], 4, group_size=32, group_spacing=4, search=18),
        ),
        (Stage(CHROMA, 6),),
        6,
        100,
        120,
    ),
}
