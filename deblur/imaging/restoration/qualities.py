"""How much work each `--quality` does."""

from dataclasses import dataclass

from deblur.choices import Quality
from deblur.imaging.restoration import laws
from deblur.imaging.restoration.schedule import Stage


@dataclass(frozen=True)
class Effort:
    """The stages for brightness or an independent channel, and those for the colours it leads."""

    lead: tuple[Stage, ...]
    chroma: tuple[Stage, ...]
    gap_turns: int
    hole_iterations: int
    tv_iterations: int


_DENSE, _SPARSE, _COARSEST = (2, 4), (4, 4), (2, 2)
_SLIDING = Stage(laws.SLIDING, 6, (_DENSE, _SPARSE, _COARSEST), refills=(1, 3, 5))
_GROUPS = Stage(laws.GROUPS, 3, (_DENSE,), refills=(0,), group_size=16, search=10)
_LARGE_GROUPS = Stage(laws.BEST, 6, (_DENSE,), refills=(0, 2, 4), group_size=32, search=28)

EFFORTS: dict[Quality, Effort] = {
    "fast": Effort(
        lead=(Stage(laws.FAST, 4, (_SPARSE,) * 2),),
        chroma=(Stage(laws.FAST_CHROMA, 1, (_SPARSE,) * 2),),
        gap_turns=3,
        hole_iterations=10,
        tv_iterations=10,
    ),
    "default": Effort(
        lead=(_SLIDING, _GROUPS),
        chroma=(Stage(laws.CHROMA, 3, (_SPARSE,) * 2),),
        gap_turns=4,
        hole_iterations=30,
        tv_iterations=30,
    ),
    "best": Effort(
        lead=(_SLIDING, _GROUPS, _LARGE_GROUPS),
        chroma=(Stage(laws.CHROMA, 5, (_DENSE,) * 2, refills=(1, 3)),),
        gap_turns=8,
        hole_iterations=100,
        tv_iterations=100,
    ),
}
