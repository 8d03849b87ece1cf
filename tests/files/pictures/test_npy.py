"""Arrays, judged by NumPy."""

import numpy as np
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from tests.files.pictures.tools import copy, noise, seeded


@seeded(80)
@given(
    stack=st.sampled_from([(), (1,), (3,), (2, 3)]),
    size=st.tuples(st.integers(1, 12), st.integers(5, 12)),
    channels=st.sampled_from([(), (1,), (2,), (3,), (4,)]),
    dtype=st.sampled_from(["?", "u1", "i1", "u2", "i2", "u4", "i8", "f2", "f4", "f8"]),
    order=st.sampled_from("CF"),
    ends=st.sampled_from("<>"),
    band=st.integers(1, 13),
)
def test_arrays_of_any_shape_and_type(tmp_path, stack, size, channels, dtype, order, ends, band):
    array = noise(stack + size + channels, dtype).astype(ends + dtype, order=order)
    np.save(tmp_path / "a.npy", array)
    copy(tmp_path / "a.npy", tmp_path / "b.npy", band=band)
    result = np.load(tmp_path / "b.npy")
    assert result.dtype == dtype and np.array_equal(result, array)
    if dtype != "?":
        copy(tmp_path / "a.npy", tmp_path / "b.tif", band=band)
        assert np.array_equal(tifffile.imread(tmp_path / "b.tif").squeeze(), array.squeeze())
