"""Every prior, under the name that `--prior` takes."""

from contextlib import suppress

from deblur import choices
from deblur.errors import InputError
from deblur.imaging.priors.auto import AutoPrior
from deblur.imaging.priors.photons.anscombe import AnscombePrior
from deblur.imaging.priors.photons.prior import PhotonPrior
from deblur.imaging.priors.photons.richardson_lucy import RichardsonLucy
from deblur.imaging.priors.protocol import Prior, Tuning
from deblur.imaging.priors.total_variation import TotalVariationPrior
from deblur.imaging.priors.wavelet.prior import WaveletPrior

PRIORS: dict[choices.Prior, type[Prior]] = {
    "auto": AutoPrior,
    "tv": TotalVariationPrior,
    "wavelet": WaveletPrior,
    "photons": PhotonPrior,
    "anscombe": AnscombePrior,
    "richardson-lucy": RichardsonLucy,
}
OWN_METHODS = {prior.own_method: name for name, prior in PRIORS.items() if prior.own_method}


def implied_by(tuning: Tuning, *, counts_photons: bool) -> choices.Prior:
    """The prior that is meant if none is named, and the picture calls for no other."""
    if tuning.method in OWN_METHODS:
        return OWN_METHODS[tuning.method]
    for name, prior in PRIORS.items():
        if _own_settings_given(prior, tuning):
            return name
    if counts_photons:
        return "photons"
    return "auto" if tuning.method is None and tuning.weight is None else "wavelet"


def counting_photons(tuning: Tuning) -> list[choices.Prior]:
    """The priors that a picture of photons may call for under these settings, most special last."""
    names = []
    for name, prior in PRIORS.items():
        with suppress(InputError):
            check(name, tuning)
            names += [name] if prior.counts_photons else []
    return names


def check(name: choices.Prior, tuning: Tuning) -> None:
    """Refuse settings that the prior cannot use."""
    PRIORS[name].check(tuning)
    for owner, prior in PRIORS.items():
        if owner != name and (given := _own_settings_given(prior, tuning)):
            raise InputError(f"{given[0]} is for the {owner} prior, not {name}")


def _own_settings_given(prior: type[Prior], tuning: Tuning) -> list[str]:
    return [name for name in prior.own_settings if getattr(tuning, name) is not None]
