"""Fit the two networks of the search, on the states that the search itself reaches.

    python -m training.blind.search SHARP STATE SIDES MINUTES RATE

SHARP is a folder of sharp photographs. STATE is a checkpoint, which is continued if it is there.
An episode follows one random blur from coarse to fine, as the search does, on simulated pictures of
one of SIDES, such as 80,112. The loss is the error of the kernel after one step.
"""

import math
import sys
from itertools import cycle
from pathlib import Path

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor, fft, nn

from deblur.arrays import Array
from deblur.imaging.estimation.kernels import likeness, resized, without_specks
from deblur.imaging.estimation.pyramid import ZOOM
from deblur.imaging.estimation.search_step import RIDGES, echoes_of
from deblur.imaging.estimation.trial import CARTOON, SLOPES, gradient
from training.blind.blurs import RandomBlur
from training.blind.optimiser import fit
from training.blind.scenes import Random, Scenes
from training.blind.simulation import shoot
from training.models.search import EdgeNetwork, KernelNetwork

_BATCH, _EPISODES = 6, 48


class Episode:
    """One blur, and the search's present estimate of it. Each scale gets a new scene."""

    def __init__(self, scenes: Scenes, side: int, random: Random) -> None:
        self._scenes, self._side, self._random = scenes, side, random
        self._window = side // 3 | 1
        self._restart()

    def _restart(self) -> None:
        random = self._random
        self._blur = RandomBlur.draw(random)
        self._width = random.uniform(4, 13) if random.random() < 0.75 else random.uniform(0.1, 4)
        start = np.ones((1, 1))
        if random.random() < 0.3:  # As if all had gone well so far.
            self._width = random.uniform(0.35, 0.8) * self._window
            start = ndimage.gaussian_filter(self._blur.kernel(self._width), random.uniform(0.6, 2))
        self.kernel = resized(start ** random.uniform(0.6, 2), 1, self._window)
        self._photograph()
        self._steps += 2 * (start.size == 1)

    def advance(self, kernel: Array) -> None:
        self._steps -= 1
        kernel = without_specks(kernel)
        if self._steps:
            self.kernel = resized(kernel, 1, self._window)
        elif self._width * ZOOM > 0.8 * self._window or self._random.random() < 0.6 * (
            1 - likeness(kernel, self.truth)
        ):
            self._restart()
        else:
            self._width *= ZOOM
            self.kernel = resized(kernel, ZOOM, self._window)
            self._photograph()

    def _photograph(self) -> None:
        random = self._random
        shot = shoot(self._scenes, self._blur, self._width, self._side, random, None)
        self.frame, self.sharp = shot.frame, shot.sharp
        self.truth = resized(self._blur.kernel(self._width), 1, self._window)
        self._steps = int(random.integers(2, 5))


