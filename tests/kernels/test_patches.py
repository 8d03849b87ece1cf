"""The compiled loops against plain NumPy twins."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import scipy.ndimage

from deblur_kernels import fourier_data, patch_groups, pyramid, sliding_dct, threads

NONE = np.empty((0, 0), np.float32)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def plain_shrink(noisy, guide, lead, precision, shape, lattice):
    own, nearby, softness, borrowed, ridge = shape
    row_step, column_step, first_row, first_column, stagger = lattice
    height, width = noisy.shape
    sums, weights = np.zeros((2, height, width))
    taper = np.outer(sliding_dct.TAPER, sliding_dct.TAPER)
    for row in range(first_row - row_step, height - 8 + row_step, row_step):
        first = (first_column + row // row_step * stagger) % column_step
        for column in range(first - column_step, width - 8 + column_step, column_step):
            top, left = np.clip(row, 0, height - 8), np.clip(column, 0, width - 8)
            at = np.s_[top : top + 8, left : left + 8]
            c, g, b = (scipy.fft.dctn(p[at], norm="ortho") for p in (noisy, guide, lead))
            b[0, 0] = 0
            along = b * np.sum(b * c) / (np.sum(b * b) + ridge)
            energy = (own * (c - along) ** 2 + (g - along) ** 2 + borrowed * b**2) * precision.T
            energy[0, 0] = 0
            around = scipy.ndimage.convolve(
                energy, [[0, 1, 0], [1, 0, 1], [0, 1, 0]], mode="mirror"
            )
            energy += nearby * np.minimum(around, sliding_dct.NEIGHBOUR_LIMIT)
            gain = 1 - 1 / (1 + energy * (energy + softness))
            gain[0, 0] = 1
            trust = 1 / np.sum(gain**2)
            weight = trust * (trust + 0.2) * taper
            sums[at] += weight * scipy.fft.idctn(along + gain * (c - along), norm="ortho")
            weights[at] += weight
    return sums / weights


@pytest.mark.parametrize("size", [(8, 8), (19, 29), (24, 16)])
@pytest.mark.parametrize("lattice", [(2, 4, 1, 3, 2), (4, 4, 0, 1, 0)])
@pytest.mark.parametrize("is_led", [False, True])
def test_shrinkage_matches_its_formula_however_the_rows_are_shared(size, lattice, is_led):
    noisy, guide, lead = noise(3, *size)
    precision, shape = np.abs(noise(8, 8, seed=1)), np.float32([0.6, 0.2, 0.4, 0.3, 2.0])
    out = np.full(size, np.nan, np.float32)
    with threads.limited_to(3):
        inputs = (noisy, guide, lead if is_led else NONE, precision, shape, lattice)
        threads.over_ranges(sliding_dct.shrink, size[0], *inputs, out)
    expected = plain_shrink(noisy, guide, lead * is_led, precision, shape, lattice)
    np.testing.assert_allclose(out, expected, atol=2e-5)


@pytest.mark.parametrize("size", [(10, 12), (11, 13)])
def test_the_pyramid_takes_means_and_enlarges_bilinearly(size):
    fine, coarse = noise(*size), np.empty((5, 6), np.float32)
    pyramid.halve(fine, coarse, 0, 5)
    np.testing.assert_allclose(coarse, fine[:10, :12].reshape(5, 2, 6, 2).mean((1, 3)), atol=1e-6)
    grid = np.mgrid[: size[0], : size[1]] / 2 - 0.25
    expected = fine + 0.5 * scipy.ndimage.map_coordinates(coarse, grid, order=1, mode="nearest")
    pyramid.add_doubled(coarse, 0.5, fine, 0, size[0])
    np.testing.assert_allclose(fine, expected, atol=1e-6)


def patch(plane, corner):
    top, left = divmod(corner, plane.shape[1])
    return plane[top : top + 8, left : left + 8]


@pytest.mark.parametrize(("size", "reach"), [(16, 8), (32, 12)])
def test_groups_are_the_nearest_patches_and_are_regressed_on_each_other(size, reach):
    noisy, guide = noise(2, 27, 30)
    corners, groups = np.array([0, 10 * 30 + 9, 19 * 30 + 22]), np.empty((3, size), np.intp)
    patch_groups.match(guide, corners, reach, groups, 0, 3)
    sums, weights = np.zeros((2, 27, 30), np.float32)
    patch_groups.regress(noisy, guide, groups, 40.0, np.array([[0, 3]]), sums, weights, 0, 1)

    expected_sums, expected_weights = np.zeros((2, 27, 30))
    for corner, group in zip(corners, groups, strict=True):
        top, left = divmod(corner, 30)
        moves = range(-reach, reach)
        near = [30 * y + x for y, x in np.ndindex(20, 23) if y - top in moves and x - left in moves]
        distances = {at: np.sum((patch(guide, at) - patch(guide, corner)) ** 2) for at in near}
        assert len(set(group)) == size
        # The last ten bits of a distance do not count.
        nearest = sorted(distances.values())[:size]
        np.testing.assert_allclose([distances[at] for at in group], nearest, rtol=2**-13)
        x, y = (np.array([patch(p, at).ravel() for at in group]) for p in (guide, noisy))
        x, y = x - x.mean(axis=0), y - y.mean(axis=0)
        inverse = np.linalg.inv(np.eye(size) + x @ x.T / 40)
        trusts = 1 / (1.6 - inverse.diagonal()) ** 2
        for at, row, trust in zip(group, inverse @ y, trusts, strict=True):
            patch(expected_sums, at)[...] += trust * row.reshape(8, 8)
            patch(expected_weights, at)[...] += trust
    np.testing.assert_allclose(sums, expected_sums, atol=1e-4)
    np.testing.assert_allclose(patch_groups.spread(weights), expected_weights, atol=1e-4)


def test_levinson_solves_hermitian_toeplitz_systems():
    columns = np.fft.ifft(np.abs(noise(70, 40)).astype(float) + 0.01)[:, :13]
    sides = noise(70, 13, seed=1) + np.complex128(1j) * noise(70, 13, seed=2)
    expected = [
        np.linalg.solve(scipy.linalg.toeplitz(c), s) for c, s in zip(columns, sides, strict=True)
    ]
    fourier_data.solve_toeplitz(columns.T, sides.T, 0, 70)
    np.testing.assert_allclose(sides, expected, atol=1e-10)
