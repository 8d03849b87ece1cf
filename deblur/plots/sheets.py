"""Pictures side by side, with their labels."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from deblur.arrays import Array
from deblur.imaging.blur.field import Field
from deblur.imaging.experiment.comparison import Comparison
from deblur.imaging.picture.preview import CROP_SIDE, Preview, displayed
from deblur.imaging.picture.projections import VolumePreview
from deblur.plots.canvas import literal, new_figure

_PANEL_INCHES = 4.6
_TITLE_INCHES = 0.45
_SHOWN_KERNELS = 6
_GUTTER = 8


def _show(axes: Axes, values: Array, colour: str, title: str) -> None:
    axes.imshow(displayed(values, colour), cmap="gray", vmin=0, vmax=1)
    axes.set_title(literal(title), fontsize=11)


def _panel_height(shape: tuple[int, ...]) -> float:
    return _PANEL_INCHES * min(max(shape[0] / shape[1], 0.25), 2) + _TITLE_INCHES


def _sheet(panels: list[tuple[Array, str]], colour: str) -> Figure:
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(columns * _PANEL_INCHES, rows * _panel_height(panels[0][0].shape))
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes in grid:
        axes.set_axis_off()
    for axes, (values, title) in zip(grid, panels, strict=False):
        _show(axes, values, colour, title)
    return figure


def comparison_sheet(found: Comparison, colour: str) -> Figure:
    panels = [
        (found.sharp, "Sharp"),
        (found.blurred, f"Blurred: {found.blurred_psnr:.2f} dB, SSIM {found.blurred_ssim:.3f}"),
        *((r.image, f"{r.method}: {r.psnr:.2f} dB, SSIM {r.ssim:.3f}") for r in found.results),
    ]
    return _sheet(panels, colour)


def alternatives_sheet(
    before: Array, colour: str, choices: list[tuple[str, Array, Array]]
) -> Figure:
    """A crop as it is, and then each choice's title and crop, with its kernel inset."""
    figure = _sheet([(before, "As it is"), *((crop, title) for title, crop, _ in choices)], colour)
    for axes, (*_, kernel) in zip(figure.axes[1:], choices, strict=False):
        _inset(axes, kernel)
    return figure


def contact_sheet(crops: list[tuple[tuple[str, str], Array]]) -> Figure:
    """Eight-bit crops, pixel for pixel, each over a name and a remark."""
    columns = max(min(len(crops), 5), math.ceil(math.sqrt(len(crops))))
    across, down = CROP_SIDE + _GUTTER, CROP_SIDE + 6 * _GUTTER
    width, height = columns * across + _GUTTER, math.ceil(len(crops) / columns) * down + _GUTTER
    figure, sheet = new_figure(1, 1), np.full((height, width, 3), 255, np.uint8)
    figure.set_size_inches(width / figure.dpi, height / figure.dpi)
    for index, ((name, remark), crop) in enumerate(crops):
        top, left = _GUTTER + index // columns * down, _GUTTER + index % columns * across
        sheet[top : top + len(crop), left : left + crop.shape[1]] = np.atleast_3d(crop)
        place = left / width, 1 - (top + CROP_SIDE + _GUTTER / 2) / height
        figure.text(*place, f"{_short(name)}\n{remark}", fontsize=8, va="top")
    figure.figimage(sheet, zorder=-1)
    return figure


def preview_sheet(
    preview: Preview, psf: Array | None = None, spec: str = "", field: Field | None = None
) -> Figure:
    """Before, after and the blur. A picture that had to be reduced also gets a detail."""
    views = {"Before": preview.before, "After": preview.after}
    heights = [_panel_height(preview.before.overview.shape)]
    if preview.stride > 1:
        heights.append(_panel_height(preview.before.detail.shape))
    widths = [1, 1, 1 if field else 0.01 if psf is None else 0.35]
    figure = new_figure((sum(widths) + 0.05) * _PANEL_INCHES, sum(heights))
    grid = figure.subplots(
        len(heights), 3, squeeze=False, width_ratios=widths, height_ratios=heights
    )
    for axes in grid.ravel():
        axes.set_axis_off()
    for column, (title, view) in enumerate(views.items()):
        _show(grid[0, column], view.overview, preview.colour, title)
        if preview.stride > 1:
            _show(grid[1, column], view.detail, preview.colour, f"{title}, detail")
            top, left = (edge.start / preview.stride - 0.5 for edge in preview.window)
            height, width = (length / preview.stride for length in view.detail.shape[:2])
            grid[0, column].add_patch(
                Rectangle((left, top), width, height, fill=False, color="gold")
            )
    if field:
        _show_field(grid[0, 2], field, spec)
    elif psf is not None:
        grid[0, 2].imshow(psf, cmap="gray", vmin=0, interpolation="nearest")
        _name_kernel(grid[0, 2], psf, spec)
    return figure


