"""PSNR on colour photographs with a known blur and estimated noise, beside the peers.

    python -m benchmarks.colour_photographs DATA [RESTORER ...]

DATA holds `psf` and `set3c`. Each picture is blurred with the scene around it, cropped, given noise
and rounded to 8 bits; none took part in fitting the patch coefficients. The peers work on a
mirrored pad, and each has its one parameter tuned on the truth, case by case. deblur gets no option
but its name.
"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import skimage.data
from skimage import restoration

import deblur
from benchmarks.blurred_cases import photographed, read, shake
from deblur.arrays import Array
from deblur.imaging.blur import psf as psfs
from deblur.imaging.experiment.metrics import psnr

TARGET = 2.5
NOISES = (0.004, 0.012, 0.03)
SIDE, PAD = 400, 48
BALANCES = np.geomspace(1e-4, 10, 21)
#: A restorer yields one estimate for each setting of its parameter.
Restorer = Callable[[Array, Array], Iterator[Array]]


def ours(**options: str) -> Restorer:
    def restorer(photo: Array, psf: Array) -> Iterator[Array]:
        yield deblur.restore(photo, psf, **options) / 255

    return restorer


def on_mirrored_pad(peer: Restorer) -> Restorer:
    def restorer(photo: Array, psf: Array) -> Iterator[Array]:
        planes = np.pad(photo.transpose(2, 0, 1) / 255, [(0,), (PAD,), (PAD,)], "symmetric")
        for estimate in peer(planes.astype(np.float32), psf.astype(np.float32)):
            yield np.stack(list(estimate), axis=2)[PAD:-PAD, PAD:-PAD].clip(0, 1)

    return restorer


@on_mirrored_pad
def wiener(planes: Array, psf: Array) -> Iterator[Array]:
    for balance in BALANCES:
        yield np.array([restoration.wiener(plane, psf, balance) for plane in planes])


@on_mirrored_pad
def unsupervised_wiener(planes: Array, psf: Array) -> Iterator[Array]:
    yield np.array([restoration.unsupervised_wiener(plane, psf, rng=0)[0] for plane in planes])


@on_mirrored_pad
def richardson_lucy(planes: Array, psf: Array) -> Iterator[Array]:
    for steps in (2, 4, 8, 15, 30, 60):
        yield np.array([restoration.richardson_lucy(plane, psf, steps) for plane in planes])


@on_mirrored_pad
def gmic(planes: Array, psf: Array) -> Iterator[Array]:
    """`deconvolve_fft`, the one command of G'MIC that takes any PSF."""
    _, height, width = planes.shape
    # It centres a kernel of the picture's own size without doubt.
    kernel = np.zeros((height, width), np.float32)
    top, left = height // 2 - len(psf) // 2, width // 2 - psf.shape[1] // 2
    kernel[top : top + len(psf), left : left + psf.shape[1]] = psf
    with tempfile.TemporaryDirectory() as folder:
        np.ascontiguousarray(planes).tofile(Path(folder, "in.raw"))
        kernel.tofile(Path(folder, "psf.raw"))
        for balance in np.geomspace(1e-3, 0.3, 8):
            script = (
                f"v -1 in.raw,float,{width},{height},1,3 psf.raw,float,{width},{height},1,1 "
                f"deconvolve_fft[0] [1],{balance} mul[0] {1 + balance} output[0] out.raw,float"
            )
            subprocess.run(["gmic", *script.split()], cwd=folder, check=True, capture_output=True)
            yield np.fromfile(Path(folder, "out.raw"), np.float32).reshape(planes.shape)


RESTORERS = {
    "wiener": wiener,
    "unsupervised_wiener": unsupervised_wiener,
    "richardson_lucy": richardson_lucy,
    **({"gmic": gmic} if shutil.which("gmic") else {}),
    "tv": ours(prior="tv"),
    "fast": ours(quality="fast"),
    "default": ours(),
    "best": ours(quality="best"),
}


def cases(data: Path) -> Iterator[tuple[str, Array, Array, Array]]:
    """Each picture meets each blur, and each noise, once."""
    samples = ("astronaut", "chelsea", "coffee", "rocket", "hubble_deep_field")
    pictures = {name: getattr(skimage.data, name)() / 255 for name in samples}
    pictures["leaves"] = read(data / "set3c" / "leaves.png", "RGB")
    blurs = {"gaussian:2": psfs.gaussian(2), "disk:4": psfs.disk(4), "shake": shake(data, 2)}
    for row, (name, sharp) in enumerate(pictures.items()):
        top, left = (max(side - SIDE, 0) // 2 for side in sharp.shape[:2])
        scene = sharp[top : top + SIDE, left : left + SIDE]
        for column, (blur, psf) in enumerate(blurs.items()):
            noise = NOISES[(row + column) % 3]
            yield f"{name} {blur} {noise}", *photographed(scene, psf, noise, 3 * row + column), psf


def main(data: str, *chosen: str) -> int:
    names = [name for name in RESTORERS if not chosen or name in (*chosen, "wiener", "default")]
    print(" " * 36, *(f"{name[:8]:>8}" for name in ["blurred", *names]))
    rows = []
    for label, truth, photo, psf in cases(Path(data)):
        scores = [max(psnr(truth, x) for x in RESTORERS[name](photo, psf)) for name in names]
        rows.append([psnr(truth, photo / 255), *scores])
        print(f"{label:36}", *(f"{score:8.2f}" for score in rows[-1]), flush=True)
    table = dict(zip(["blurred", *names], np.transpose(rows), strict=True))
    print(f"{'mean':36}", *(f"{column.mean():8.2f}" for column in table.values()))
    lead = table["default"] - table["wiener"]
    print(
        f"default over wiener: mean {lead.mean():.2f} dB (target {TARGET}), least {lead.min():.2f}"
    )
    return int(lead.mean() < TARGET or lead.min() <= 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
