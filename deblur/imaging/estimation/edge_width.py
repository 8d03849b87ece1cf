"""The width of a picture's edges: how blurred it looks, before any kernel is tried."""

from dataclasses import dataclass
from typing import Self

from deblur.imaging.blur import psf
from deblur.imaging.estimation.error_map import ErrorMap
from deblur.imaging.estimation.pyramid import ZOOM, Pyramid

#: A picture looks blurred if nine tenths of its edges spread further than this, in pixels.
SOFT_SPREAD = 1.1
#: Beyond this it is plainly blurred, however steep some of its edges are.
PLAIN_SPREAD = 1.6
#: `SOFT_SPREAD` for coarser levels, in their pixels. It is higher, as shading passes for blur.
_COARSE_SOFT_SPREADS = {2: 1.3, 4: 1.5}
_NEAR_SIDE, _FAR_SIDE, _LEAST_SIDE = 512, 256, 48


@dataclass(frozen=True)
class EdgeWidth:
    """Measured at several scales, since at full size grain hides a long blur."""

    #: The spread that 90% of edges exceed, at full size and (0 if not soft) on coarser levels.
    near: float
    far: float
    #: The share of the pixels that clip.
    clipped: float

    @classmethod
    def of(cls, pyramid: Pyramid) -> Self:
        def spread_at(level: int, side: int) -> tuple[float, float]:
            frame = pyramid.frame(level, 1, side)
            errors = ErrorMap.of(frame.trial(psf.box(1)), frame.trust)
            # At full size, contrast that every cell has may be fine texture, so it counts.
            errors = errors.above_grain() if level else errors
            return errors.spread(0.1), float(frame.saturated.mean())

        near, clipped = spread_at(0, _NEAR_SIDE)
        far = 0.0
        for level, soft in _COARSE_SOFT_SPREADS.items():
            if pyramid.side(level) >= _LEAST_SIDE:
                spread = spread_at(level, _FAR_SIDE)[0]
                far = max(far, (spread > soft) * (spread - soft + 1) * ZOOM**level)
        return cls(near, far, clipped)

    @property
    def spread(self) -> float:
        return max(self.near, self.far)

    @property
    def is_blurred(self) -> bool:
        return self.spread > SOFT_SPREAD
