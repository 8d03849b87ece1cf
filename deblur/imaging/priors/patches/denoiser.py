"""The denoiser: sparse patches at three scales, and groups of similar ones."""

import numpy as np

from deblur.arrays import Array
from deblur.imaging.picture import zoom
from deblur.imaging.priors.patches.schedule import Pass, Stage
from deblur_kernels import patch_groups, pyramid, sliding_dct, threads

NO_LEAD = np.empty((0, 0), np.float32)
#: How far patches reach round the edges of a periodic picture.
_WRAP = 16


def _halved(plane: Array) -> Array:
    return zoom.by_plane(pyramid.halve, plane, 1 / 2)


def _pyramid(plane: Array, levels: int) -> list[Array]:
    return [plane] if levels == 1 else [plane, *_pyramid(_halved(plane), levels - 1)]


class Denoiser:
    """`lead` is a restored plane whose edges guide this one. Patches are matched in `pilot`."""

    def __init__(self, stage: Stage, pilot: Array, lead: Array, *, wraps: bool = False) -> None:
        self.stage, self.wraps = stage, wraps
        self.leads = _pyramid(self._extended(lead) if lead.size else lead, len(stage.spacing))
        if stage.group_size:
            self.groups, self.bands = self._matched(self._extended(pilot))

    def denoise(self, noisy: Array, guide: Array, settings: Pass, turn: int, out: Array) -> None:
        """Denoise into `out`. `guide` is the last estimate, and `turn` shifts the patch lattice."""
        if self.wraps:
            noisy, guide = self._extended(noisy), self._extended(guide)
            self._denoise(noisy, guide, settings, turn, whole := np.empty_like(noisy))
            out[...] = whole[_WRAP:-_WRAP, _WRAP:-_WRAP]
        else:
            self._denoise(noisy, guide, settings, turn, out)

    def _extended(self, plane: Array) -> Array:
        return np.pad(plane, _WRAP, "wrap") if self.wraps else plane

    def _denoise(self, noisy: Array, guide: Array, settings: Pass, turn: int, out: Array) -> None:
        self._shrink(noisy, guide, settings, turn, 0, out)
        if settings.grouping:
            ridge, guide_share, share = settings.grouping
            guide = guide + guide_share * (noisy - guide)
            out += share * (self._regressed(noisy, guide, ridge) - out)
        self._correct_coarse(noisy, settings, turn, 1, out)

    def _shrink(
        self, noisy: Array, guide: Array, settings: Pass, turn: int, level: int, out: Array
    ) -> None:
        rows, columns = self.stage.spacing[level]
        # The lattice repeats every 8 pixels of the picture, so all tiles have the same one.
        stagger = columns // 2 if 2 * rows * 2**level <= 8 else 0
        lattice = (rows, columns, turn % rows, (turn + turn // rows) % columns, stagger)
        inputs = (noisy, guide, self.leads[level], settings.precision[level])
        threads.over_ranges(sliding_dct.shrink, len(out), *inputs, settings.shape, lattice, out)

    def _correct_coarse(
        self, noisy: Array, settings: Pass, turn: int, level: int, estimate: Array
    ) -> None:
        """Remove from `estimate` the ringing that is too long for a patch, as wide blurs leave."""
        if level == len(self.stage.spacing):
            return
        noisy, before = _halved(noisy), _halved(estimate)
        after = np.empty_like(before)
        self._shrink(noisy, before, settings, turn, level, after)
        self._correct_coarse(noisy, settings, turn, level + 1, after)
        after -= before
        share = float(settings.coarse_share)
        threads.over_ranges(pyramid.add_doubled, len(estimate), after, share, estimate)

    def _matched(self, pilot: Array) -> tuple[Array, list[Array]]:
        """The groups, and two sets of bands of them. Those of one set share no pixel."""
        height, width = pilot.shape
        search, rows = self.stage.search, self.stage.group_rows
        # A group for every 8 columns, on a lattice that repeats every 8 rows, as tiles need.
        tops = np.arange(0, height - 8 + rows, rows).clip(max=height - 8)[:, None]
        stagger = np.arange(len(tops))[:, None] * rows % 8
        lefts = (np.arange(0, width + 4, 8) - stagger).clip(0, width - 8)
        corners = (tops * width + lefts).ravel()
        groups = np.empty((len(corners), self.stage.group_size), np.intp)
        threads.over_ranges(patch_groups.match, len(corners), pilot, corners, search, groups)
        per_band = ((2 * search + 8) // rows + 1) * lefts.shape[1]
        starts = np.arange(0, len(corners), per_band)
        bands = np.stack([starts, np.minimum(starts + per_band, len(corners))], axis=1)
        return groups, [bands[0::2].copy(), bands[1::2].copy()]

    def _regressed(self, noisy: Array, guide: Array, ridge: float) -> Array:
        sums, trusts = np.zeros((2, *noisy.shape), np.float32)
        inputs = (noisy, guide, self.groups, ridge)
        for bands in self.bands:
            threads.over_ranges(patch_groups.regress, len(bands), *inputs, bands, sums, trusts)
        sums /= patch_groups.spread(trusts)
        return np.subtract(noisy, sums, out=sums)
