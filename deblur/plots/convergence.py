"""The error of each method of `deblur solve --compare`, against its map calls."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from deblur.plots.canvas import line_style, literal, new_figure
from deblur.problems.outcome import Outcome

# An error of exactly zero is drawn here.
_FLOOR = 1e-16


def convergence_figure(outcomes: Sequence[Outcome]) -> Figure:
    figure = new_figure(10, max(5, 0.21 * len(outcomes)))
    axes = figure.subplots()
    for index, outcome in enumerate(outcomes):
        calls, errors = np.reshape(outcome.history, (-1, 2)).T
        axes.plot(
            np.maximum(calls, 1),
            np.where(errors < 1e100, np.maximum(errors, _FLOOR), np.nan),
            label=literal(outcome.method),
            marker="o" if outcome.stop_reason == "converged" else "x",
            markevery=[-1] if len(calls) else None,
            markersize=5,
            linewidth=1.2,
            **line_style(index),
        )
    axes.set(xscale="log", yscale="log", xlabel="Map calls", ylabel="Error")
    axes.set_title("A dot marks a run that converged, and a cross one that did not", fontsize=10)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9, handlelength=3)
    return figure
