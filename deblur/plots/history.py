"""How each method of a comparison got on, against iterations and against map calls."""

import textwrap
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from deblur.arrays import Array
from deblur.imaging.comparison import Comparison, History
from deblur.plots.canvas import new_figure

_DASHES = ("-", "--", "-.", ":")


def objective_plot(found: Comparison) -> Figure:
    least = found.least_objective
    assert least is not None

    def gap(history: History) -> Array:
        return np.where(history.objective > least, history.objective - least, np.nan)

    figure = _two_panels(found, "F(xₙ) − F*", gap)
    if any(row.history and row.history.objective.max() > least for row in found.results):
        figure.axes[0].set_yscale("log")
    caption = f"F* = {least:.7g}, {found.least_objective_source}."
    figure.supxlabel(textwrap.fill(caption, 130), fontsize=9)
    return figure


def psnr_plot(found: Comparison) -> Figure:
    return _two_panels(found, "PSNR (dB)", lambda history: history.psnr)


def _two_panels(found: Comparison, quantity: str, values: Callable[[History], Array]) -> Figure:
    histories = [(row.method, row.history) for row in found.results if row.history]
    figure = new_figure(11, max(4.4, 0.22 * len(histories)))
    by_iteration, by_call = figure.subplots(1, 2, sharey=True)
    for index, (method, history) in enumerate(histories):
        style = {"color": f"C{index}", "linestyle": _DASHES[index // 10 % len(_DASHES)]}
        by_iteration.plot(history.iteration, values(history), label=method, **style)
        by_call.plot(history.map_calls, values(history), **style)
    by_iteration.set(xlabel="Iterations", ylabel=quantity)
    by_call.set(xlabel="Map calls")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    if histories:
        figure.legend(loc="outside right upper", frameon=False)
    return figure