def spectrum(kernels: Tensor, side: int) -> Tensor:
    window = kernels.shape[-1]
    padded = nn.functional.pad(kernels, (0, side - window) * 2)
    return fft.rfft2(padded.roll((-(window // 2),) * 2, (-2, -1)))


def near_zero(planes: Tensor, window: int) -> Tensor:
    return planes.roll((window // 2,) * 2, (-2, -1))[..., :window, :window]


@torch.no_grad()
def alignment(kernels: Tensor, truths: Tensor, side: int) -> Tensor:
    """The phase ramps that move `truths` onto `kernels`, to a third of a pixel."""
    grid = 2 * (kernels.shape[-1] + 1) * 2 // 3 // 2 * 2
    rough = fft.fftfreq(grid)[:, None] ** 2 + fft.rfftfreq(grid) ** 2
    cross = spectrum(kernels, grid) * spectrum(truths, grid).conj() * torch.exp(-15 * rough)
    reach = kernels.shape[-1] // 4
    shifts = torch.arange(-3 * reach, 3 * reach + 1) / 3
    down = torch.exp(2j * math.pi * shifts[:, None] * fft.fftfreq(grid))
    across = torch.exp(2j * math.pi * fft.rfftfreq(grid)[:, None] * shifts)
    across[1:] *= 2
    best = (down @ cross @ across).real.flatten(1).argmax(1)
    rows, columns = (
        shifts[n][:, None, None, None] for n in torch.unravel_index(best, [len(shifts)] * 2)
    )
    return torch.exp(
        -2j * math.pi * (rows * fft.fftfreq(side)[:, None] + columns * fft.rfftfreq(side))
    )


class Step(nn.Module):
    """The differentiable twin of `estimation.search_step.improved`."""

    def __init__(self) -> None:
        super().__init__()
        self.edges, self.kernels = EdgeNetwork(), KernelNetwork()

    def forward(
        self,
        features: Tensor,
        contrast: Tensor,
        observed: Tensor,
        trust: Tensor,
        echoes: Tensor,
        kernel: Tensor,
    ) -> tuple[Tensor, Tensor]:
        side, window = features.shape[-1], kernel.shape[-1]
        answer = self.edges(features.contiguous(memory_format=torch.channels_last)).contiguous()
        cartoon = features[:, CARTOON] * (0.7 + answer[:, 4:])
        slopes = (features[:, SLOPES] + cartoon + answer[:, :2]) * contrast
        weights = (1 + answer[:, 2:4]).sigmoid() * trust
        residual = observed - fft.irfft2(fft.rfft2(slopes) * spectrum(kernel, side))
        edges = fft.rfft2(slopes * weights[:, :1])
        power = (edges.real**2 + edges.imag**2).sum(1, keepdim=True)
        pull = (edges.conj() * fft.rfft2(residual * weights[:, 1:])).sum(1, keepdim=True)

        lags = 2 * window - 1
        grid = 2 * window + 6 - (2 * window + 6) % 16
        grid += 16 * (grid < lags)
        ramp = 1 - (torch.arange(lags) - window + 1).abs() / window
        gram = near_zero(fft.irfft2(power), lags) * ramp * ramp[:, None]
        energy = gram[..., window - 1, window - 1, None, None] + 1e-12
        curvature = spectrum(gram / energy, grid).real
        slope = spectrum(near_zero(fft.irfft2(pull), lags) / energy, grid)
        estimate = kernel
        for ridge in RIDGES:
            change = (slope + ridge * spectrum(estimate - kernel, grid)) / (curvature + ridge)
            fitted = kernel + near_zero(fft.irfft2(change), window)
            height = (fitted**2).sum((2, 3), keepdim=True) / 3 + 1e-6
            planes = torch.cat([fitted, estimate, kernel, echoes], 1) / height
            squeezed = planes.asinh().contiguous(memory_format=torch.channels_last)
            raw = planes[:, :1] + self.kernels(squeezed) * (1 + planes[:, :1] ** 2).sqrt()
            raw = raw / raw.relu().sum((2, 3), keepdim=True).clamp(min=0.3)
            estimate = raw.relu()
        return raw, slopes


def losses(step: Step, episodes: list[Episode]) -> tuple[Tensor, Tensor]:
    """The errors of the kernels and of the slopes after one step, which the episodes take."""
    trials = [e.frame.trial(e.kernel) for e in episodes]

    def batch(planes: list[Array]) -> Tensor:
        return torch.from_numpy(np.array([p if p.ndim == 3 else p[None] for p in planes]))

    before, truth = batch([e.kernel for e in episodes]), batch([e.truth for e in episodes])
    contrast = batch([trial.contrast for trial in trials])
    observed = batch([gradient(e.frame.picture) for e in episodes])
    trust = batch([e.frame.trust for e in episodes])
    echoes = [echoes_of(t, e.frame.trust, e.kernel) for t, e in zip(trials, episodes, strict=True)]
    features = batch([trial.features for trial in trials])
    raw, slopes = step(features, contrast, observed, trust, batch(echoes), before)

    kernel = raw.relu()
    side, window = contrast.shape[-1], kernel.shape[-1]
    sharp = fft.rfft2(batch([gradient(e.sharp) for e in episodes]))
    sharp = fft.irfft2(sharp * alignment(before, truth, side).conj())
    slope_error = (trust * (((slopes - sharp) / contrast) ** 2).log1p()).mean()
    wanted = spectrum(truth, side) * alignment(kernel, truth, side)
    # Restoration needs the low frequencies most, and the sum of absolute errors sees haze.
    weight = 1 / (0.006 + fft.fftfreq(side)[:, None] ** 2 + fft.rfftfreq(side) ** 2)
    missed = spectrum(kernel, side) - wanted
    relative = ((missed.real**2 + missed.imag**2) * weight).sum((1, 2, 3))
    relative = relative / (wanted.abs() ** 2 * weight).sum((1, 2, 3))
    moved = near_zero(fft.irfft2(wanted), window)
    moved = moved * (moved > 0.02 * moved.amax((2, 3), keepdim=True))
    moved = moved / moved.sum((2, 3), keepdim=True)
    # A tap of the path that is cut to zero must still learn to come back.
    absolute = (torch.where(moved > 0, raw, kernel) - moved).abs().sum((1, 2, 3))
    for episode, found in zip(episodes, kernel.detach().numpy()[:, 0].clip(0), strict=True):
        episode.advance(found if found.sum() > 0.5 else episode.kernel)
    return (torch.log(relative.sqrt() + 0.25 * absolute + 0.15)).mean(), slope_error


def main(sharp: str, state: str, side: str, minutes: str, rate: str) -> None:
    random = np.random.default_rng(int(float(minutes)))
    torch.manual_seed(0)
    scenes = Scenes(sorted(Path(sharp).glob("*.png")), random)
    pools = [[Episode(scenes, int(n), random) for _ in range(_EPISODES)] for n in side.split(",")]
    step, is_new, turns = Step(), not Path(state).exists(), cycle(pools)

    def one_batch(progress: float) -> list[Tensor]:
        episodes = next(turns)
        chosen = [episodes[n] for n in random.choice(_EPISODES, _BATCH, replace=False)]
        kernel_error, slope_error = losses(step, chosen)
        # The slopes teach quickly at first; in the end it is the kernel that counts.
        return [kernel_error, (3 - 2 * progress if is_new else 0.7) * slope_error]

    fit(step, one_batch, Path(state), float(minutes), float(rate))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[5:] else __doc__)
