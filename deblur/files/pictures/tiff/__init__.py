"""TIFF and BigTIFF, with the conventions of ImageJ, OME and GDAL."""

from deblur.files.pictures.tiff.reading import read
from deblur.files.pictures.tiff.writing import write

__all__ = ["read", "write"]
