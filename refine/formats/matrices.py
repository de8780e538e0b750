"""A matrix of numbers without axes, as text or as a NumPy file."""

from pathlib import Path

import numpy as np

from refine.base.arrays import Array
from refine.base.error_matrix import check_matrix_size
from refine.formats.npy import SIGNATURE, open_array
from refine.formats.points import read_head, real_array
from refine.formats.text.loading import load_table


def read_matrix(path: Path, skip: int | None = None) -> tuple[Array, tuple[str, ...]]:
    """Also the reader's warnings. A line of names and a column of text are labels."""
    if read_head(path, len(SIGNATURE)) == SIGNATURE:
        stored = open_array(path)
        check_matrix_size(max(stored.shape, default=0), path.name)
        return real_array(stored, str(path)), ()
    table = load_table(path, skip, is_grid=True)
    columns = [table.numbers(column) for column in table.numeric]
    return np.column_stack(columns) if columns else np.zeros((0, 0)), table.warnings
