"""TIFF samples, judged by tifffile's whole-file reader and by libtiff through Pillow."""

import struct
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import ExifTags, Image, ImageOps

from deblur.errors import InputError
from deblur.files.pictures.reading import open_picture
from deblur.files.pictures.tiff import reading, writing
from tests.files.pictures.tools import (
    copy,
    decoded,
    distance,
    noise,
    scene,
    seeded,
)


@seeded(80)
@given(
    shape=st.tuples(st.integers(1, 40), st.integers(2, 40), st.integers(2, 5)),
    dtype=st.sampled_from(["u1", "i1", "u2", "i2", "u4", "i4", "u8", "f2", "f4", "f8"]),
    chunks=st.sampled_from([{}, {"rowsperstrip": 3}, {"tile": (16, 32)}]),
    compression=st.sampled_from([None, "lzw", "zlib", "zstd", "packbits"]),
    planar=st.booleans(),
    byteorder=st.sampled_from("<>"),
    bigtiff=st.booleans(),
    window=st.tuples(st.slices(40), st.slices(40)),
)
def test_any_layout(a, b, shape, dtype, chunks, compression, planar, byteorder, bigtiff, window):
    array = noise(shape, dtype)
    stored = np.moveaxis(array, 2, 0) if planar else array
    tifffile.imwrite(
        a,
        stored,
        photometric="minisblack",
        planarconfig="separate" if planar else "contig",
        compression=compression,
        predictor=compression == "lzw" and dtype != "u8",
        byteorder=byteorder,
        bigtiff=bigtiff,
        **chunks,
    )
    with open_picture(a) as picture:
        assert np.array_equal(picture.planes[0].pixels[window], array[window])
    copy(a, b)
    with tifffile.TiffFile(b) as result:
        assert result.asarray().dtype == dtype and np.array_equal(result.asarray(), stored)
        assert (result.pages[0].is_tiled, result.is_bigtiff) == ("tile" in chunks, bigtiff)


@pytest.mark.parametrize(
    ("mode", "compression"),
    [("1", "group4"), ("1", None), ("P", "tiff_lzw"), ("RGB", "jpeg"), ("YCbCr", "jpeg"),
     ("RGBA", "tiff_lzw"), ("LA", None), ("CMYK", None), ("LAB", None), ("PA", None)],
)  # fmt: skip
def test_libtiff_sees_the_same_picture(a, b, mode, compression):
    image = Image.fromarray(scene(4 if mode in ("RGBA", "LA") else 3))
    image.convert("P" if mode == "PA" else mode).convert(mode).save(a, compression=compression)
    copy(a, b)
    assert distance(Image.open(b), Image.open(a).convert(Image.open(b).mode)) < (
        1 if mode == "YCbCr" else 1e-9
    )


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_min_is_white_is_read_as_displayed_and_stored_as_it_was(a, b, dtype):
    array = noise((6, 7), dtype)
    tifffile.imwrite(a, array, photometric="miniswhite")
    assert np.array_equal(decoded(a)[..., 0], np.iinfo(dtype).max - array)
    copy(a, b)
    assert np.array_equal(tifffile.imread(b), array) and np.array_equal(decoded(b), decoded(a))
    copy(a, b, "float")
    assert np.allclose(tifffile.imread(b), 1 - array / np.iinfo(dtype).max, atol=1e-6)


def test_twelve_bit_counts_are_not_rescaled(a, b):
    counts = np.arange(4096, dtype="u2")[1:].reshape(65, 63)
    tifffile.imwrite(a, counts, bitspersample=12)
    assert decoded(a).max() == 65535
    copy(a, b)
    assert np.array_equal(tifffile.imread(b), counts)


def test_premultiplied_alpha_is_undone_and_redone_wherever_it_stands(a, b):
    array = noise((20, 20, 5))
    array[..., :3] = array[..., :3] * (array[..., 3:4] / 255)
    array[0, 0] = 40, 100, 0, 100, 77
    tifffile.imwrite(a, array, photometric="rgb", extrasamples=["assocalpha", "unspecified"])
    assert decoded(a)[0, 0].tolist() == [102, 255, 0, 77, 100]
    copy(a, b)
    assert np.array_equal(tifffile.imread(b), array)


