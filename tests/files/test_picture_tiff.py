"""TIFF, judged by tifffile's whole-file reader and by libtiff through Pillow."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from deblur.files.pictures import tiff, tiff_writing
from deblur.files.pictures.reading import open_picture
from tests.files.picture_tools import copy, decoded, distance, noise, scene, seeded


@pytest.fixture
def a(tmp_path):
    return tmp_path / "a.tif"


@pytest.fixture
def b(tmp_path):
    return tmp_path / "b.tif"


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


def test_unlike_pages_keep_their_own_tags(a, b):
    pages = [noise((5, 6)), noise((9, 4, 3), "u2"), noise((3, 8), "f4")]
    with tifffile.TiffWriter(a) as file:
        for index, page in enumerate(pages):
            private = [(65000, "d", 2, (index, 0.1), False)]
            file.write(page, description=f"page {index}", metadata=None, extratags=private)
    copy(a, b)
    with tifffile.TiffFile(b) as result:
        for index, (page, array) in enumerate(zip(result.pages, pages, strict=True)):
            assert np.array_equal(page.asarray(), array)
            assert (page.description, page.tags[65000].value) == (f"page {index}", (index, 0.1))


@pytest.mark.parametrize("options", [{}, {"truncate": True}, {"byteorder": ">"}])
def test_imagej_hyperstack(a, b, options):
    array, labels = noise((2, 3, 2, 6, 7), "u2"), [f"plane {n}" for n in range(12)]
    metadata = {"axes": "TZCYX", "spacing": 0.25, "unit": "um", "Labels": labels}
    tifffile.imwrite(a, array, imagej=True, resolution=(6.5, 6.5), metadata=metadata, **options)
    copy(a, b)
    with tifffile.TiffFile(a) as before, tifffile.TiffFile(b) as after:
        assert np.array_equal(after.asarray(), array) and after.series[0].axes == "TZCYX"
        assert after.imagej_metadata == before.imagej_metadata
        assert after.pages[0].resolution == (6.5, 6.5)
        # ImageJ reads the first directory alone, and takes the other planes to follow.
        assert np.diff([page.dataoffsets[0] for page in after.pages]).tolist() == [84] * 11
    assert "ImageJ axes and calibration" in copy(a, b.with_suffix(".npy"))
    assert np.array_equal(np.load(b.with_suffix(".npy")), array)


def test_imagej_look_up_table_is_not_applied(a, b):
    table = noise((3, 256), "u2")
    tifffile.imwrite(a, scene(1)[..., 0], imagej=True, colormap=table)
    copy(a, b)
    with tifffile.TiffFile(b) as result:
        assert np.array_equal(result.asarray(), scene(1)[..., 0])
        assert np.array_equal(result.pages[0].colormap, table)


@pytest.mark.parametrize(
    ("depth", "name"), [("same", "uint8"), ("16", "uint16"), ("float", "float")]
)
def test_ome_stack_states_its_new_type_and_name(a, b, depth, name):
    array = noise((2, 3, 6, 7))
    tifffile.imwrite(
        a,
        array,
        ome=True,
        photometric="minisblack",
        metadata={"axes": "ZCYX", "PhysicalSizeX": 0.1},
    )
    text = tifffile.tiffcomment(a).replace('PlaneCount="6"/>', 'PlaneCount="6">%s</TiffData>')
    own = tifffile.xml2dict(text)["OME"]["UUID"]
    tifffile.tiffcomment(a, text % f'<UUID FileName="a.tif">{own}</UUID>')
    copy(a, b, depth)
    with tifffile.TiffFile(b) as result:
        pixels = tifffile.xml2dict(result.ome_metadata)["OME"]["Image"]["Pixels"]
        assert (pixels["Type"], pixels["PhysicalSizeX"]) == (name, 0.1)
        assert pixels["TiffData"]["UUID"]["FileName"] == "b.tif"
        assert result.series[0].axes == "ZCYX"
        assert np.allclose(
            result.asarray(), array * {"same": 1.0, "16": 257.0, "float": 1 / 255}[depth]
        )


@pytest.mark.parametrize(
    "options",
    [{}, {"truncate": True}, {"volumetric": True}, {"volumetric": True, "tile": (2, 16, 16)}],
)
def test_no_plane_of_a_shaped_stack_is_dropped(a, b, options):
    array = noise((2, 5, 6, 7), "f4")
    tifffile.imwrite(a, array, **options)
    copy(a, b)
    assert np.array_equal(tifffile.imread(b), array)


def test_a_pyramid_keeps_its_full_size_and_says_so(a, b):
    with tifffile.TiffWriter(a) as file:
        file.write(scene(), subifds=1)
        file.write(scene()[::2, ::2], subfiletype=1)
    assert "reduced-size" in copy(a, b)
    assert np.array_equal(tifffile.imread(b), scene())


def test_a_large_file_becomes_bigtiff(a, b, monkeypatch):
    monkeypatch.setattr(tiff_writing, "_CLASSIC_BYTES", 1000)
    tifffile.imwrite(a, scene())
    copy(a, b)
    assert b.read_bytes()[:3] == b"II+" and distance(Image.open(b), scene()) == 0


@pytest.mark.parametrize("options", [None, {}, {"tile": (64, 64), "compression": "zstd"}])
def test_large_files_stream_and_are_safe_for_threads(tmp_path, monkeypatch, options):
    monkeypatch.setattr(tiff, "_CACHE_BYTES", 2**18)
    monkeypatch.setattr(tiff_writing, "_PLAIN_STRIP_BYTES", 2**18)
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
