"""Bad and oversized files get one line, and a failed write leaves nothing."""

import importlib.util
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from deblur.errors import InputError
from deblur.files.pictures import source
from deblur.files.pictures.reading import is_picture, open_picture
from deblur.files.pictures.writing import plan_output, write_array
from tests.files.pictures.tools import PROFILE, camera_tags, copy, noise, scene, seeded

SUFFIXES = [".png", ".jpg", ".tif", ".webp", ".bmp", ".npy", ".heic", ".fits"]
SUFFIXES += [".avif", ".jxl", ".jp2", ".j2k", ".gif", ".ppm", ".tga"]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for suffix in SUFFIXES:
        write_array(folder / f"plain{suffix}", noise((32, 48, 3)))
    for suffix in SUFFIXES[:4]:
        Image.fromarray(scene()).save(
            folder / f"tagged{suffix}", exif=camera_tags(6).tobytes(), icc_profile=PROFILE
        )
    tifffile.imwrite(folder / "imagej.tif", noise((5, 20, 20)), imagej=True)
    tifffile.imwrite(folder / "pages.tif", noise((5, 20, 20)), metadata=None, compression="lzw")
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


@pytest.mark.parametrize("share", [0.01, 0.5, 0.8])
def test_a_truncated_file_is_never_taken_for_a_whole_one(tmp_path, capfd, samples, share):
    for name, data in samples.items():
        (tmp_path / name).write_bytes(data[: max(12, int(len(data) * share))])
        with pytest.raises(InputError, match=name):
            copy(tmp_path / name, tmp_path / "out.tif")
    assert {path.name for path in tmp_path.iterdir()} == samples.keys()
    assert capfd.readouterr() == ("", "")


@seeded(150)
@given(st.data())
def test_a_damaged_file_is_copied_or_refused_in_one_line(tmp_path, samples, data):
    name = data.draw(st.sampled_from([name for name in samples if "heic" not in name]))
    damaged = bytearray(samples[name])
    for position in data.draw(st.lists(st.integers(-250, 400), min_size=1, max_size=3)):
        damaged[position] = data.draw(st.integers(0, 255))
    (tmp_path / name).write_bytes(damaged)
    try:
        copy(tmp_path / name, tmp_path / "out", band=2**16)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert is_picture(tmp_path / "out")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"BMW service log, 2019", "not a picture"),
        (b"8BPS", "is a Photoshop"),
        (None, "no such file"),
    ],
)
def test_what_is_not_a_picture(tmp_path, data, cause):
    if data is not None:
        (tmp_path / "a.png").write_bytes(data)
    assert not is_picture(tmp_path / "a.png")
    with pytest.raises(InputError, match=rf"a\.png.*{cause}"):
        open_picture(tmp_path / "a.png")


def test_folders_animations_and_odd_arrays(tmp_path):
    frames = [Image.fromarray(scene()), Image.fromarray(scene()[::-1])]
    for name in ("a.png", "a.webp", "a.gif", "a.avif"):
        frames[0].save(tmp_path / name, save_all=True, append_images=frames[1:])
    (tmp_path / "a.jxl").write_bytes(imagecodecs.jpegxl_encode(np.stack(frames)))
    np.save(tmp_path / "pickled.npy", np.array([[None]]))
    np.save(tmp_path / "complex.npy", np.ones((5, 5), complex))
    np.save(tmp_path / "void.npy", np.ones((0, 5)))
    causes = {"": "folder", "a.png": "animation", "a.webp": "animation"}
    causes |= {"pickled.npy": "object", "complex.npy": "complex", "void.npy": "no pixels"}
    causes |= dict.fromkeys(("a.gif", "a.avif", "a.jxl"), "animation")
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            open_picture(tmp_path / name)


def test_a_size_past_the_limit_is_refused_from_the_header(tmp_path, samples):
    places = {
        "plain.png": (16, struct.pack(">II", 60_000, 60_000)),
        "plain.jpg": (
            samples["plain.jpg"].index(b"\xff\xc0") + 5,
            struct.pack(">HH", 60_000, 60_000),
        ),
        "plain.gif": (6, struct.pack("<HH", 60_000, 60_000)),
        "plain.tga": (12, struct.pack("<HH", 60_000, 60_000)),
        "plain.j2k": (8, struct.pack(">II", 60_000, 60_000)),
        "plain.ppm": (3, b"99999 99999 255 "),
        "plain.bmp": (18, struct.pack("<II", 60_000, 60_000)),
        "plain.npy": (samples["plain.npy"].index(b"(32"), b"(99999, 99999), }"),
        "plain.fits": (samples["plain.fits"].index(b"NAXIS1") + 22, b"99999999"),
    }
    for name, (at, size) in places.items():
        (tmp_path / name).write_bytes(samples[name][:at] + size + samples[name][at + len(size) :])
    (tmp_path / "a.tif").write_bytes(samples["plain.tif"])
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for code in (256, 257):
            file.pages[0].tags[code].overwrite(100_000)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=r"limit .* (178|500|4,000) megapixels"):
            open_picture(path)


def test_too_many_pages(tmp_path, samples, monkeypatch):
    monkeypatch.setattr(source, "MAX_PAGES", 4)
    (tmp_path / "a.tif").write_bytes(samples["pages.tif"])
    with pytest.raises(InputError, match="5 pages; the limit is 4"):
        open_picture(tmp_path / "a.tif")


@pytest.mark.parametrize("extra", ["heic", "fits"])
def test_a_missing_extra_gives_the_install_command(tmp_path, samples, monkeypatch, extra):
    (tmp_path / "a").write_bytes(samples[f"plain.{extra}"])
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        open_picture(tmp_path / "a")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_interrupted_or_missing_rows_leave_no_file(tmp_path, suffix):
    def interrupted():
        yield scene()[:9]
        raise KeyboardInterrupt

    np.save(tmp_path / "a.npy", scene())
    with open_picture(tmp_path / "a.npy") as picture:
        for bands, raised in ((interrupted(), KeyboardInterrupt), ([scene()[:9]], ValueError)):
            with pytest.raises(raised):
                plan_output(picture, tmp_path / f"b{suffix}").write([bands])
    assert [path.name for path in tmp_path.iterdir()] == ["a.npy"]
