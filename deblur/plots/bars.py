"""Vectors as bars, one panel each."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from deblur.arrays import Array
from deblur.plots.canvas import new_figure


def bar_figure(title: str, vectors: Mapping[str, Array]) -> Figure:
    figure = new_figure(7, 1 + 2.5 * len(vectors))
    figure.suptitle(title)
    panels = figure.subplots(len(vectors), squeeze=False).ravel()
    for axes, (label, values) in zip(panels, vectors.items(), strict=True):
        places = np.arange(1, len(values) + 1)
        if len(values) <= 100:
            axes.bar(places, values, width=0.6)
        else:
            axes.vlines(places, 0, values, linewidth=0.8)
        axes.axhline(0, color="0.3", linewidth=0.6)
        axes.set(xlabel="Number", ylabel=label, xlim=(0.25, len(values) + 0.75))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
