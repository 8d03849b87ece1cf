"""Every prior, under the name that `--prior` takes."""

from deblur import choices
from deblur.errors import InputError
from deblur.imaging.priors.auto import AutoPrior
from deblur.imaging.priors.protocol import Prior, Tuning
from deblur.imaging.priors.total_variation import TotalVariationPrior
from deblur.imaging.priors.wavelet.prior import WaveletPrior

PRIORS: dict[choices.Prior, type[Prior]] = {
    "auto": AutoPrior,
    "tv": TotalVariationPrior,
    "wavelet": WaveletPrior,
}


def implied_by(tuning: Tuning) -> choices.Prior:
    """The prior that is meant if none is named."""
    for name, prior in PRIORS.items():
        if _own_settings_given(prior, tuning):
            return name
    return "auto" if tuning.method is None and tuning.weight is None else "wavelet"


def check(name: choices.Prior, tuning: Tuning) -> None:
    """Refuse settings that the prior cannot use."""
    PRIORS[name].check(tuning)
    for owner, prior in PRIORS.items():
        if owner != name and (given := _own_settings_given(prior, tuning)):
            raise InputError(f"{given[0]} is for the {owner} prior, not {name}")


def _own_settings_given(prior: type[Prior], tuning: Tuning) -> list[str]:
    return [name for name in prior.own_settings if getattr(tuning, name) is not None]
