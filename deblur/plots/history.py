"""Each compared method's objective and PSNR, against iterations and against map calls."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from deblur.arrays import Array
from deblur.imaging.experiment.comparison import Comparison, History, MethodResult
from deblur.plots.canvas import line_style, new_figure


def objective_plot(found: Comparison) -> Figure:
    least = found.least_objective
    assert least is not None

    def gap(figures: History | MethodResult) -> Array:
        return np.where(figures.objective > least, figures.objective - least, np.nan)

    figure = _two_panels(found, "F(xₙ) − F*", gap)
    if any(np.isfinite(gap(row.history or row)).any() for row in found.results):
        figure.axes[0].set_yscale("log")
    caption = f"F* = {least:.7g}, {found.least_objective_source}."
    figure.supxlabel(textwrap.fill(caption, 130), fontsize=9)
    return figure


def psnr_plot(found: Comparison) -> Figure:
    return _two_panels(found, "PSNR (dB)", lambda figures: figures.psnr)


def _two_panels(
    found: Comparison, quantity: str, values: Callable[[History | MethodResult], Any]
) -> Figure:
    figure = new_figure(11, max(4.4, 0.22 * len(found.results)))
    by_iteration, by_call = figure.subplots(1, 2, sharey=True)
    for index, row in enumerate(found.results):
        style = line_style(index)
        if history := row.history:
            by_iteration.plot(history.iteration, values(history), label=row.method, **style)
            by_call.plot(history.map_calls, values(history), **style)
        else:  # A whole restoration has only its end.
            by_iteration.plot(row.iterations, values(row), marker="o", label=row.method, **style)
            by_call.plot(row.map_calls, values(row), marker="o", **style)
    by_iteration.set(xlabel="Iterations", ylabel=quantity)
    by_call.set(xlabel="Map calls")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    return figure
