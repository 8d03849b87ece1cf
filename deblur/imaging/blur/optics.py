"""The PSFs of widefield and confocal microscopes, from their optics.

The model is scalar and free of aberrations: an even pupil with exact defocus, which is Gibson and
Lanni's (1992) under design conditions. Lengths are in micrometres, and wavelengths in nanometres.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import scipy.fft
from scipy import special

from deblur.arrays import Array
from deblur.errors import InputError

FAMILIES = ("widefield", "confocal")
#: How far a kernel reaches along z and across: in widths of its core; in a volume at least in
#: micrometres, since haze that is cut off is taken for a specimen; and at most in samples.
_REACHES = {"widefield": (8.5, 14), "confocal": (3, 4)}
_LEAST_REACHES = {"widefield": (8, 7), "confocal": (0, 0)}
_MOST_REACH = (64, 96, 96)
#: Haze fades out over this share of the reach along z. An abrupt end, which no specimen's haze
#: has, would come back as a bright sheet.
_FADING = 0.5
#: Air, water and oil, each with the largest aperture that it is taken for.
_MEDIA = ((0.99, 1.0), (1.27, 1.333), (math.inf, 1.515))
#: The usual excitation of a dye, as a share of its emission.
_STOKES = 0.93
_SAMPLES_IN_CORE, _MOST_SAMPLES_IN_PIXEL = 6, 31
#: In widths of the core. Beyond, the integral over the pupil would need more nodes.
_FARTHEST = 64


@dataclass(frozen=True)
class Optics:
    """What is known of a microscope. `pixel` is (y, x), and `spacing` is along z."""

    aperture: float | None = None
    emission: float | None = None
    index: float | None = None
    excitation: float | None = None
    pixel: tuple[float, float] | None = None
    spacing: float | None = None

    def over(self, other: "Optics") -> Self:
        """These values, and those of `other` where these are unknown."""
        names = (field.name for field in fields(self))
        return replace(self, **{n: getattr(other, n) for n in names if getattr(self, n) is None})

    @classmethod
    def of_voxel(cls, voxel: Sequence[float] | None) -> Self:
        """From (z, y, x) or (y, x)."""
        if voxel is None:
            return cls()
        sides = np.asarray(voxel)
        is_list = sides.shape in ((2,), (3,)) and sides.dtype.kind in "uif"
        if not (is_list and np.isfinite(sides).all() and sides.min() > 0):
            raise InputError("the voxel is three positive sizes in micrometres: z, y, x")
        return cls(pixel=(voxel[-2], voxel[-1]), spacing=voxel[0] if len(voxel) == 3 else None)


@dataclass(frozen=True)
class Microscope:
    """A PSF that is asked for by its optics, some of which the picture's file may yet supply."""

    family: str
    optics: Optics

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """What `widefield[:NA:NANOMETRES[:INDEX]]` asks for. An empty field is left out."""
        family, *parts = (part.strip() for part in text.lower().split(":"))
        if family not in FAMILIES:
            return None
        try:
            numbers = [float(part) if part else None for part in parts]
            aperture, emission, index = numbers + [None] * (3 - len(numbers))
        except ValueError:
            form = f"{family}[:NA:NANOMETRES[:INDEX]]"
            raise InputError(f"bad PSF '{text}': write it as {form}") from None
        optics = Optics(aperture, emission, index)
        _check(optics)
        return cls(family, optics)

    def psf(self, known: Optics, dimensions: int) -> tuple[Array, str]:
        """The kernel of a volume, or of the plane in focus, and its text with every number."""
        optics = self.optics.over(known)
        aperture, emission, pixel = optics.aperture, optics.emission, optics.pixel
        if aperture is None or emission is None:
            lacking = "numerical aperture" if aperture is None else "emission wavelength"
            raise InputError(f"the {lacking} is not known: write {self.family}:NA:NANOMETRES")
        if pixel is None or (dimensions == 3 and optics.spacing is None):
            raise InputError(f"{self.family} needs the voxel's size: give it as --voxel Z,Y,X")
        index = optics.index or next(index for most, index in _MEDIA if aperture <= most)
        _check(replace(optics, index=index))
        lens = _Lens(aperture, index, emission / 1000)
        lengths = np.multiply(_REACHES[self.family], (lens.depth, lens.width))
        along, across = np.maximum(lengths, _LEAST_REACHES[self.family] if dimensions == 3 else 0)
        depth = along / (optics.spacing or 1) if dimensions == 3 else 0
        wanted = (depth, *(across / side for side in pixel))
        reach = [min(math.ceil(n), most) for n, most in zip(wanted, _MOST_REACH, strict=True)]

        fine = min(math.ceil(_SAMPLES_IN_CORE * max(pixel) / lens.width), _MOST_SAMPLES_IN_PIXEL)
        fine |= 1  # So that one sample lies on the axis.
        y, x = (
            (np.arange(fine * (2 * n + 1)) - (fine * (2 * n + 1) - 1) / 2) * side / fine
            for n, side in zip(reach[1:], pixel, strict=True)
        )
        radius = np.hypot(y[:, None], x)
        exciting = replace(lens, wavelength=(optics.excitation or _STOKES * emission) / 1000)
        planes = []
        for plane in range(reach[0] + 1):
            z = plane * (optics.spacing or 0)
            light = lens.intensity(z, radius)
            if self.family == "confocal":
                light = exciting.intensity(z, radius) * _through_pinhole(light, radius, lens)
            else:
                light *= min((1 - plane / (reach[0] + 1)) / _FADING, 1)
            planes.append(light.reshape(-1, fine, len(x) // fine, fine).sum(axis=(1, 3)))
        kernel = np.array(planes[:0:-1] + planes) if dimensions == 3 else planes[0]
        return kernel / kernel.sum(), f"{self.family}:{aperture:g}:{emission:g}:{index:g}"


@dataclass(frozen=True)
class _Lens:
    aperture: float
    index: float
    wavelength: float

    @property
    def width(self) -> float:
        """The core's full width at half maximum, across."""
        return 0.51 * self.wavelength / self.aperture

    @property
    def depth(self) -> float:
        """The same along z."""
        return 0.88 * self.wavelength / (self.index - math.sqrt(self.index**2 - self.aperture**2))

    def intensity(self, z: float, radius: Array) -> Array:
        """|∫ J₀(k NA r ρ) exp(i k z √(n² − NA² ρ²)) ρ dρ|², over the pupil's radius ρ."""
        wavenumber = 2 * math.pi / self.wavelength
        nodes, weights = special.roots_legendre(128)
        rho = (nodes + 1) / 2
        defocus = wavenumber * z * np.sqrt(self.index**2 - (self.aperture * rho) ** 2)
        radii = np.linspace(0, min(radius.max(), _FARTHEST * self.width), 1000)
        waves = special.j0(wavenumber * self.aperture * np.outer(radii, rho))
        profile = np.abs(waves @ (weights * rho * np.exp(1j * defocus))) ** 2
        return np.interp(radius, radii, profile, right=0)


def _through_pinhole(light: Array, radius: Array, lens: _Lens) -> Array:
    """The share of each point's light that passes a pinhole of one Airy unit."""
    pinhole = radius <= 0.61 * lens.wavelength / lens.aperture
    spectrum = scipy.fft.rfft2(light) * scipy.fft.rfft2(scipy.fft.ifftshift(pinhole))
    return scipy.fft.irfft2(spectrum, light.shape).clip(0)


def _check(optics: Optics) -> None:
    limits = {
        "the numerical aperture": (optics.aperture, 0.01, 2),
        "the wavelength in nanometres": (optics.emission, 100, 3000),
        "the refractive index": (optics.index, 1, 3),
    }
    for name, (value, least, most) in limits.items():
        if value is not None and not least <= value <= most:
            raise InputError(f"{name} must be from {least:g} to {most:g}, not {value:g}")
    if optics.aperture and optics.index and optics.aperture >= optics.index:
        raise InputError(
            f"a numerical aperture of {optics.aperture:g} needs a refractive index above it, "
            f"not {optics.index:g}"
        )
