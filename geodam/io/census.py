"""Counts of people, as census offices publish them."""

import numpy as np
import pandas as pd

from geodam.errors import InputError
from geodam.io.fields import numbers, require_field, source_of

POPULATION_NAMES = (
    "population",
    "poblacion",
    "pobtot",
    "totpop",
    "pop",
    "pob",
    "total_population",
    "poblacion_total",
    "habitantes",
    "personas",
    "people",
)
_MORE_THAN_ANY_BLOCK = 5e7


def populations(
    blocks: pd.DataFrame, field: str | None, flag: str = "--population-field"
) -> np.ndarray:
    """NaN where a count is unknown or suppressed."""
    field = require_field(blocks, [field] if field else POPULATION_NAMES, flag)
    hint = "Leave a count that is unknown or suppressed empty."
    people = numbers(blocks, field, low=0, high=_MORE_THAN_ANY_BLOCK, hint=hint)
    if np.isnan(people).all():
        raise InputError(f"{source_of(blocks)}, column '{field}' is empty. Check {flag}.")
    return people
