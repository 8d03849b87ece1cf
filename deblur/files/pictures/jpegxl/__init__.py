"""JPEG XL. libjxl codes the pixels, through imagecodecs; the header and the boxes are ours."""

from deblur.files.pictures.jpegxl.container import read, write

__all__ = ["read", "write"]
