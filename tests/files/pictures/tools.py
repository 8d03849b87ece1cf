"""What the tests of picture files share."""

import numpy as np
from hypothesis import HealthCheck, settings
from PIL import ExifTags, Image, ImageCms

from deblur.files.pictures.reading import open_picture
from deblur.files.pictures.writing import plan_output

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><a dc:title="Harbour" tiff:Orientation="%d"/></x:xmpmeta>'
)


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


def noise(shape, dtype="u1"):
    """Samples that fill the range of `dtype`."""
    random, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind == "f":
        return random.normal(0, 100, shape).astype(dtype)
    if dtype.kind == "b":
        return random.random(shape) < 0.5
    return random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def scene(channels=3):
    """A smooth, lopsided 32×48 picture that lossy formats keep well."""
    y, x = np.mgrid[:32, :48]
    return np.dstack([4 * x + y, 6 * y + 20, 240 - 2 * x - 3 * y, x + 90][:channels]).astype("u1")


def camera_tags(orientation=1):
    tags = Image.Exif()
    tags[ExifTags.Base.Orientation] = orientation
    tags[ExifTags.Base.Make] = "Acme"
    tags[ExifTags.IFD.Exif] = {
        ExifTags.Base.ExposureTime: 0.004,
        ExifTags.Base.ExifImageWidth: 48,
        ExifTags.Base.ExifImageHeight: 32,
    }
    tags[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSLatitudeRef: "N"}
    return tags


def decoded(path):
    """Our reading of the first plane, with alpha last."""
    with open_picture(path) as picture:
        plane = picture.planes[0]
        alpha = [] if plane.alpha is None else [plane.alpha[:, :]]
        return np.dstack([plane.pixels[:, :], *alpha])


def copy(source, destination, depth="same", band=5):
    """Pass a picture through unchanged, `band` rows at a time; return the notes."""
    with open_picture(source) as picture:
        output = plan_output(picture, destination, depth)

        def bands(plane):
            for top in range(0, plane.pixels.shape[0], band):
                yield plane.pixels[top : top + band, :]

        output.write(map(bands, picture.planes))
        return " | ".join(picture.notes + output.notes)


def distance(a, b):
    a, b = np.atleast_3d(a), np.atleast_3d(b)
    assert a.shape == b.shape
    return np.abs(a.astype(float) - b).mean()
