"""What kind of PSF to search for. The settings import this, so it must be quick to import."""

from dataclasses import dataclass

from deblur.choices import Family

MOST_ALTERNATIVES = 5
#: No blur can be told from less than this many pixels a side.
LEAST_SIDE = 32
#: The widest path that is sought: this many pixels, or this share of the shorter side.
_WIDEST, _WIDEST_SHARE = 150, 0.15


@dataclass(frozen=True)
class PsfSearch:
    """The family to look within, and for shake about how many pixels its path may span."""

    family: Family = "auto"
    widest: int | None = None
    #: Whether the runners-up are wanted too. They take a thorough search.
    alternatives: bool = False

    def widest_in(self, size: tuple[int, ...]) -> int:
        """The widest path to look for in a picture of `size`."""
        return self.widest or max(_WIDEST, round(_WIDEST_SHARE * min(size)))
