"""The inputs of a control problem, above the states that they produce."""

import numpy as np
from matplotlib.figure import Figure

from deblur.arrays import Array
from deblur.plots.canvas import new_figure
from deblur.problems.control import Control

_MOST_IN_LEGEND = 10


def control_figure(title: str, problem: Control, inputs: Array) -> Figure:
    system = problem.system
    inputs = inputs.reshape(system.steps, -1)
    times, states = system.times, problem.states(inputs)
    figure = new_figure(8, 6)
    above, below = figure.subplots(2, sharex=True)
    held = np.vstack([inputs, inputs[-1]])
    for index, (values, bound) in enumerate(zip(held.T, problem.bound, strict=True), 1):
        (line,) = above.step(times, values, where="post", label=f"u{index}")
        if bound <= 3 * np.abs(inputs).max():
            above.hlines([-bound, bound], 0, system.time, line.get_color(), ":", linewidth=0.8)
    for index, (values, target) in enumerate(zip(states.T, problem.target, strict=True), 1):
        (line,) = below.plot(times, np.where(np.abs(values) < 1e300, values, np.nan))
        line.set_label(f"x{index}")
        below.plot(system.time, target, "o", color=line.get_color(), fillstyle="none")
    above.set(title=title, ylabel="Input (bound dotted)")
    below.set(xlabel="Time", ylabel="State (target circled)")
    for axes, count in ((above, inputs.shape[1]), (below, states.shape[1])):
        axes.grid(alpha=0.25)
        if count <= _MOST_IN_LEGEND:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure
