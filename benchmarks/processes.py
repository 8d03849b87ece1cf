"""The time and the peak resident size of a whole process."""

import subprocess
import sys
from typing import NamedTuple

DEBLUR = (sys.executable, "-m", "deblur")

# A child's peak starts at its parent's size, so the command is started by a small go-between.
_GO_BETWEEN = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print(time.perf_counter() - began, peak, used.ru_utime + used.ru_stime)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    #: Of all its threads together. Other programs disturb this less than `seconds`.
    processor_seconds: float


def cost_of(*command: object) -> Cost:
    arguments = [sys.executable, "-c", _GO_BETWEEN, *map(str, command)]
    return Cost(*map(float, subprocess.check_output(arguments).split()))
