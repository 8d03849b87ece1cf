"""Which blur a picture has, if any.

The spectrum proposes a Gaussian, a disk or a line, and the search proposes paths. The judge then
weighs the picture that each gives against leaving the picture alone.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

from deblur.arrays import Array
from deblur.choices import Family
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.field import Field
from deblur.imaging.estimation import shake, two_tones
from deblur.imaging.estimation.cepstrum import ECHO_WEIGHT, Cepstrum, visible_share
from deblur.imaging.estimation.edge_width import PLAIN_SPREAD, EdgeWidth
from deblur.imaging.estimation.edges import Edges
from deblur.imaging.estimation.families import Candidate, Families
from deblur.imaging.estimation.judge import Judge
from deblur.imaging.estimation.kernel_error import estimated_error
from deblur.imaging.estimation.kernels import reduced, width_of
from deblur.imaging.estimation.lights import common_trail
from deblur.imaging.estimation.psf_search import MOST_ALTERNATIVES, PsfSearch
from deblur.imaging.estimation.pyramid import ZOOM, Pyramid, level_for
from deblur.imaging.estimation.refine import refined_lens, refined_path
from deblur.imaging.estimation.regions import Regions, read_regions
from deblur.imaging.estimation.search_step import Reading
from deblur.imaging.estimation.spectral_fit import Fitter
from deblur.imaging.estimation.support import is_plausible, is_visible, merit, spectral_support
from deblur.imaging.picture.raster import Raster
from deblur.imaging.sensor.model import Sensor
from deblur_kernels import threads

Verdict = Literal["given", "sharp", "weak", "partial", "blurred", "unknown"]

_MOST_NOISE = 0.03
#: Kernels are judged at the level where they are no wider than most that the judge has seen.
_JUDGED_WIDTH, _JUDGED_SIDE = 30, 352
#: The judge's decibels that a kernel needs, and those that make it certain.
_LEAST_GAIN, _FIRM_GAIN = 0.75, 1.5
#: The credence that makes a kernel certain by its spectrum alone.
_FIRM_SUPPORT = 1.4
#: The decibels that a kernel loses for each e-fold of its misfit to the spectrum, and those that a
#: formula wins for having no taps to get wrong.
_SPECTRUM_WEIGHT, _FORMULA_BONUS = 3.0, 1.0
#: The decibels that an enlarged path loses, for the detail that the judge does not see it lack.
_ROUGH_PRICE = 0.7
#: The e-folds of echoes that show a path to be there, and those that a long path always leaves.
_FIRM_ECHOES, _LEAST_ECHOES = 0.45, 0.15
#: Echoes of which less than this share shows say nothing.
_UNSEEN = 0.1
#: The judge sees fine print too coarsely. An e-fold of echoes adds this much to a path's gain.
_ECHO_GAIN = 4.0
#: A picture is plainly sharp if its edges spread less than this, they are steep, and little clips.
_CRISP_SPREAD, _FEW_CLIPPED = 0.8, 0.002
#: Where more than this clips, the white is paper or sky and no lamp.
_MOSTLY_CLIPPED = 0.2
#: A kernel that spreads less than this share of the picture's blur is a token, and the reverse is
#: a blur that does not show.
_TOKEN = 0.4
#: What a restoration on weak evidence adds to the kernel's error.
_WEAK_ERROR = 0.15
#: The error of a kernel that was fitted to print or bars.
_TWO_TONE_ERROR = 0.03


@dataclass(frozen=True)
class Alternative:
    psf: Array
    spec: str


@dataclass(frozen=True)
class BlurEstimate:
    """`psf` is 1×1 when nothing should be done. `psf_error` is for the prior."""

    psf: Array
    spec: str
    verdict: Verdict
    psf_error: float = 0.0
    #: The likeliest blurs, best first, whether or not one was believed.
    alternatives: tuple[Alternative, ...] = ()
    #: How the blur changes over the frame. `psf` is then the one in its middle.
    field: Field | None = None
    notes: tuple[str, ...] = ()
    #: The pixels within which `psf` was not resolved.
    downsampling: int = 1
    #: Whether the picture has the echoes of `psf`, which a blur that varies would smear.
    has_echoes: bool = False
    #: The decibels that the scorer expects, if it was tried.
    gain: float = 0.0

    def weakened(self, added_error: float) -> "BlurEstimate":
        return replace(self, verdict="weak", psf_error=self.psf_error + added_error)


@dataclass(frozen=True)
class _Judged:
    candidate: Candidate
    gain: float
    echoes: float
    #: `gain`, with what the spectrum says for and against the candidate.
    score: float

    @property
    def doubt(self) -> int:
        """How many times the usual gain it needs: from afar, a scene can pass for a path."""
        return 2 if self.candidate.downsampling > 1 and self.echoes < _FIRM_ECHOES else 1


def estimate_blur(
    raster: Raster,
    sensor: Sensor,
    asked: PsfSearch,
    *,
    thorough: bool = False,
    is_still: bool = False,
) -> BlurEstimate:
    """The noise is fitted along with the blur, unless it was stated.

    A `thorough` search follows more paths, for longer. If the camera `is_still`, none is sought.
    """
    regions = read_regions(raster, sensor, wide=asked.family in ("auto", "shake"))
    if regions is None:
        return BlurEstimate(psfs.box(1), "none", "sharp")
    analysis = Analysis(regions, asked.family, sensor.stated_noise)
    thorough |= asked.alternatives
    if analysis.is_featureless:
        return BlurEstimate(psfs.box(1), "none", "sharp")
    candidates = analysis.formulas(MOST_ALTERNATIVES if asked.alternatives else 1)
    is_open = asked.family == "auto" and (
        asked.alternatives or (not is_still and analysis.may_be_shaken())
    )
    if is_open or asked.family == "shake":
        widest = asked.widest_in(raster.size)
        effort = shake.THOROUGH if thorough else shake.USUAL
        candidates += analysis.paths(widest, effort) + analysis.trails(widest, effort)
    ranked = analysis.ranked([each for each in candidates if is_visible(each)])
    best = next(filter(analysis.believes, ranked), None)
    if best is None:
        found, likeliest = BlurEstimate(psfs.box(1), "none", analysis.verdict_alone(candidates)), []
    else:
        found = analysis.estimate(best)
        likeliest = [Alternative(found.psf, found.spec)]
    if drawn := analysis.of_bars(found) or analysis.of_print(found):
        found, best, likeliest = drawn, None, [Alternative(drawn.psf, drawn.spec)]
    if asked.alternatives:
        others = [each for each in ranked if each is not best][: MOST_ALTERNATIVES - len(likeliest)]
        likeliest += [analysis.finished(each.candidate) for each in others]
    return replace(found, alternatives=tuple(likeliest))


class Analysis:
    """All that is measured of one picture: its spectrum, its edges and how blurred it looks."""

    def __init__(self, regions: Regions, family: Family, noise: float | None) -> None:
        self._family, self._pyramid = family, Pyramid(regions)
        self.fitter = Fitter(regions.spectrum())
        self._families = Families(self.fitter)
        self._formulas = sorted(self._families.parametric(), key=merit, reverse=True)
        level = self._formulas[0].fit.noise if noise is None else noise / regions.contrast
        self._edges = Edges(regions.patches, min(level, _MOST_NOISE))
        self._edge_width = blur_width = EdgeWidth.of(self._pyramid)
        # Grain and the trails of lamps are as crisp as any edge.
        may_mislead = blur_width.spread > PLAIN_SPREAD or blur_width.clipped > _FEW_CLIPPED
        self._has_sharp_edges = self._edges.are_steep and not may_mislead
        # Only then is a path let off for being rough, or for echoes that cannot be seen.
        self._is_soft = self._edges.are_mild_one_way or (
            blur_width.is_blurred and not self._has_sharp_edges
        )
        self._detail, self._clipped = regions.detail
        self._cepstrum: Cepstrum | None = None
        # An even slope of brightness has no spectrum, and looks as soft as can be.
        self.is_featureless = self._formulas[0].gain + self._formulas[0].fit.cost < 1

    def spectral_support(self, candidate: Candidate) -> float:
        """Only a formula can be believed for its spectrum: a path can mimic any."""
        return 0 if candidate.family == "shake" else spectral_support(candidate, self._edges)

    def formulas(self, count: int) -> list[Candidate]:
        """The best Gaussians, disks and lines within the family."""
        if self._family == "auto":
            return sorted(self._formulas, key=lambda each: self.spectral_support(each) < 1)[:count]
        named = (self._family, "elliptical") if self._family == "gaussian" else (self._family,)
        within = [each for each in self._formulas if each.family in named]
        return [each for each in within if is_plausible(each, self._edges)][:count]

    def may_be_shaken(self) -> bool:
        """Not if it is plainly sharp, or if the spectrum and the judge are sure of a formula."""
        if self._has_sharp_edges and self._edge_width.spread < _CRISP_SPREAD:
            return False
        (best,) = self.formulas(1)
        is_sure = best.explains and self.spectral_support(best) >= 1 and best.family != "elliptical"
        return not is_sure or self.ranked([best])[0].gain < _FIRM_GAIN

    def paths(self, widest: int, effort: shake.Effort) -> list[Candidate]:
        if self._edges.are_stripes:
            return []
        self._cepstrum = Cepstrum.of(self._pyramid, widest)
        paths = shake.shake_paths(self._pyramid, self._cepstrum, widest, effort)
        found = []
        for path in (
            each for each in paths if self._is_soft or each.downsampling == paths[0].downsampling
        ):
            kernels = shake.variants(self._pyramid, path.kernel, effort)
            best = max(map(self._families.free_form, kernels), key=lambda each: each.gain)
            found.append(replace(best, earlier_gain=path.gain, downsampling=path.downsampling))
        return found

    def trails(self, widest: int, effort: shake.Effort) -> list[Candidate]:
        """The path that lamps have drawn, as it is and after the search has been over it."""
        has_lamps = _FEW_CLIPPED / 2 < self._edge_width.clipped < _MOSTLY_CLIPPED
        trail = common_trail(self._detail, widest) if has_lamps else None
        if trail is None:
            return []
        kernels = (trail, shake.polished(self._pyramid, trail, effort))
        return list(map(self._families.free_form, kernels))

    def ranked(self, candidates: list[Candidate]) -> list[_Judged]:
        """Best first."""
        if not candidates:
            return []
        width = max(width_of(each.kernel) for each in candidates)
        level = level_for(width, _JUDGED_WIDTH)
        frame = self._pyramid.frame(level, round(width / ZOOM**level), _JUDGED_SIDE)
        judge = Judge(frame.copy())

        def judged(candidate: Candidate) -> _Judged:
            kernel = reduced(candidate.kernel, ZOOM**level, max(candidate.kernel.shape))
            gain = judge.gain(Reading.of(frame.copy(), kernel))
            if candidate.earlier_gain is not None:
                gain = (gain + candidate.earlier_gain) / 2
            has_bonus = self.spectral_support(candidate) >= 1 and candidate.family != "elliptical"
            echoes = self._cepstrum.explained(candidate.kernel, 0) if self._cepstrum else 0.0
            # A tail along the scene's own lines pleases the judge, but leaves no echoes.
            if candidate.family == "shake" and width_of(candidate.kernel) > _JUDGED_WIDTH:
                gain -= self._price_of_missing_echoes(candidate, gain, echoes)
            # A ring of echoes is a lens's, though a blot of free taps can be fitted to it.
            weight = ECHO_WEIGHT * (2 if candidate.family == "disk" else 1)
            score = gain + weight * echoes - _SPECTRUM_WEIGHT * math.log1p(candidate.fit.cost)
            score += _FORMULA_BONUS * has_bonus - _ROUGH_PRICE * (candidate.downsampling > 1)
            return _Judged(candidate, gain, echoes, score)

        return sorted(threads.mapped(judged, candidates), key=lambda each: -each.score)

    def _price_of_missing_echoes(self, path: Candidate, gain: float, echoes: float) -> float:
        """Grain may hide echoes. If no such blur shows either, its whole gain is at stake."""
        missing = max(self._echoes_due(path) - echoes / _LEAST_ECHOES, 0)
        is_unseen = self._edge_width.spread < _TOKEN * psfs.spreads(path.kernel)[1]
        return missing * max(ECHO_WEIGHT * _LEAST_ECHOES, gain * is_unseen)

    def _echoes_due(self, path: Candidate) -> float:
        """The share that must show. A level streak has none, but the spectrum must see it too."""
        kernels = (each.kernel for each in (path, *self.formulas(1)))
        return max(map(visible_share, kernels)) if self._is_soft else 1

    def believes(self, judged: _Judged) -> bool:
        candidate = judged.candidate
        if self._family != "auto":
            return judged.gain > 0 or candidate.family != "shake"
        is_token = psfs.spreads(candidate.kernel)[1] < _TOKEN * self._edge_width.spread
        if (
            is_token
            and not candidate.explains
            and (self._edge_width.far or judged.gain < _FIRM_GAIN)
        ):
            return False
        # The judge reads edges. Among smooth gradients it takes any wide kernel for a gain.
        if (self._edges.are_absent or self._edges.are_uneven) and not candidate.explains:
            return self.spectral_support(candidate) >= 1
        needed = _LEAST_GAIN
        if not self._edge_width.is_blurred:
            # It has more to lose, and the judge is fooled by a pattern that repeats.
            lacks_echoes = self._cepstrum and judged.echoes < _LEAST_ECHOES
            needed = _FIRM_GAIN * (2 if self._has_sharp_edges or lacks_echoes else 1)
        gain = judged.gain + _ECHO_GAIN * judged.echoes * (candidate.family == "shake")
        return gain >= needed * judged.doubt or self.spectral_support(candidate) >= 1

    def estimate(self, judged: _Judged) -> BlurEstimate:
        candidate = judged.candidate
        # Refining fits a path to the spectrum, which would then hide its error.
        error, found = estimated_error(candidate, self.fitter), self.finished(candidate)
        has_echoes = judged.echoes >= _LEAST_ECHOES
        estimate = BlurEstimate(
            found.psf,
            found.spec,
            "blurred",
            error,
            downsampling=candidate.downsampling,
            has_echoes=has_echoes,
        )
        # An oval Gaussian is also what the spectrum makes of a long streak that was not found.
        is_credible = (
            self.spectral_support(candidate) >= _FIRM_SUPPORT and candidate.family != "elliptical"
        )
        is_firm = judged.gain >= _FIRM_GAIN * judged.doubt
        return estimate if is_firm or is_credible else estimate.weakened(_WEAK_ERROR)

    def of_bars(self, found: BlurEstimate) -> BlurEstimate | None:
        """The motion of a bar code, if it explains the bars far better than what was `found`."""
        # A code may have moved before a sharp ground.
        if self._family not in ("auto", "motion") or self._edges.are_steep:
            return None
        spec, lead = two_tones.bar_motion(self._detail, self._clipped, found.psf)
        if lead <= two_tones.LEAST_LEAD:
            return None
        return BlurEstimate(psfs.from_spec(spec), spec, "blurred", _TWO_TONE_ERROR, has_echoes=True)

    def of_print(self, found: BlurEstimate) -> BlurEstimate | None:
        """Thin strokes pass for less blur in the spectrum, so two tones tell a Gaussian's width."""
        is_open = found.verdict in ("weak", "unknown") and not found.has_echoes
        likeliest = self._formulas[0] if is_open and self._family == "auto" else found
        if not likeliest.spec.startswith("gaussian"):
            return None
        sigma = self._families.gaussian.fit.numbers[0]
        spec, misfit = two_tones.print_blur(self._detail, self._clipped, sigma)
        if misfit >= two_tones.MOST_MISFIT:
            return None
        return BlurEstimate(psfs.from_spec(spec), spec, "blurred", _TWO_TONE_ERROR)

    def finished(self, candidate: Candidate) -> Alternative:
        refine = {"shake": refined_path, "disk": refined_lens}.get(candidate.family)
        kernel = refine(candidate, self.fitter) if refine else candidate.kernel
        return Alternative(kernel, candidate.spec)

    def verdict_alone(self, candidates: list[Candidate]) -> Verdict:
        """What to say of a picture that is left as it is."""
        # To the network, shaken small print looks like texture, and skin looks soft.
        has_echoes = self._cepstrum and self._cepstrum.most_explained >= _FIRM_ECHOES
        # A level streak that pleased the judge cannot be refuted by its echoes.
        pleasing = (each for each in candidates if (each.earlier_gain or 0) >= _FIRM_GAIN)
        has_path = any(visible_share(each.kernel) < _UNSEEN for each in pleasing)
        is_sharp = self._has_sharp_edges or not (
            self._edge_width.is_blurred or has_echoes or has_path
        )
        return "sharp" if is_sharp else "unknown"
