"""The gain in PSNR on twelve photographs through simulated cameras.

    python -m benchmarks.cameras DATA given|blind [CAMERA ...]

DATA holds `lai`, `psf` and `set3c`. The blurs are disks, Gaussians, lines and measured shake.
`given` passes the true PSF, and `blind` no option. A blind result may lie anywhere, as its kernel
may, so there both it and the input are scored at their best shift.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image
from scipy import ndimage
from skimage.registration import phase_cross_correlation

import deblur
from benchmarks.simulated_cameras import CAMERAS
from deblur.arrays import Array

_SIDE, _BORDER = 448, 12
_SPECS = ("disk:3", "gaussian:1.5", "motion:11:20", "levin_2", "disk:5", "gaussian:2.5")
_SPECS += ("motion:19:125", "levin_5", "disk:7", "gaussian:2", "motion:15:70", "levin_6")


def cases(data: Path, camera: str) -> Iterator[tuple[str, Array, Array, Array]]:
    """A name, the scene within the frame, its photograph and the PSF."""
    samples = ("astronaut", "chelsea", "coffee", "rocket")
    pictures = {name: getattr(skimage.data, name)() for name in samples}
    pictures["motorcycle"] = skimage.data.stereo_motorcycle()[0]
    files = [data / "set3c" / f"{name}.png" for name in ("butterfly", "starfish")]
    for name in ("manmade_01", "manmade_02", "natural_01", "people_01", "saturated_02"):
        files += (data / "lai" / "sharp").glob(f"{name}.*")
    pictures |= {path.stem: np.asarray(Image.open(path).convert("RGB")) for path in files}
    turn = list(CAMERAS).index(camera)
    for seed, (name, picture) in enumerate(pictures.items()):
        spec = _SPECS[(seed + turn) % len(_SPECS)]
        psf = deblur.make_psf(spec) if ":" in spec else np.load(data / "psf" / f"{spec}.npy")
        reach = max(psf.shape) // 2
        psf = np.pad(psf / psf.sum(), [(reach - side // 2,) for side in psf.shape])
        top, left = (max(side - _SIDE, 0) // 2 for side in picture.shape[:2])
        sharp = picture[top : top + _SIDE, left : left + _SIDE] / 255
        photo = CAMERAS[camera](sharp, psf, np.random.default_rng(seed))
        yield f"{name} {spec}", sharp[reach:-reach, reach:-reach], photo, psf


def score(stored: Array, truth: Array, *, shifts: bool) -> float:
    picture = stored / np.iinfo(stored.dtype).max
    if not shifts:
        return float(-10 * np.log10(np.mean((picture - truth) ** 2)))
    greys = (each.mean(axis=2) - each.mean() for each in (truth, picture))
    shift = phase_cross_correlation(*greys, upsample_factor=4, normalization=None)[0]
    moved = np.dstack([ndimage.shift(picture[..., c], shift, mode="nearest") for c in range(3)])
    return float(-10 * np.log10(np.mean((moved - truth)[_BORDER:-_BORDER, _BORDER:-_BORDER] ** 2)))


def main(data: str, mode: str, *cameras: str) -> None:
    is_blind = {"given": False, "blind": True}[mode]
    for camera in cameras or CAMERAS:
        gains = []
        for name, truth, photo, psf in cases(Path(data), camera):
            restored = deblur.restore(photo, "auto" if is_blind else psf)
            before, after = (score(each, truth, shifts=is_blind) for each in (photo, restored))
            gains.append(after - before)
            print(f"  {name:28} {before:6.2f} → {after:6.2f} dB {gains[-1]:+6.2f}", flush=True)
        print(f"{camera}: mean gain {np.mean(gains):.2f} dB, least {min(gains):.2f}")


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[2:] else __doc__)
