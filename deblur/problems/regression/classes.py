"""From a column of labels to the two classes of logistic regression."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError


class Classes(NamedTuple):
    """`signs` is 1 for the rows of the class `positive`, and −1 for the others."""

    signs: Array
    positive: str
    negative: str


def two_classes(labels: Array, column: str, positive: str | None = None) -> Classes:
    """The positive class defaults to the later of two. Naming one sets it against all the rest."""
    values, places = np.unique(labels, return_inverse=True)
    is_text = labels.dtype.kind == "U"
    names = [str(value) if is_text else f"{value:.15g}" for value in values]
    keys = [name.casefold() for name in names]
    listed = ", ".join(names[:6]) + ", …" * (len(names) > 6)
    if len(names) == 1:
        raise InputError(f"the target '{column}' is {listed} in every row, but needs two classes")
    if positive is None and len(names) > 2:
        raise InputError(
            f"the target '{column}' has {len(names):,} classes ({listed}), not two: "
            "--positive sets one against the rest"
        )
    key = (max(keys) if is_text else keys[-1]) if positive is None else positive.strip().casefold()
    if not is_text:
        with suppress(ValueError):
            key = f"{float(key):.15g}"
    if key not in keys:
        raise InputError(f"the target '{column}' has no class '{positive}': it has {listed}")
    chosen = keys.index(key)
    negative = names[1 - chosen] if len(names) == 2 else "the rest"
    return Classes(np.where(places == chosen, 1.0, -1.0), names[chosen], negative)
