"""JPEG. libjpeg-turbo codes the pixels; the segments around them are ours."""

from deblur.files.pictures.jpeg.reading import read
from deblur.files.pictures.jpeg.stripping import stripped
from deblur.files.pictures.jpeg.writing import QUALITY, write

__all__ = ["QUALITY", "read", "stripped", "write"]
