"""TIFF and BigTIFF, with the conventions of ImageJ, OME and GDAL."""

from deblur.files.pictures.tiff.reading import read
from deblur.files.pictures.tiff.writing import check, write

__all__ = ["check", "read", "write"]
