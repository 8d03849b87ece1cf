"""What an input is restored as: planes, volumes, single channels or a mosaic, each with its PSF."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.pictures.axes import Place, places
from deblur.files.pictures.reading import Picture
from deblur.imaging.blur import psf as psfs
from deblur.imaging.blur.optics import Microscope, Optics
from deblur.imaging.estimation.hypothesis import Alternative
from deblur.imaging.estimation.psf_search import PsfSearch
from deblur.imaging.picture import views
from deblur.imaging.picture.raster import Raster
from deblur.imaging.plan import Plan
from deblur.imaging.settings import AskedPsf, FromPoints, GivenPsf, Settings

#: Voxels that differ by less than this share are the same.
_SAME_SIZE = 0.01
_IN_DEPTH = (
    "restored plane by plane, which leaves the haze from other planes. To restore it in 3-D, give "
    "--psf widefield, confocal, beads, or a file with a 3-D PSF"
)
_MOSAIC = (
    "the frame is a Bayer mosaic: each of its four colour sites is restored apart, at half the "
    "size, and the result is a mosaic again"
)


@dataclass(frozen=True)
class Part:
    """What one plan restores: the `planes` of these numbers, or one `channel` of their samples."""

    planes: tuple[int, ...]
    channel: int | None
    psf: AskedPsf
    optics: Optics
    #: The shape of its raster.
    shape: tuple[int, ...]
    is_mosaic: bool = False
    #: Equal for the frames of one channel and size, which may share a blur.
    stack: object = None

    @property
    def is_whole_plane(self) -> bool:
        return len(self.planes) == 1 and self.channel is None

    def settings(self, asked: Settings) -> Settings:
        region = asked.region and asked.region.times(0.5 if self.is_mosaic else 1)
        return replace(asked, psf=self.psf, region=region)

    def raster(self, picture: Picture) -> Raster:
        rasters = [picture.planes[number].raster() for number in self.planes]
        raster = views.volume_of(rasters) if len(rasters) > 1 else rasters[0]
        if self.channel is not None:
            return views.channel_of(raster, self.channel)
        return views.sites_of(raster) if self.is_mosaic else raster


def at_full_size(plan: Plan, settings: Settings, size: tuple[int, ...]) -> Plan:
    """The plan of a mosaic's sites, with its blurs in the frame's pixels, as `--psf` takes them."""
    asked, field = settings.psf, plan.field and plan.field.resampled(0.5, size)
    plan = replace(plan, field=field, suggested=plan.suggested and plan.suggested.times(2))
    if isinstance(asked, GivenPsf):
        return replace(plan, psf=psfs.normalised(psfs.in_focus(asked.kernel)))

    def enlarged(psf: Array, spec: str) -> Alternative:
        kernel = psf if psf.size == 1 else psfs.resampled(psf, (0.5, 0.5))
        return Alternative(kernel, spec if plan.verdict == "given" else psfs.enlarged_spec(spec, 2))

    used = enlarged(plan.psf, plan.spec)
    others = tuple(enlarged(each.psf, each.spec) for each in plan.alternatives)
    return replace(plan, psf=used.psf, spec=used.spec, alternatives=others)


class Partition:
    """The `parts` of a picture, in the order of their first planes, and `notes` on them.

    `asked` is one PSF, or one for each channel. `voxel` goes before the file's own.
    """

    def __init__(
        self, picture: Picture, asked: Sequence[AskedPsf], voxel: Optics, *, as_planes: bool = False
    ) -> None:
        self._planes, self._asked, self._voxel = picture.planes, asked, voxel
        self._as_planes = as_planes
        self._kernels: dict[object, AskedPsf] = {}  # Time points share theirs.
        self.notes = [note for psf in asked if isinstance(psf, GivenPsf) for note in psf.notes]
        stated = [plane.metadata.place for plane in picture.planes]
        self._is_stated = None not in stated
        found = list(filter(None, stated)) if self._is_stated else self._guessed(picture.stack)
        self._check_count(found)
        self.places = found
        volumes: dict[object, list[int]] = defaultdict(list)
        for number, place in enumerate(found):
            pixels = self._planes[number].pixels
            key = place.series, place.channel, pixels.shape, pixels.dtype
            volumes[number if place.z is None else key].append(number)
        self.parts: list[Part] = []
        for numbers in volumes.values():
            numbers.sort(key=lambda number: found[number].z or 0)
            first = found[numbers[0]]
            self.parts += [
                replace(part, stack=(first.channel, part.channel, part.shape))
                for part in self._parts_of(numbers, first.channel)
            ]
        self.parts.sort(key=lambda part: min(part.planes))

    def _guessed(self, stack: tuple[int, ...]) -> list[Place]:
        """With no word on the axes, the last is z, and one as long as the PSFs are many is C."""
        stack = stack if math.prod(stack) == len(self._planes) else (len(self._planes),)
        axes = ["Q"] * len(stack)
        if len(self._asked) > 1 and len(self._asked) in stack:
            axes[stack.index(len(self._asked))] = "C"
        if free := [index for index, side in enumerate(stack) if axes[index] == "Q" and side > 1]:
            axes[free[-1]] = "Z"
        return list(places(stack, "".join(axes)))

    def _check_count(self, found: list[Place]) -> None:
        count = (1 + max(place.channel for place in found)) * self._planes[0].pixels.shape[2]
        if len(self._asked) not in (1, count):
            channels = "1 channel" if count == 1 else f"{count} channels"
            raise InputError(
                f"--psf is given {len(self._asked)} times, and the picture has {channels}: "
                "give it once, or once for each channel"
            )

    def _parts_of(self, numbers: list[int], channel: int) -> list[Part]:
        samples = self._planes[numbers[0]].pixels.shape[2]
        asked: dict[int | None, AskedPsf] = {None: self._asked[0]}
        if len(self._asked) > 1:
            own = self._asked[channel * samples :][:samples]
            asked = dict(enumerate(own)) if samples > 1 else {None: own[0]}
        parts = []
        for sample, psf in asked.items():
            is_volume = len(numbers) > 1 and self._is_in_depth(psf)
            groups = [tuple(numbers)] if is_volume else [(number,) for number in numbers]
            first = self._part(groups[0], sample, psf)
            parts += [replace(first, planes=group) for group in groups]
            if len(numbers) > 1 and psf == PsfSearch():
                kind = "the z-stack is" if self._is_stated else "if this is a z-stack, it is"
                self.notes.append(f"{kind} {_IN_DEPTH}")
        return parts

    def _is_in_depth(self, psf: AskedPsf) -> bool:
        if isinstance(psf, FromPoints):
            return psf.family == "beads" or (psf.family == "stars" and self._is_stated)
        is_deep = isinstance(psf, Microscope) or (
            isinstance(psf, GivenPsf) and psf.kernel.ndim == 3
        )
        return is_deep and not self._as_planes

    def _part(self, numbers: tuple[int, ...], channel: int | None, psf: AskedPsf) -> Part:
        plane = self._planes[numbers[0]]
        optics, (*size, samples) = self._voxel.over(plane.metadata.optics), plane.pixels.shape
        size = [len(numbers), *size] if len(numbers) > 1 else size
        is_mosaic = plane.metadata.declared.is_mosaic and len(size) == 2 and not self._as_planes
        if is_mosaic:
            self.notes.append(_MOSAIC)
            size, samples = [(side + 1) // 2 for side in size], 4
        key = id(psf), optics, len(size), is_mosaic
        if key not in self._kernels:
            self._kernels[key] = self._made_for(psf, optics, len(size), is_mosaic=is_mosaic)
        shape = (*size, samples if channel is None else 1)
        return Part(numbers, channel, self._kernels[key], optics, shape, is_mosaic)

    def _made_for(
        self, psf: AskedPsf, optics: Optics, dimensions: int, *, is_mosaic: bool
    ) -> AskedPsf:
        if isinstance(psf, Microscope):
            psf = GivenPsf(*psf.psf(optics, dimensions), is_optical=True)
        elif isinstance(psf, GivenPsf) and psf.kernel.ndim == 3:
            psf = self._sampled_for(psf, optics, dimensions)
        if is_mosaic and isinstance(psf, GivenPsf):
            field = psf.field and psf.field.resampled(
                2, tuple((n + 1) // 2 for n in psf.field.size)
            )
            return replace(psf, kernel=psfs.resampled(psf.kernel, (2, 2)), field=field)
        return psf

    def _sampled_for(self, psf: GivenPsf, optics: Optics, dimensions: int) -> GivenPsf:
        """A 3-D PSF on the picture's voxels, or its plane in focus for a picture with no depth."""
        kernel, own = psf.kernel, psf.optics
        if dimensions == 2:
            kernel = psfs.normalised(psfs.in_focus(kernel))
            self.notes.append(f"the picture has no z axis, so {psf.spec} gives its plane in focus")
        theirs, ours = ((each.spacing, *(each.pixel or (None, None))) for each in (optics, own))
        ratios = tuple(a / b if a and b else 1 for a, b in zip(theirs, ours, strict=True))
        ratios = ratios[-dimensions:]
        if any(abs(ratio - 1) > _SAME_SIZE for ratio in ratios):
            kernel = psfs.resampled(kernel, ratios)
            self.notes.append(f"{psf.spec} is resampled from its own voxels to the picture's")
        return replace(psf, kernel=kernel)
