import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

import deblur
from deblur.imaging.blur import psf as psfs


@pytest.mark.parametrize(("size", "sigma"), [(22, 1.6), (26, 2.2)])
def test_thin_strokes_do_not_pass_for_less_blur(size, sigma):
    page = Image.new("L", (384, 256), 255)
    for top in range(8, 230, 3 * size // 2):
        line = f"On page {top} the quick fox jumps over a lazy dog"
        ImageDraw.Draw(page).text((10, top), line, 30, font_size=size)
    blurred = 1.04 * ndimage.gaussian_filter(np.asarray(page, float), sigma)
    scan = np.random.default_rng(0).normal(blurred, 2.5).clip(0, 255).round().astype(np.uint8)
    assert psfs.spreads(deblur.estimate_psf(scan, "gaussian"))[1] == pytest.approx(sigma, rel=0.15)
