"""How large a table may be."""

from deblur.errors import InputError

MOST_BYTES = 500_000_000
MOST_VALUES = 50_000_000
MOST_ROWS = 5_000_000
MOST_COLUMNS = 2_000_000


def check_shape(name: str, rows: int, columns: int, values: int) -> None:
    """`values` counts what is stored: every cell, or a sparse matrix's non-zeros."""
    sizes = (rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns")
    for size, most, unit in (*sizes, (values, MOST_VALUES, "values")):
        if size > most:
            raise InputError(f"{name} is over the limit of {most:,} {unit}")
