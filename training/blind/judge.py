"""Fit the judge on contests, and say how it does on those that it did not see.

    python -m training.blind.judge OUTPUT CONTESTS...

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
from deblur.imaging.estimation.judge import evidence, measures, predicted
from deblur.imaging.estimation.kernels import width_of
from deblur.imaging.estimation.search_step import Reading
from training.blind.contests import Contest

_HIDDEN, _STEPS, _DECAY, _FOLDS = 24, 500, 0.004, 4
#: Gains count in full up to about this many decibels, and less beyond.
_KNEE = 4


def evidence_in(contest: Contest) -> Array:
    frame = Frame.around(*contest.planes, max(map(width_of, contest.kernels)))
    alone, *restored = (measures(Reading.of(frame, k)) for k in (psf.box(1), *contest.kernels))
    return evidence(np.array(restored), alone)


def fitted(contests: list[tuple[Array, Array]]) -> dict[str, Array]:
    """From the evidence and the gains of each contest. Their order within it counts double."""
    inputs, gains = (np.concatenate(part) for part in zip(*contests, strict=True))
    owner = torch.tensor([n for n, (_, each) in enumerate(contests) for _ in each])
    centre, scale = np.median(inputs, axis=0), inputs.std(axis=0)
    x = torch.tensor(2 * np.tanh((inputs - centre) / scale / 2)).float()
    wanted = torch.tensor(_KNEE * np.arcsinh(gains / _KNEE)).float()
    count = x.shape[1]
    shapes = {"inner": (count, _HIDDEN), "offset": (_HIDDEN,), "outer": (_HIDDEN,)}
    shapes |= {"direct": (count,), "level": ()}
    torch.manual_seed(0)
    model = {name: (0.1 * torch.randn(shape)).requires_grad_() for name, shape in shapes.items()}
    optimiser = torch.optim.Adam(model.values())
    for step in range(_STEPS):
        optimiser.param_groups[0]["lr"] = 0.03 * (1 - step / _STEPS)
        noisy = x + 0.15 * torch.randn_like(x)
        hidden = (noisy @ model["inner"] + model["offset"]).tanh()
        missed = noisy @ model["direct"] + hidden @ model["outer"] + model["level"] - wanted
        means = torch.zeros(len(contests)).index_add(0, owner, missed) / owner.bincount()
        errors = torch.cat([missed, 2 * (missed - means[owner])])
        size = sum((model[name] ** 2).sum() for name in ("inner", "outer", "direct"))
        optimiser.zero_grad()
        (functional.smooth_l1_loss(errors, 0 * errors.detach()) + _DECAY * size).backward()
        optimiser.step()
    return {"centre": centre, "scale": scale} | {n: w.detach().numpy() for n, w in model.items()}


def report(contests: list[tuple[Array, Array]]) -> None:
    chosen, best = [], []
    for fold in range(_FOLDS):
        model = fitted([each for n, each in enumerate(contests) if n % _FOLDS != fold])
        for inputs, gains in contests[fold::_FOLDS]:
            guesses = predicted(model, inputs)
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


def main(output: str, *files: str) -> None:
    contests = [Contest(**each) for name in files for each in pickle.loads(Path(name).read_bytes())]
    measured = [(evidence_in(contest), contest.gains) for contest in contests]
    report(measured)
    np.savez(output, **fitted(measured))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[2:] else __doc__)