@pytest.mark.parametrize("options", [None, {}, {"tile": (64, 64), "compression": "zstd"}])
def test_large_files_stream_and_are_safe_for_threads(tmp_path, monkeypatch, options):
    monkeypatch.setattr(reading, "_CACHE_BYTES", 2**18)
    monkeypatch.setattr(writing, "_PLAIN_STRIP_BYTES", 2**18)
    array = np.tile(noise((50, 60), "f4"), (40, 20))
    source = tmp_path / ("a.npy" if options is None else "a.tif")
    np.save(source, array) if options is None else tifffile.imwrite(source, array, **options)
    windows = [np.s_[top : top + 99, top // 2 : top // 2 + 150] for top in range(0, 1900, 19)]
    with open_picture(source) as picture, ThreadPoolExecutor(4) as pool:
        blocks = pool.map(picture.planes[0].pixels.__getitem__, windows)
        assert all(
            np.array_equal(block[..., 0], array[w])
            for block, w in zip(blocks, windows, strict=True)
        )
    tracemalloc.start()
    try:
        copy(source, source.with_stem("b"), band=50)
        assert tracemalloc.get_traced_memory()[1] < array.nbytes / 4
    finally:
        tracemalloc.stop()


def by_hand(path, data, order="<", **changes):
    """An uncompressed TIFF of one strip, with tags that tifffile would not write."""
    tags = {"ImageWidth": 4, "ImageLength": 2, "PhotometricInterpretation": 1, "StripOffsets": 8}
    tags |= {"StripByteCounts": len(data)} | changes
    table = b"".join(
        struct.pack(order + "HHI2H", tifffile.TIFF.TAGS[name], 3, 1, value, 0)
        for name, value in sorted(tags.items(), key=lambda tag: tifffile.TIFF.TAGS[tag[0]])
    )
    header = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8 + len(data))
    path.write_bytes(header + data + struct.pack(order + "H", len(tags)) + table + bytes(4))


@pytest.mark.parametrize("ends", ["little", "big"])
@pytest.mark.parametrize("order", "<>")
def test_24_bit_integers_as_libtiff_and_as_gdal_store_them(a, b, order, ends):
    counts = 5_000_000 + (noise((2, 4), "u4") >> 14)
    data = b"".join(int(count).to_bytes(3, ends) for count in counts.flat)
    by_hand(a, data, order, BitsPerSample=24)
    assert np.allclose(decoded(a)[..., 0] / (2**32 - 1), counts / (2**24 - 1), rtol=0, atol=1e-9)
    copy(a, b)
    assert data in b.read_bytes()
    by_hand(a, imagecodecs.deflate_encode(data).ljust(64), order, BitsPerSample=24, Compression=8)
    copy(a, b)
    assert np.array_equal(decoded(b) >> 8, counts[..., None])


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ({"BitsPerSample": 12, "SampleFormat": 2}, " signed integers of 12 bits"),
        ({"BitsPerSample": 48}, "unsigned integers of 48 bits"),
        ({"BitsPerSample": 24, "Predictor": 2, "Compression": 8}, "24-bit .* under a predictor"),
    ],
)
def test_samples_that_cannot_be_read_right_are_refused_by_name(a, tags, cause):
    by_hand(a, bytes(48), **tags)
    with pytest.raises(InputError, match=cause):
        open_picture(a)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_subsampled_ycbcr_under_lzw(a, orientation):
    # Each unit is 2×2 values of Y, then Cb and Cr.
    units = bytes([90, 100, 110, 120, 128, 128, 130, 140, 150, 160, 128, 178])
    tags = {"PhotometricInterpretation": 6, "SamplesPerPixel": 3, "Orientation": orientation}
    by_hand(a, imagecodecs.lzw_encode(units), BitsPerSample=8, Compression=5, **tags)
    brightness = np.array([[90, 100, 130, 140], [110, 120, 150, 160]])[..., None]
    colours = brightness + np.outer([0, 0, 50, 50], [1.402, -0.714, 0])
    wanted = Image.fromarray(colours.round().astype("u1"))
    wanted.getexif()[ExifTags.Base.Orientation] = orientation
    assert distance(decoded(a), ImageOps.exif_transpose(wanted)) < 0.5
