"""The scorer. It learns from the product's own results, under right and wrong hypotheses."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.blur_map import BlurMap, encoded
from deblur.imaging.decision import scorer
from deblur.imaging.decision.evidence import TOLD, evidence_for, weighed
from deblur.imaging.decision.scorer import Conditions
from deblur.imaging.decision.sharpness import Sharpness
from deblur.imaging.decision.trial import UNCHANGED
from deblur.imaging.estimation.focus import MapReading
from deblur.imaging.estimation.hypothesis import BlurEstimate
from deblur.imaging.estimation.proposals import Proposer
from deblur.imaging.estimation.regions import read_regions
from deblur.imaging.models import bands, features
from deblur.imaging.picture import zoom
from deblur.imaging.picture.levels import Levels
from deblur.imaging.picture.raster import Raster
from deblur.imaging.priors.protocol import Tuning
from deblur.imaging.sensor.model import Sensor
from training.models.blur_map import LAYERED
from training.models.unet import UNet, answer, turned
from training.recipe import Batch, Example, Graphs, Recipe
from training.simulation.chance import Random, chance, log_uniform
from training.simulation.kernels import estimate_of, mistaken
from training.simulation.results import aligned, restored
from training.simulation.scenes import Scenes
from training.simulation.shots import EDITED, TEXTBOOK, Mix, Shot, shoot

_SIDE, _LONG_SIDE, _CROP = 256, 384, 224
_SHARPENED_SHARE = 0.1
_BLURRED = {**Mix().blurs, "none": 0, "shake": 70, "line": 16, "lens": 36}
_USUAL = Mix(widths=(5, 48), reduced=0.03)
_KNOWN = replace(_USUAL, blurs=_BLURRED)
_LONG = Mix(blurs={"shake": 5, "line": 1}, widths=(40, 100), reduced=0)
_PROGRAM = replace(_KNOWN, cameras={"program": 1}, edits={"none": 1}, grey=0.5, reduced=0)
_TRAILS = replace(_LONG, scenes={"night": 5, "stars": 1}, widths=(14, 50))
_PARTLY = replace(_USUAL, blurs={"soft ground": 3, "pan": 1}, widths=(6, 24))
_DEEP = replace(_USUAL, blurs={**LAYERED, "receding": 25, "lens": 14}, widths=(5, 30))
_SHARPENED = replace(EDITED, edits={"unsharp": 6, "webp": 2, "palette": 1}, widths=(4, 12))
_SHARPENED_PATH = replace(_SHARPENED, blurs={"line": 1, "shake": 1}, widths=(7, 24))
_MILD = replace(TEXTBOOK, widths=(4, 9))
_SHARP = replace(_USUAL, scenes={"photograph": 1}, blurs={"none": 2, "receding": 1}, widths=(4, 8))
_GRAINY = replace(_KNOWN, cameras={"film": 1}, edits={"none": 1})
_SOFT_BY_NATURE = replace(
    EDITED,
    scenes={"specimen": 4, "stars": 2, "chart": 2, "sky": 2, "page": 1, "fibres": 2},
    blurs={"lens": 3, "none": 1},
    edits={"none": 3, "stretched": 2, "enlarged": 1},
)
#: Each row is a share, where the hypothesis comes from, and the shots. The search is slow, so most
#: of its kernels are imitated.
_ROWS = (
    (9, "given", _KNOWN),
    (3, "given", _PROGRAM),
    (4, "given", TEXTBOOK),
    (1.5, "given", _LONG),
    (3, "given", _TRAILS),
    (1, "given", _PARTLY),
    (2, "given", _GRAINY),
    (4, "given wrongly", _USUAL),
    (7, "imitated", _KNOWN),
    (2, "imitated", _PROGRAM),
    (3, "imitated", _LONG),
    (2, "imitated", _TRAILS),
    (1, "imitated", _PARTLY),
    (4, "imitated", _SHARPENED_PATH),
    (3, "mistaken", _USUAL),
    (0.5, "mistaken", _LONG),
    (10, "map", _DEEP),
    (8, "formulas", TEXTBOOK),
    (10, "formulas", EDITED),
    (20, "formulas", _SHARPENED),
    (6, "formulas", _MILD),
    (8, "formulas", _SHARP),
    (5, "formulas", _SOFT_BY_NATURE),
    (8, "formulas", replace(_USUAL, widths=(4, 24))),
    (5, "search", replace(_USUAL, widths=(4, 32))),
    (4, "search", EDITED),
)


class Scorer(UNet):
    def __init__(self) -> None:
        shape = (16, 32, 48, 64), (0, 1, 2, 3), (2, 1)
        super().__init__(8, *shape, scorer.OUTPUTS, joining=31, spectra=features.SPECTRA)


def examples(scenes: Scenes, random: Random) -> list[Example]:
    shares = np.array([row[0] for row in _ROWS])
    _, source, mix = _ROWS[random.choice(len(_ROWS), p=shares / shares.sum())]
    shot = shoot(scenes, _LONG_SIDE if mix is _LONG else _SIDE, random, mix)
    raster = Raster(shot.samples())
    sensor, found = Sensor.of(raster), []
    for hypothesis in _hypotheses(source, shot, raster, sensor, random):
        if 1 < max(hypothesis.psf.shape) < 0.6 * min(raster.size):
            # A trial may compare both tone curves, so the scorer must know a wrong one.
            linear = chance(random, 0.5) if "given" not in source and chance(random, 0.1) else None
            tuning = Tuning(quality="fast" if chance(random, 0.05) else "default", linear=linear)
            truth, data, result, told = restored(shot.truth, raster, sensor, hypothesis, tuning)
            moved = truth if source in ("given", "map") else aligned(truth, data, result)
            found.append(_example(truth, data, result, moved, told))
    return found


def _hypotheses(
    source: str, shot: Shot, raster: Raster, sensor: Sensor, random: Random
) -> Iterator[BlurEstimate]:
    if source == "map":
        reading = MapReading.of(raster, Levels())
        if chance(random, 0.2):  # A map that is right for once.
            reading = replace(reading, map=BlurMap(zoom.halved(encoded(*shot.labels[:4]), 2), 0))
        yield reading.closer(raster, Levels()).hypothesis()
        return
    if source in ("formulas", "search"):
        yield from _proposed(raster, sensor, may_search=source == "search")
        return
    kernel, error = shot.blur.kernel(), log_uniform(random, 0.08, 0.45)
    if source == "mistaken" or (source == "given wrongly" and chance(random, 0.6)):
        kernel = mistaken(shot.blur, random)
    elif source != "given":
        blur = shot.blur.times(np.exp(random.normal(0, 0.015 if shot.blur.path.any() else 0.06)))
        kernel = estimate_of(blur.kernel(), random.uniform(0.3, 2) * blur.path.any(), random)
    if "given" in source:
        error = 0.45 * chance(random, 0.15)
    elif psfs.is_mirror_symmetric(kernel) or not shot.blur.path.any():
        error = log_uniform(random, 0.03, 0.2)
    is_rough = "given" not in source and len(kernel) > 60 and chance(random, 0.2)
    kernel, verdict = (
        psfs.normalised(psfs.trimmed(kernel)),
        "given" if "given" in source else "blurred",
    )
    yield BlurEstimate(kernel, source, verdict, error, downsampling=1 + is_rough)


def _proposed(raster: Raster, sensor: Sensor, *, may_search: bool) -> Iterator[BlurEstimate]:
    """Only what the product might try: other failures would teach the scorer needless doubt."""
    sharpness = Sharpness(raster, sensor.glare)
    if sharpness.is_plainly_sharp or not (regions := read_regions(raster, sensor)):
        return
    proposer = Proposer(regions, "auto")
    proposals = proposer.proposals(raster.size[0] // 4, is_still=not may_search)
    for proposal in proposals[:3]:
        if weighed(evidence_for(proposal, sharpness, UNCHANGED)).blurred > -TOLD:
            yield proposer.estimate(proposal)


def _example(unmoved: Array, data: Array, result: Array, truth: Array, told: Conditions) -> Example:
    """`errors` are those before, and what halving hides of the picture's and of the result's."""

    def squared(first: Array, second: Array) -> Array:
        return np.mean((first - second) ** 2, axis=0)

    planes = np.array([data, result, truth])
    errors = np.array([squared(data, unmoved), squared(data, truth), squared(result, truth)])
    for _ in range(told.halvings):
        planes, errors = bands.reduced(planes), zoom.halved(errors)
    errors[1:] -= [squared(each, planes[2]) for each in planes[:2]]
    spare = [(0, 0)] * 2 + [(0, max(_SIDE - planes.shape[-1], 0))] * 2
    planes, errors = (
        np.pad(each, spare, "symmetric")[..., :_SIDE, :_SIDE] for each in (planes, errors[None])
    )
    example = dict(zip(("picture", "result", "truth"), planes.astype(np.float16), strict=True))
    errors = zoom.halved(zoom.halved(errors[0])).clip(0)
    return example | {"errors": errors.astype(np.float32), "told": told.numbers()}


def _varied(batch: Batch) -> list[Tensor]:
    """Results are slow to make, so each is seen turned, cropped and in other colours."""
    (*planes, errors), _ = turned([batch[n] for n in ("picture", "result", "truth", "errors")])
    top, left = torch.randint((_SIDE - _CROP) // scorer.CELL + 1, (2,)).tolist()
    errors = errors[..., top:, left:][..., : _CROP // scorer.CELL, : _CROP // scorer.CELL]
    planes = [each[..., scorer.CELL * top :, scorer.CELL * left :] for each in planes]
    planes = [each.flip(1) for each in planes] if torch.rand(()) < 0.5 else planes
    return [*(each[..., :_CROP, :_CROP] for each in planes), errors]


def _sharpened(pair: list[Tensor], told: Tensor) -> list[Tensor]:
    """An unsharp mask over a few pictures and their results. The same scene with and without its
    halos teaches the scorer to look for those, and not to learn the scene."""
    is_blind_kernel = (told[:, [2, 4, 5]] < 0).all(1)
    is_chosen = is_blind_kernel & (torch.rand_like(told[:, 0]) < _SHARPENED_SHARE)
    amounts = (is_chosen * (0.3 + torch.rand_like(told[:, 0])))[:, None, None, None]
    levels = int(torch.randint(1, 3, ()))

    def sharpened(planes: Tensor) -> Tensor:
        smooth = planes
        for step in (bands.reduced,) * levels + (bands.expanded,) * levels:
            smooth = step(smooth, torch)
        return (planes + amounts * (planes - smooth)).clamp(0, 1)

    return list(map(sharpened, pair))


def losses(network: Scorer, batch: Batch) -> dict[str, Tensor]:

    def in_cells(differences: Tensor) -> Tensor:
        return functional.avg_pool2d(differences.square().mean(1), scorer.CELL)

    def decibels(cells: Tensor) -> Tensor:
        return 10 * (cells.mean((1, 2)) + scorer.INVISIBLE).log10()

    plain, result, truth, errors = _varied(batch)
    picture, result = _sharpened([plain, result], batch["told"])
    before = (errors[:, 0] + in_cells(picture - truth) - in_cells(plain - truth)).clamp(min=0)
    told = batch["told"][..., None, None].expand(-1, -1, *errors.shape[2:])
    planes, cells, spectra = features.for_scorer(picture, result, torch)
    found = answer(network, planes, torch.cat([cells, told], 1), spectra)
    weights = scorer.weights_of(found[:, : scorer.WEIGHTS], torch)
    change = bands.weighted_colours(result - picture, weights, torch)
    kept = in_cells(picture + change - truth)
    kept = kept + errors[:, 1].lerp(errors[:, 2], weights[:, 0].clamp(0, 1))
    gain = decibels(before) - decibels(kept)
    whole = decibels(before) - decibels(in_cells(result - truth) + errors[:, 2])
    given_up = (whole - gain).clamp(min=0)
    guessed = scorer.errors_of(found[:, -1], torch)
    guessed_gain = decibels(guessed + in_cells(change.detach())) - decibels(guessed)
    cells = (each.log() for each in (guessed, kept.detach() + scorer.INVISIBLE))
    return {
        "error": -0.46 * gain.mean(),
        # The mean of local logarithms sees ripples in a sky, which the whole error does not.
        "local error": (functional.avg_pool2d(kept, 4) + 4 * scorer.INVISIBLE).log().mean(),
        # Far more results are right in use than here, and most of all under a PSF that was given.
        "regret": (given_up * (1 + 0.5 * batch["told"][:, 2])).mean(),
        "harm": (-gain).clamp(min=0).mean(),
        "cells": 0.08 * functional.smooth_l1_loss(*cells),
        "gain": 0.1 * functional.smooth_l1_loss(guessed_gain, gain.detach(), beta=0.5),
        "_restored": whole.mean(),
        "_kept": gain.mean(),
        "_given up": given_up.mean(),
        "_harmed": (gain < -0.5).float().mean(),
    }


def graphs(network: Scorer) -> Graphs:
    shapes = (8, 32, 32), (31, 8, 8), (features.SPECTRA, 2, 2)
    return {"scorer": (network, tuple(torch.randn(1, *shape) for shape in shapes))}


RECIPE = Recipe(
    Scorer, examples, losses, graphs, 50_000, 8, 0.25, pool=9000, rate=0.0006, first=5400
)
