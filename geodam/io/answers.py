"""A column of yes and no."""

import numpy as np
import pandas as pd

from geodam.io.fields import Names, cell_error, find_field, labels
from geodam.io.text import fold

_ANSWERS = dict.fromkeys(
    ("yes", "y", "si", "s", "true", "verdadero", "1", "anchored", "anclado"), True
)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "falso", "0", "unanchored", "noanclado"), False)


def answers(table: pd.DataFrame, names: Names, *, usual: bool) -> np.ndarray:
    """An empty cell, or a table with no such column, has the `usual` answer."""
    if (field := find_field(table, names)) is None:
        return np.full(len(table), usual)
    found = [usual if text is None else _ANSWERS.get(fold(text)) for text in labels(table, field)]
    if None in found:
        raise cell_error(table, field, found.index(None), "must be yes or no.")
    return np.array(found, dtype=bool)
