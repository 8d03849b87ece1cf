from deblur_kernels.threads import Pace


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