def _show_field(axes: Axes, field: Field, spec: str) -> None:
    """Its map, or its mask with the kernel inset, or its kernels, each with its own white."""
    if field.blur_map:
        cells = field.blur_map.spread
        shares = field.shares(*map(np.linspace, (0, 0), field.size, cells.shape))
        shown = axes.imshow(cells, vmin=0, alpha=None if shares is None else 0.15 + 0.85 * shares)
        axes.figure.colorbar(shown, ax=axes, shrink=0.6)
        axes.set_title("The blur's standard deviation, in pixels", fontsize=11)
        return
    if field.mask is not None:
        axes.imshow(field.mask, cmap="gray", vmin=0, vmax=1)
        axes.set_title(f"Subject: {_short(spec)}", fontsize=11)
        _inset(axes, field.middle())
        return
    counts = (max(round(_SHOWN_KERNELS * side / max(field.size)), 2) for side in field.size)
    kernels = field.grid(*map(np.linspace, (0, 0), np.subtract(field.size, 1), counts))
    kernels /= kernels.max(axis=(2, 3), keepdims=True)
    framed = np.pad(kernels, [(0, 0), (0, 0), (1, 0), (1, 0)], constant_values=0.25)
    axes.imshow(
        np.hstack(list(np.hstack(list(framed)))), cmap="gray", vmin=0, interpolation="nearest"
    )
    size = "×".join(map(str, kernels.shape[:1:-1]))
    axes.set_title(f"{_short(spec)}, corner to corner: {size} pixels each", fontsize=11)


def _inset(axes: Axes, kernel: Array) -> None:
    inset = axes.inset_axes((0, 0, 0.2, 0.2), xticks=[], yticks=[], anchor="SW")
    inset.imshow(kernel, cmap="gray", vmin=0, interpolation="nearest")


def volume_sheet(preview: VolumePreview, psf: Array, spec: str) -> Figure:
    """Before, after and the kernel, from above and from the side. Each has its own white."""
    before, tall = preview.before, preview.aspect / preview.before.stride
    side_view = (round(len(before.xz) * tall) or 1, before.xz.shape[1])
    heights = [_panel_height(before.xy.shape), _panel_height(side_view)]
    figure = new_figure(2.4 * _PANEL_INCHES, sum(heights))
    grid = figure.subplots(2, 3, width_ratios=[1, 1, 0.35], height_ratios=heights)
    for axes in grid.ravel():
        axes.set_axis_off()
    for column, (title, view) in enumerate({"Before": before, "After": preview.after}.items()):
        black, white = np.percentile(np.nan_to_num(view.xy), (0.1, 99.9))
        for row, (name, values, aspect) in enumerate([("XY", view.xy, 1), ("XZ", view.xz, tall)]):
            grid[row, column].imshow(values, cmap="gray", vmin=black, vmax=white, aspect=aspect)
            grid[row, column].set_title(f"{title}, {name} (brightest)", fontsize=11)
    # The root shows the faint cones that carry the haze.
    for axis, aspect in enumerate((1, preview.aspect)):
        grid[axis, 2].imshow(np.sqrt(psf.max(axis).clip(0)), cmap="gray", vmin=0, aspect=aspect)
    _name_kernel(grid[0, 2], psf, spec)
    return figure


def _name_kernel(axes: Axes, psf: Array, spec: str) -> None:
    size = "×".join(map(str, psf.shape[::-1]))
    axes.set_title(f"{_short(spec)}\n{size} {'pixels' if psf.ndim == 2 else 'voxels'}", fontsize=9)


def _short(spec: str) -> str:
    return literal(spec if len(spec) <= 26 else "…" + spec[-25:])
