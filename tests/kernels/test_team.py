import numba
import numpy as np

from deblur_kernels import team
from deblur_kernels.team import Pace, Team
from deblur_kernels.threads import limited_to


def test_a_loop_leaves_a_slow_team_and_comes_back():
    pace, now = Pace(), 0.0

    def share_on_team(team_seconds):
        nonlocal now
        on_team = 0
        for _ in range(1000):
            pace.turn(now)
            on_team += pace.is_shared
            now += team_seconds if pace.is_shared else 1
        return on_team / 1000

    assert share_on_team(0.55) > 0.95
    assert share_on_team(3) < 0.15
    assert share_on_team(0.55) > 0.7


def test_the_loop_for_one_thread_is_loaded_before_the_team_is_left():
    loop = numba.njit(lambda start, stop: None)
    with limited_to(2):
        Team(4).run(lambda shares: None, loop)
    assert loop.signatures


def sizes_after_a_turn(shares, speeds):
    """Each thread ends in its own time, and sees how much the others then have left."""
    team.begin_turn.py_func(shares)
    sizes = np.diff(shares[team.EDGE])
    seconds = sizes / speeds
    for part in np.argsort(seconds):
        shares[team.LEFT, :-1] = np.ceil(np.maximum(seconds - seconds[part], 0) * speeds)
        team.relieve_neighbours.py_func(shares, part)
    return sizes


def test_shares_follow_the_speeds_of_the_cores():
    shares = team.even_shares(120, 3)
    for speeds in np.array([[1, 2, 3], [2, 1, 1], [1, 1, 1]]):
        sizes = [sizes_after_a_turn(shares, speeds) for _ in range(60)]
        np.testing.assert_allclose(sizes[-1], 120 * speeds / speeds.sum(), atol=3)
        np.testing.assert_array_equal(sizes[-1], sizes[-2])


def test_shares_always_cover_the_range_once():
    random = np.random.default_rng(0)
    for count, parts in (2, 2), (7, 3), (20, 5):
        shares = team.even_shares(count, parts)
        for _ in range(200):
            sizes = sizes_after_a_turn(shares, 10 ** random.uniform(-3, 3, parts))
            assert (shares[team.EDGE, 0], sizes.sum()) == (0, count)
            assert sizes.min() >= 1
