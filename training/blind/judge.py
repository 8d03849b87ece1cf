"""Fit the judge on contests, and say how it does on those that it did not see.

    python -m training.blind.judge CONTESTS...

Run it again whenever the search's or the error map's weights change, since it reads their answers.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from deblur.arrays import Array
from deblur.imaging.blur import psf
from deblur.imaging.estimation.frame import Frame
from deblur.imaging.estimation.judge import evidence, measures
from deblur.imaging.estimation.kernels import width_of
from deblur.imaging.estimation.search_step import Reading
from training.blind.contests import Contest
from training.export import export
from training.models.judge import JudgeNetwork

_STEPS, _DECAY, _FOLDS = 500, 0.004, 4
#: Gains count in full up to about this many decibels, and less beyond.
_KNEE = 4


def evidence_in(contest: Contest) -> Array:
    frame = Frame.around(*contest.planes, max(map(width_of, contest.kernels)))
    alone, *restored = (measures(Reading.of(frame, k)) for k in (psf.box(1), *contest.kernels))
    return evidence(np.array(restored), alone)


def fitted(contests: list[tuple[Array, Array]]) -> JudgeNetwork:
    """From the evidence and the gains of each contest. Their order within it counts double."""
    inputs, gains = (np.concatenate(part) for part in zip(*contests, strict=True))
    owner = torch.tensor([n for n, (_, each) in enumerate(contests) for _ in each])
    x, model = torch.tensor(inputs).float(), JudgeNetwork()
    model.centre, model.scale = x.median(0).values, x.std(0)
    wanted = torch.tensor(_KNEE * np.arcsinh(gains / _KNEE)).float()
    optimiser = torch.optim.Adam(model.parameters())
    for step in range(_STEPS):
        optimiser.param_groups[0]["lr"] = 0.03 * (1 - step / _STEPS)
        missed = model(x)[:, 0] - wanted
        means = torch.zeros(len(contests)).index_add(0, owner, missed) / owner.bincount()
        errors = torch.cat([missed, 2 * (missed - means[owner])])
        size = sum((layer.weight**2).sum() for layer in model.children())
        optimiser.zero_grad()
        (functional.smooth_l1_loss(errors, 0 * errors.detach()) + _DECAY * size).backward()
        optimiser.step()
    return model.eval()


def report(contests: list[tuple[Array, Array]]) -> None:
    chosen, best = [], []
    for fold in range(_FOLDS):
        model = fitted([each for n, each in enumerate(contests) if n % _FOLDS != fold])
        for inputs, gains in contests[fold::_FOLDS]:
            guesses = model(torch.tensor(inputs).float())[:, 0].detach().numpy()
            chosen.append((guesses.max(), gains[guesses.argmax()]))
            best.append(max(gains.max(), 0))
    guess, gain = np.transpose(chosen)
    print(f"{len(contests)} contests; the best choice gains {np.mean(best):.2f} dB")
    for least in (0, 0.5, 1, 2):
        taken = guess > least
        print(
            f"asking {least} dB: {np.mean(gain * taken):.2f} dB; {taken.mean():.0%} are restored "
            f"and {np.mean(taken & (gain < -1)):.1%} lose over 1 dB"
        )


def main(*files: str) -> None:
    contests = [Contest(**each) for name in files for each in pickle.loads(Path(name).read_bytes())]
    measured = [(evidence_in(contest), contest.gains) for contest in contests]
    report(measured)
    export("judge", fitted(measured), (torch.tensor(measured[0][0][:1]),), {"contests": files})


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
