"""A crop of a picture restored by each of its likeliest blurs, for a person to choose among."""

from dataclasses import replace

from deblur.arrays import Array
from deblur.imaging.picture.preview import Display
from deblur.imaging.picture.raster import Raster, channels_last
from deblur.imaging.picture.views import part_of
from deblur.imaging.plan import make_plan
from deblur.imaging.settings import GivenPsf, Settings


def crops(raster: Raster, psfs: list[Array], settings: Settings) -> list[Array]:
    """The crop as it is, and as each of `psfs` restores it when it is given. They span 0 to 1."""
    if settings.region:
        raster = part_of(raster, settings.region.window(raster.size))
    display, settings = Display(raster), replace(settings, vary=None, region=None)
    found = [raster.read(display.window)]
    for psf in psfs:
        prior = make_plan(raster, replace(settings, psf=GivenPsf(psf, "alternative"))).prior
        assert prior
        rows, columns = (
            slice(max(part.start - side, 0), part.stop + side)
            for part, side in zip(display.window, psf.shape, strict=True)
        )
        planes = prior.for_tiles().restore(*raster.read_masked((rows, columns))).planes
        top, left = display.window[0].start - rows.start, display.window[1].start - columns.start
        found.append(planes[:, top:, left:][:, : found[0].shape[1], : found[0].shape[2]])
    return [display.scaled(channels_last(planes)) for planes in found]
