"""A blur that changes over the frame, as NumPy's archive of named arrays. See docs/varying.md."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.atomic import replacing
from deblur.imaging.blur.blur_map import SIZES, BlurMap
from deblur.imaging.blur.field import USUAL_ERROR, Field
from deblur.imaging.blur.psf import normalised

#: Version 2 added the map. A field with none is written as version 1, which older releases read.
SUFFIX, VERSIONS = ".npz", (1, 2)
MAX_FIELD_BYTES = 256_000_000
_MOST_NODES, _MOST_HALVINGS = 129, 8
#: The dimensions of each array. All but the first three may be left out.
_ARRAYS = {"version": 0, "size": 1, "kernels": 4, "mask": 2, "error": 0}
_ARRAYS |= {"map": 3, "halvings": 0, "softness": 0}


def write_field(path: Path, field: Field) -> None:
    found = field.blur_map
    own = [VERSIONS[found is not None], field.size, field.kernels, field.mask, field.error]
    own += [found.planes[:SIZES], found.halvings, found.softness] if found else []
    named = zip(_ARRAYS, own, strict=False)
    arrays = {key: np.asarray(values) for key, values in named if values is not None}
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)


def read_field(path: Path, name: str) -> Field:
    """`name` is what a refusal calls the file."""
    arrays = _arrays(path, name)
    version = arrays.get("version")
    if version is not None and version.tolist() not in VERSIONS:
        raise InputError(f"{name} is not of version 1 or 2: a newer deblur may read it")
    if missing := [key for key in list(_ARRAYS)[:3] if key not in arrays]:
        raise InputError(f"{name} has no array '{missing[0]}': save one kernel as .npy")
    if version == 1:
        arrays = {key: values for key, values in arrays.items() if key in list(_ARRAYS)[:5]}
    for key, values in arrays.items():
        is_real = values.dtype.kind in "buif" and values.size and np.isfinite(values).all()
        if not is_real or values.ndim != _ARRAYS[key]:
            raise InputError(f"{name}: '{key}' must be finite numbers in {_ARRAYS[key]} dimensions")
    size, stored, mask = arrays["size"], arrays["kernels"], arrays.get("mask")
    error = float(arrays.get("error", USUAL_ERROR))
    if len(size) != 2 or size.dtype.kind not in "iu" or size.min() < 1:
        raise InputError(f"{name}: 'size' must be the picture's height and width")
    if max(stored.shape[:2]) > _MOST_NODES:
        raise InputError(f"{name} has over {_MOST_NODES} kernels along a side")
    if mask is not None and not (mask.min() >= 0 and 0 < mask.max() <= 1):
        raise InputError(f"{name}: 'mask' must be from 0 to 1, and not all 0")
    if not 0 <= error <= 1:
        raise InputError(f"{name}: 'error' must be from 0 to 1")
    kernels = np.array(
        [[normalised(each, f"a kernel of {name}") for each in row] for row in stored]
    )
    mask = None if mask is None else mask.astype(np.float32)
    return Field(kernels, tuple(size.tolist()), mask, error, _blur_map(arrays, name))


def _blur_map(arrays: dict[str, Array], name: str) -> BlurMap | None:
    if "map" not in arrays:
        return None
    halvings = float(arrays.get("halvings", 0))
    if len(arrays["map"]) != SIZES or halvings not in range(_MOST_HALVINGS + 1):
        raise InputError(
            f"{name}: 'map' must have {SIZES} planes, and 'halvings' be 0 to {_MOST_HALVINGS}"
        )
    if not 0 <= (softness := float(arrays.get("softness", 0))) <= 1:
        raise InputError(f"{name}: 'softness' must be from 0 to 1")
    return BlurMap(arrays["map"].astype(np.float32), int(halvings), softness)


def _arrays(path: Path, name: str) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {key: f"{key}.npy" for key in _ARRAYS if f"{key}.npy" in archive.namelist()}
            if sum(archive.getinfo(each).file_size for each in members.values()) <= MAX_FIELD_BYTES:
                read = np.lib.format.read_array
                return {key: read(archive.open(each)) for key, each in members.items()}
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError, RuntimeError):
        raise InputError(f"{name} is damaged, or is no archive of NumPy's arrays") from None
    raise InputError(f"{name} unpacks to over {MAX_FIELD_BYTES // 10**6} MB")
