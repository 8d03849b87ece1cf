"""The folder that `deblur compare -o` fills."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from deblur.errors import InputError
from deblur.files.atomic import check_output
from deblur.files.pictures.writing import write_array
from deblur.files.text import write_csv
from deblur.imaging.experiment.comparison import Comparison
from deblur.imaging.picture.preview import displayed
from deblur.imaging.picture.units import Units

_SHEET, _HISTORY, _OBJECTIVE, _PSNR = "sheet.png", "history.csv", "objective.png", "psnr.png"


def _picture_names(methods: Sequence[str]) -> list[str]:
    """A file name for the blurred picture, and one for each method that any system accepts."""
    names = ["blurred.png"]
    for place, method in enumerate(methods, 1):
        stem = re.sub(r"[^\w.=+()-]", "_", method)
        names.append(f"{stem}_{place}.png" if f"{stem}.png" in names else f"{stem}.png")
    return names


def check(folder: Path, methods: Sequence[str], source: Path, *, force: bool) -> None:
    """Refuse now whatever could not be written into the folder later."""
    pictures = _picture_names(methods)
    for name in (*pictures, _SHEET, _HISTORY, _OBJECTIVE, _PSNR):
        if (folder / name).resolve() == source.resolve():
            raise InputError(f"{source} is the input, and would be replaced: name another folder")
        check_output(folder / name, force=force, inputs=[source])


def save(folder: Path, found: Comparison, colour: str) -> None:
    from deblur.plots.canvas import save_figure
    from deblur.plots.history import objective_plot, psnr_plot
    from deblur.plots.sheets import comparison_sheet

    byte = np.dtype(np.uint8)
    names = _picture_names([row.method for row in found.results])
    for name, image in zip(names, [found.blurred, *(r.image for r in found.results)], strict=True):
        shown = Units.of_type(byte).to_samples(displayed(image, colour), byte)
        write_array(folder / name, shown)
    rows = (
        (result.method, int(iteration), int(calls), objective, objective - least, psnr)
        for result in found.results
        if (history := result.history) and (least := found.least_objective) is not None
        for iteration, calls, objective, psnr in np.column_stack(
            [history.iteration, history.map_calls, history.objective, history.psnr]
        ).tolist()
    )
    header = ("method", "iteration", "map_calls", "objective", "objective_gap", "psnr")
    write_csv(folder / _HISTORY, header, rows)
    save_figure(comparison_sheet(found, colour), folder / _SHEET)
    save_figure(objective_plot(found), folder / _OBJECTIVE)
    save_figure(psnr_plot(found), folder / _PSNR)
