"""The eight ways in which stored pixels are turned and mirrored for display."""

from typing import TypeVar

from deblur.arrays import Array

_Number = TypeVar("_Number", int, float)


class Orientation(int):
    """EXIF's number, from 1 to 8. Rows and columns are reversed first, and then swapped."""

    @property
    def reverses_rows(self) -> bool:
        return self in (3, 4, 6, 7)

    @property
    def reverses_columns(self) -> bool:
        return self in (2, 3, 7, 8)

    @property
    def swaps_axes(self) -> bool:
        return self >= 5

    def point(
        self, x: _Number, y: _Number, right: _Number, bottom: _Number
    ) -> tuple[_Number, _Number]:
        """Where a stored point is displayed, if x runs from 0 to `right` and y to `bottom`."""
        x = right - x if self.reverses_columns else x
        y = bottom - y if self.reverses_rows else y
        return (y, x) if self.swaps_axes else (x, y)

    def array(self, stored: Array) -> Array:
        turned = stored[:: -1 if self.reverses_rows else 1, :: -1 if self.reverses_columns else 1]
        return turned.swapaxes(0, 1) if self.swaps_axes else turned
