"""Making and saving figures, with no window and no global state."""

import logging
import warnings
from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from deblur.errors import InputError
from deblur.files.atomic import replacing

logging.getLogger("matplotlib").setLevel(logging.ERROR)


def literal(text: str) -> str:
    """Users' text, for a label: drawn as it is written."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def line_style(index: int) -> dict[str, Any]:
    """A colour and a dash that tell up to forty lines apart."""
    return {"color": f"C{index}", "linestyle": ("-", "--", "-.", ":")[index // 10 % 4]}


def new_figure(width: float, height: float) -> Figure:
    """A figure of this many inches."""
    return Figure(figsize=(width, height), dpi=120, layout="constrained")


def check_format(path: Path) -> None:
    """Refuse, before the work, a name that no figure can be saved under."""
    known = set(FigureCanvasBase.get_supported_filetypes()) - {"pgf", "raw", "rgba"}
    if path.suffix[1:].lower() not in known:
        raise InputError(f"cannot save a plot as {path}: end its name in .png, .svg or .pdf")


def save_figure(figure: Figure, path: Path) -> None:
    check_format(path)
    with replacing(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(temporary, format=path.suffix[1:].lower())
