import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from deblur.errors import InputError
from deblur.files.psf import read_psf, write_psf
from tests.files.pictures.tools import seeded

KERNEL = np.array([[0, 1.5, 0], [2, 4, 0.5]])
PSF = KERNEL / 8


@pytest.mark.parametrize(
    ("suffix", "error"),
    [(".npy", 0), (".txt", 0), (".CSV", 0), (".tsv", 0), (".tif", 1e-8), (".png", 1e-5)],
)
def test_a_saved_psf_opens_again(tmp_path, suffix, error):
    write_psf(tmp_path / f"a{suffix}", PSF)
    assert np.abs(read_psf(tmp_path / f"a{suffix}").kernel - PSF).max() <= error


def test_saved_files_are_plain(tmp_path):
    for name in ("a.txt", "a.npy", "a.png"):
        write_psf(tmp_path / name, PSF)
    assert (tmp_path / "a.txt").read_text() == "0.0 0.1875 0.0\n0.25 0.5 0.0625\n"
    assert np.array_equal(np.load(tmp_path / "a.npy"), PSF)
    assert np.asarray(Image.open(tmp_path / "a.png")).tolist() == [
        [0, 24576, 0],
        [32768, 65535, 8192],
    ]


@pytest.mark.parametrize(("name", "cause"), [("a.jpg", "use .npy"), ("a.png", "negative")])
def test_a_format_that_would_change_the_psf_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_psf(tmp_path / name, np.array([[-0.5, 2, -0.5]]))


@pytest.mark.parametrize(
    "text",
    [
        "0 1.5 0\n2 4 .5",
        "# measured\n\n  0   1.5  0  # top\n2 4 5e-1\n\n",
        "0,1.5,0,\n2,4,0.5,\n,,,\n",
        "sep=;\n0;1,5;0\n2;4;0,5",
        "0\t1,5\t0\n2\t4\t0,5",
        "\t0 1.5 0\n\t2 4 0.5",
        "0 1,5 0\n2 4 0,5",
        '"0","1.5","0"\n"2","4","0.5"',
        '"0","1,5","0"\n"2","4","0,5"',
        "[[0, 1.5, 0], [2, 4, 0.5]]",
        "[[0.  1.5 0. ]\n [2.  4.  0.5]]",
        "[\n [\n  0,\n  1.5,\n  0\n ],\n [\n  2,\n  4,\n  0.5\n ]\n]",
        "% MATLAB\n[0 1.5 0; 2 4 0.5]",
        "Lens at f/8\n0 1.5 0\n2 4 0.5",
        "0,1,2\n0,0.1875,0\n0.25,0.5,0.0625",
        "V1,V2,V3\n0,1.5,0\n2,4,0.5",
    ],
)
def test_text_as_people_write_it(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    assert np.array_equal(read_psf(tmp_path / "a.txt").kernel, PSF)


@pytest.mark.parametrize(
    "text", ["950;1.250\n1.800;0", '950,"1,250"\n"1,800",0', "950\t1\xa0250\n1\xa0800\t0,0"]
)
def test_counts_with_thousands_separators(tmp_path, text):
    (tmp_path / "a.txt").write_text(text, "utf-8")
    assert np.allclose(read_psf(tmp_path / "a.txt").kernel * 4000, [[950, 1250], [1800, 0]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2\n3", "line 2: 1 numbers"),
        ("1 2\n3 x", "line 2: 'x' is not"),
        ("1 x\n3 4", "line 1: 'x' is not"),
        ("#DIV/0!,1\n2,3", "line 1: '#DIV/0!' is not"),
        ("#N/A\n2", "line 1: '#N/A' is not"),
        ("5;1.251\n2.001;7", "'1.251' has a doubtful decimal mark"),
        ("1,,2", "'' is not"),
        (",0,1\n0,1,2\n1,3,4", "'' is not"),
        ("0 0", "no positive sum"),
        ("1 nan", "NaN"),
        ("# nothing", "no numbers"),
        ("1 " * 1026, "limit is 1025"),
        ("1\n" * 1026, "limit is 1025"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_text_is_refused_with_its_file_and_cause(tmp_path, text, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=rf"a\.txt.*{cause}"):
        read_psf(tmp_path / "a.txt")


def test_scale_colour_and_transparency_of_a_picture(tmp_path):
    levels = (KERNEL * 2).astype("u1")
    Image.fromarray(levels.astype("u2") * 1000).save(tmp_path / "deep.png")
    Image.fromarray(levels).convert("RGB").save(tmp_path / "colour.png")
    Image.fromarray(np.dstack([levels * 0 + 255, levels])).save(tmp_path / "drawn.png")
    for path in tmp_path.iterdir():
        assert np.allclose(read_psf(path).kernel, PSF)


def test_a_one_dimensional_array_is_a_row(tmp_path):
    np.save(tmp_path / "a.npy", [1, 3])
    assert read_psf(tmp_path / "a.npy").kernel.tolist() == [[0.25, 0.75]]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((3, 3)), "no positive sum"),
        (np.ones((2, 3, 5, 5)), "one z-stack"),
        (np.ones((1, 2000)), "limit"),
    ],
)
def test_bad_arrays_are_refused(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=rf"a\.npy.*{cause}"):
        read_psf(tmp_path / "a.npy")


@seeded(200)
@given(
    st.binary(max_size=20) | st.text('0123456789.,;e-+ \t\n[]"#%nainf', max_size=20).map(str.encode)
)
def test_any_file_gives_a_psf_or_one_line(tmp_path, data):
    (tmp_path / "a.txt").write_bytes(data)
    try:
        psf = read_psf(tmp_path / "a.txt").kernel
    except InputError as error:
        assert "a.txt" in str(error) and "\n" not in str(error)
    else:
        assert psf.ndim == 2 and psf.sum() == pytest.approx(1)


@seeded(50)
@given(
    st.integers(1, 4).flatmap(
        lambda n: st.lists(st.lists(st.floats(1e-9, 1e9), min_size=n, max_size=n), min_size=1)
    ),
    st.sampled_from([" ", ",", ", ", ";", "\t"]),
)
def test_any_rows_of_numbers_are_read_exactly(tmp_path, rows, delimiter):
    (tmp_path / "a.txt").write_text("\n".join(delimiter.join(map(repr, row)) for row in rows))
    np.testing.assert_allclose(read_psf(tmp_path / "a.txt").kernel, rows / np.sum(rows), rtol=1e-12)
