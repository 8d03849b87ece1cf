"""Results that wait on the disk."""

from contextlib import closing

import numpy as np
import pytest

from deblur.errors import InputError
from deblur.files.pictures.spool import Spool
from tests.files.pictures.tools import noise


@pytest.mark.parametrize("dtype", ["?", "u2", "f2", "f8"])
def test_the_tiles_of_a_volume_come_back_as_planes(dtype):
    volume = noise((4, 6, 10, 2), dtype)
    cores = [np.s_[z : z + 2, y : y + 3, x : x + 5] for z in (0, 2) for y in (0, 3) for x in (0, 5)]
    with closing(Spool()) as spool:
        spool.add_volume((core, volume[core]) for core in cores)
        np.testing.assert_array_equal([np.vstack([*spool.bands(z)]) for z in range(4)], volume)


def test_a_disk_that_fills_during_a_small_band_is_reported(tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with closing(Spool(tmp_path)) as spool, pytest.raises(InputError, match="cannot keep"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
        try:
            spool.add_bands(0, [noise((50, 50, 1))])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
