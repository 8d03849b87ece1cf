"""The kernels that a whole frame may have.

The spectrum proposes a Gaussian, a disk or a line, and the search proposes paths. Which of them is
believed is for `decision` to say.
"""

from dataclasses import dataclass, replace

from deblur.choices import Family
from deblur.imaging.blur import psf as psfs
from deblur.imaging.estimation import shake, two_tones
from deblur.imaging.estimation.cepstrum import Cepstrum
from deblur.imaging.estimation.families import Candidate, Families
from deblur.imaging.estimation.hypothesis import Alternative, BlurEstimate
from deblur.imaging.estimation.judge import Judge
from deblur.imaging.estimation.kernel_error import estimated_error
from deblur.imaging.estimation.kernels import reduced, width_of
from deblur.imaging.estimation.lights import common_trail
from deblur.imaging.estimation.orientation import Orientation
from deblur.imaging.estimation.psf_search import MOST_ALTERNATIVES
from deblur.imaging.estimation.pyramid import ZOOM, Pyramid, level_for
from deblur.imaging.estimation.refine import refined_lens, refined_path
from deblur.imaging.estimation.regions import Regions
from deblur.imaging.estimation.search_step import Reading
from deblur.imaging.estimation.spectral_fit import Fitter
from deblur_kernels import threads

#: Kernels are judged at the level where they are no wider than most that the judge has seen.
_JUDGED_WIDTH, _JUDGED_SIDE = 30, 352
#: A kernel that spreads less is no blur.
_LEAST_SPREAD = 0.62
#: The judge's decibels for a formula that make a search for a path needless.
_FIRM_GAIN = 1.5
#: How much of the cepstral peaks a long path always explains.
_LEAST_PEAKS = 0.15
#: A path that explains a share between these is there, but may have been found only roughly.
_FAINT_PEAKS, CLEAR_PEAKS = 0.05, 0.6
#: Between these shares of a frame, what clips may be lamps. More is paper or sky.
_LAMPS, _LAMP_SIDE = (0.001, 0.2), 512
#: The error of a kernel that was fitted to print or bars.
_TWO_TONE_ERROR = 0.03


@dataclass(frozen=True)
class Proposal:
    candidate: Candidate
    #: The judge's decibels, and how much of the cepstral peaks it explains.
    gain: float
    peaks: float

    @property
    def is_path(self) -> bool:
        return self.candidate.family == "shake"

    @property
    def has_cepstral_peaks(self) -> bool:
        return self.peaks >= _LEAST_PEAKS

    @property
    def shows_plainly(self) -> bool:
        """In the cepstrum, or in most of the spectrum."""
        return self.has_cepstral_peaks or self.candidate.explained >= 1 / 2


