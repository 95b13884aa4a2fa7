"""Tables with a row for each size of pipe."""

import numpy as np
import pandas as pd

from geodam.errors import InputError, listed
from geodam.io.diameters import DIAMETER
from geodam.io.fields import check_no_repeats, source_of

_SAME_SIZE = 1.02  # 12 in is sold as 300 mm


def rows_by_size(table: pd.DataFrame, diameters_mm: np.ndarray) -> tuple[str, np.ndarray]:
    """The column of sizes; and for each pipe, the row of the smallest size that is no smaller."""
    field, sizes_m = DIAMETER.read(table, low=1e-9)
    check_no_repeats(table, field, sizes_m)
    order = np.argsort(sizes_m)
    size = (_SAME_SIZE * sizes_m[order]).searchsorted(diameters_mm / 1000)
    if (is_larger := size == len(order)).any():
        raise InputError(
            "{source} has no row for pipes of {sizes} mm. Add the largest, and check the unit of '{field}'.",
            source=source_of(table),
            sizes=listed(f"{mm:g}" for mm in np.unique(diameters_mm[is_larger])),
            field=field,
        )
    return field, order[size]
