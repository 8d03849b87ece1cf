"""The problem file of `deblur solve control`, apart because it alone needs SciPy's slow import."""

from pathlib import Path

import numpy as np

from deblur.files.problems.toml import Table
from deblur.problems.control import Control
from deblur.problems.linear_system import LinearSystem

MOST_STEPS = 1_000_000
MOST_STATES = 200
MOST_CONTROL_ENTRIES = 20_000_000  # Steps × inputs × (states + 3).


def read_control(path: Path) -> Control:
    file = Table.read(path, ["A", "B", "start", "target", "time", "steps", "bound", "cost", "eta"])
    a, b = file.square_matrix("A", MOST_STATES), file.matrix("B", MOST_STATES)
    states, inputs = len(a), b.shape[1]
    if len(b) != states:
        raise file.refusal(f"B needs a row for each of the {states} states of A, and has {len(b)}")
    steps = file.count("steps", MOST_STEPS)
    if (entries := steps * inputs * (states + 3)) > MOST_CONTROL_ENTRIES:
        raise file.refusal(
            f"steps × inputs × (states + 3) is {entries:,}, "
            f"over the limit of {MOST_CONTROL_ENTRIES:,}"
        )
    sparse_only = "cost" not in file or file.choice("cost", ["l1", "l1-l2"]) == "l1"
    eta = file.number("eta", 1.0, sign="zero or more")
    return Control(
        LinearSystem(a, b, file.number("time", sign="positive"), steps),
        file.vector("start", states),
        file.vector("target", states) if "target" in file else np.zeros(states),
        file.spread("bound", inputs, sign="positive", infinite=True),
        None if sparse_only else eta,
        ('eta is not used, since cost is "l1"',) if sparse_only and eta != 1 else (),
    )