class Proposer:
    def __init__(self, regions: Regions, family: Family) -> None:
        self._family, self._regions = family, regions
        self._orientation = Orientation.of(regions.detail[0])
        self._pyramid = Pyramid(self._orientation.turned(regions))
        self._fitter = Fitter(regions.spectrum())
        self._families = Families(self._fitter)
        self._formulas = self._families.parametric()
        self.formula_spread = psfs.spreads(self._formulas[0].kernel)[1]
        self._detail, self._clipped = regions.detail
        self._cepstrum: Cepstrum | None = None

    def proposals(
        self, widest: int, *, many: bool = False, thorough: bool = False, is_still: bool = False
    ) -> list[Proposal]:
        """Paths span up to `widest` pixels. None is sought for a camera that `is_still`."""
        # An even slope of brightness has no spectrum, and looks as soft as can be.
        if self._formulas[0].gain + self._formulas[0].fit.cost < 1:
            return []
        named = (self._family, "elliptical") if self._family == "gaussian" else (self._family,)
        within = [each for each in self._formulas if each.family in named or "auto" in named]
        candidates = within[: MOST_ALTERNATIVES if many else 1]
        is_open = self._family == "auto" and (many or (not is_still and self._may_be_shaken()))
        if is_open or self._family == "shake":
            effort = shake.THOROUGH if thorough or many else shake.USUAL
            candidates += self._paths(widest, effort) + self._trails(widest, effort)
        return self._judged([c for c in candidates if psfs.spreads(c.kernel)[1] > _LEAST_SPREAD])

    def estimate(self, proposal: Proposal) -> BlurEstimate:
        candidate = proposal.candidate
        # Refining fits a path to the spectrum, which would then hide its error.
        error = estimated_error(candidate, self._fitter)
        return BlurEstimate(
            self.finished(candidate).psf,
            candidate.spec,
            "blurred",
            error,
            downsampling=candidate.downsampling,
            has_cepstral_peaks=proposal.has_cepstral_peaks,
        )

    def finished(self, candidate: Candidate) -> Alternative:
        refine = {"shake": refined_path, "disk": refined_lens}.get(candidate.family)
        kernel = refine(candidate, self._fitter) if refine else candidate.kernel
        return Alternative(kernel, candidate.spec)

    def of_bars(self, found: BlurEstimate) -> BlurEstimate | None:
        """The motion of a bar code, if it explains the bars far better than what was `found`."""
        if self._family not in ("auto", "motion"):
            return None
        spec, lead = two_tones.bar_motion(self._detail, self._clipped, found.psf)
        if lead <= two_tones.LEAST_LEAD:
            return None
        return BlurEstimate(
            psfs.from_spec(spec), spec, "blurred", _TWO_TONE_ERROR, has_cepstral_peaks=True
        )

    def of_print(self, found: BlurEstimate) -> BlurEstimate | None:
        """Thin strokes pass for less blur in the spectrum, so two tones tell a Gaussian's width."""
        is_open = found.verdict in ("weak", "unknown") and not found.has_cepstral_peaks
        likeliest = self._formulas[0] if is_open and self._family == "auto" else found
        if not likeliest.spec.startswith("gaussian"):
            return None
        sigma = self._families.gaussian.fit.numbers[0]
        spec, misfit = two_tones.print_blur(self._detail, self._clipped, sigma)
        if misfit >= two_tones.MOST_MISFIT:
            return None
        return BlurEstimate(psfs.from_spec(spec), spec, "blurred", _TWO_TONE_ERROR)

    def _may_be_shaken(self) -> bool:
        """Not if the spectrum and the judge are sure of a formula."""
        best = self._formulas[0]
        is_sure = best.explained >= 1 / 2 and best.family != "elliptical"
        return not is_sure or self._judged([best])[0].gain < _FIRM_GAIN

    def _paths(self, widest: int, effort: shake.Effort) -> list[Candidate]:
        self._cepstrum = Cepstrum.of(self._pyramid, widest)
        paths = shake.shake_paths(self._pyramid, self._cepstrum, widest, effort)
        found = self._varied(paths, self._pyramid, self._orientation, effort)
        if _FAINT_PEAKS < paths[0].peaks < CLEAR_PEAKS:
            # The search goes another way on a mirror image.
            mirror = self._orientation.mirrored()
            pyramid = Pyramid(mirror.turned(self._regions))
            paths = shake.shake_paths(pyramid, Cepstrum.of(pyramid, widest), widest, effort)
            found += self._varied(paths, pyramid, mirror, effort)
        return found

    def _varied(
        self,
        paths: list[shake.ShakePath],
        pyramid: Pyramid,
        turn: Orientation,
        effort: shake.Effort,
    ) -> list[Candidate]:
        """The variant of each path that best fits the spectrum."""
        found = []
        for path in paths:
            kernels = map(turn.undone, shake.variants(pyramid, path.kernel, effort))
            best = max(map(self._families.free_form, kernels), key=lambda each: each.gain)
            found.append(replace(best, earlier_gain=path.gain, downsampling=path.downsampling))
        return found

    def _trails(self, widest: int, effort: shake.Effort) -> list[Candidate]:
        """The path that lamps have drawn, as it is and after the search has been over it."""
        has_lamps = _LAMPS[0] < self._pyramid.frame(0, 1, _LAMP_SIDE).saturated.mean() < _LAMPS[1]
        trail = common_trail(self._orientation.applied(self._detail), widest) if has_lamps else None
        if trail is None:
            return []
        kernels = (trail, shake.polished(self._pyramid, trail, effort))
        return [self._families.free_form(self._orientation.undone(each)) for each in kernels]

    def _judged(self, candidates: list[Candidate]) -> list[Proposal]:
        if not candidates:
            return []
        width = max(width_of(each.kernel) for each in candidates)
        level = level_for(width, _JUDGED_WIDTH)
        frame = self._pyramid.frame(level, round(width / ZOOM**level), _JUDGED_SIDE)
        judge = Judge(frame.copy())

        def judged(candidate: Candidate) -> Proposal:
            kernel = self._orientation.applied(candidate.kernel)
            small = reduced(kernel, ZOOM**level, max(kernel.shape))
            gain = judge.gain(Reading.of(frame.copy(), small))
            if candidate.earlier_gain is not None:
                gain = (gain + candidate.earlier_gain) / 2
            peaks = self._cepstrum.explained(kernel, 0) if self._cepstrum else 0.0
            return Proposal(candidate, gain, peaks)

        return threads.mapped(judged, candidates)
