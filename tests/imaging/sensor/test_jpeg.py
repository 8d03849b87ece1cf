import io

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage

from deblur.imaging.sensor.jpeg import jpeg_coarseness


@pytest.mark.parametrize(("quality", "coarseness"), [(50, 1), (75, 0.5), (90, 0.2), (None, 0)])
def test_jpeg_coarseness(quality, coarseness):
    picture = ndimage.gaussian_filter(skimage.data.camera(), 1.5)
    if quality:
        file = io.BytesIO()
        Image.fromarray(picture).save(file, "JPEG", quality=quality)
        picture = np.asarray(Image.open(file))
    assert jpeg_coarseness(picture / 255) == pytest.approx(coarseness, rel=0.12)
