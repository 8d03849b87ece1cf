"""Numba's team of threads, for loops so short that waking a pool's thread would cost too much.

Every turn waits for the slowest thread, so the work follows the cores as they come and go.
"""

import os
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from deblur_kernels.compiling import Array, subroutine
from deblur_kernels.threads import available

#: A `Pace` decides after so many turns. The first few may load a kernel, or wake threads.
_TURNS, _UNTIMED_TURNS = 20, 3
#: The time of the way that is not in use fades, until that is tried again. The team's fades sooner.
_FADING = {True: 0.9, False: 0.99}
#: The rows of `shares`: where each thread begins, where it will next, and how much it has left.
EDGE, _NEXT_EDGE, LEFT = range(3)
_taken = threading.Lock()
# The team does not survive a fork, so a child finds it taken for good.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=partial(_taken.acquire, blocking=False))


class Pace:
    """Whether the turns of one loop are quicker on the team or on one thread."""

    def __init__(self) -> None:
        self.is_shared = True
        self._seconds, self._turns, self._began = {True: 0.0, False: 0.0}, 0, 0.0

    def turn(self, now: float) -> None:
        self._turns += 1
        if self._turns == _UNTIMED_TURNS:
            self._began = now
        elif self._turns == _TURNS:
            self._seconds[self.is_shared], self._turns = now - self._began, 0
            self._seconds[not self.is_shared] *= _FADING[not self.is_shared]
            self.is_shared = self._seconds[True] <= self._seconds[False]


class Team:
    """The threads of one run, whose loops all go over `range(count)`."""

    def __init__(self, count: int) -> None:
        self.pace, self._count, self._shares = Pace(), count, even_shares(count, 1)

    def run(self, parallel: Callable[..., object], loop: Any, *arguments: object) -> None:
        """Call `parallel(*arguments, shares)`, or else `loop(*arguments, 0, count)`.

        Numba may abort if two callers share its threads, so only the first gets them.
        """
        if not loop.overloads:
            loop(*arguments, 0, 0)  # Loading it later would count as a slow turn, in a run's time.
        parts = min(available(), self._count)
        if parts > 1 and self.pace.is_shared and _taken.acquire(blocking=False):
            try:
                if self._shares.shape[1] != parts + 1:
                    self._shares = even_shares(self._count, parts)
                parallel(*arguments, self._shares)
            finally:
                _taken.release()
        else:
            loop(*arguments, 0, self._count)


def even_shares(count: int, parts: int) -> Array:
    """The last column ends the last share. With nothing left, it is also the first's neighbour."""
    shares = np.zeros((3, parts + 1), np.intp)
    shares[EDGE] = shares[_NEXT_EDGE] = count * np.arange(parts + 1) // parts
    return shares


@subroutine
def begin_turn(shares: Array) -> None:
    for part in range(shares.shape[1] - 1):
        shares[EDGE, part] = shares[_NEXT_EDGE, part]
        shares[LEFT, part] = shares[_NEXT_EDGE, part + 1] - shares[_NEXT_EDGE, part]


@subroutine
def relieve_neighbours(shares: Array, part: int) -> None:
    """A thread that is done takes an item, from the next turn on, off each that is well behind.

    Items move no faster, since each must be fetched from the other core's cache.
    """
    if shares[LEFT, part - 1] > 2:
        shares[_NEXT_EDGE, part] -= 1
    if shares[LEFT, part + 1] > 2:
        shares[_NEXT_EDGE, part + 1] += 1
