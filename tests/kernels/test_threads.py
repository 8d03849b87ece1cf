import numba

from deblur_kernels.threads import Pace, limited_to, on_team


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
        on_team(Pace(), lambda count, parts: None, loop, 4)
    assert loop.signatures
