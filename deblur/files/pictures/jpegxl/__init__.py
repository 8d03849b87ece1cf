"""JPEG XL. libjxl codes the pixels, through imagecodecs; the header and the boxes are ours."""

from deblur.files.pictures.jpegxl.container import check, read, stripped, write

__all__ = ["check", "read", "stripped", "write"]
