"""What is asked of the estimation. Cheap to import, as the settings need."""

from dataclasses import dataclass

from deblur.choices import Family

MOST_ALTERNATIVES = 5


@dataclass(frozen=True)
class Sought:
    """The family to look within, and for shake about how many pixels its path may span."""

    family: Family = "auto"
    widest: int | None = None
    #: Whether the runners-up are wanted too. They take a thorough search.
    alternatives: bool = False
