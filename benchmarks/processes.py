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
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - began, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost_of(*command: object) -> Cost:
    arguments = [sys.executable, "-c", _GO_BETWEEN, *map(str, command)]
    return Cost(*map(float, subprocess.check_output(arguments).split()))
