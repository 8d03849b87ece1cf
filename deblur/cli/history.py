"""What a result says of how it was made."""

from dataclasses import fields
from importlib.metadata import version
from pathlib import PurePath

from deblur.cli.request import Request
from deblur.imaging.plan import Plan
from deblur.imaging.settings import GivenPsf, Region

VERSION = f"deblur {version('deblur-cli')}"
_LONGEST_LIST = 1000


def history(request: Request, plan: Plan, scale: float, fingerprint: str) -> str:
    """Lines of ASCII, with no folder's name. `plan` is the first plane's, in units of `scale`."""
    specs = [psf.spec if isinstance(psf, GivenPsf) else plan.spec for psf in request.psfs]
    blurs = ", ".join(PurePath(spec).name for spec in specs)[:_LONGEST_LIST]
    settings = {
        each.name: getattr(request.settings, each.name) for each in fields(request.settings)
    }
    settings |= {
        "prior": plan.prior_name or "none",
        "method": plan.prior and plan.prior.method,
        "weight": plan.prior and plan.prior.weight and plan.prior.weight * scale,
        "noise": plan.noise * scale,
        "gain": plan.gain,
        "offset": plan.offset,
        "everywhere": request.settings.everywhere or None,
        "mask": None if request.settings.mask is None else "given",
        "simulate": request.simulate or None,
        "seed": request.seed if request.simulate else None,
    }
    lines = [VERSION, f"psf {blurs} ({plan.verdict})"]
    for name, value in settings.items():
        if isinstance(value, str | int | float | Region):
            text = f"{value:.6g}" if isinstance(value, float) else str(value)
            lines.append(f"{'lambda' if name == 'weight' else name} {text}")
    return "\n".join(line.encode("unicode_escape").decode() for line in [*lines, fingerprint])
