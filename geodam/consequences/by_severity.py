"""Tables of the people at risk in the shape of Huamán et al.'s: a row for each town and severity."""

import numpy as np
import pandas as pd

from geodam.consequences.rates import WARNING
from geodam.consequences.severity import class_key
from geodam.consequences.warning_times import ARRIVAL
from geodam.errors import listed
from geodam.io.census import POPULATION_NAMES
from geodam.io.fields import Names, cell_error, find_field, labels, numbers, require_field
from geodam.io.text import fold
from geodam.translation import Text

SEVERITY_NAMES = ("severity", "severidad", "severidad_inundacion", "flood_severity")
_TOWN_NAMES = ("town", "centro_poblado", "poblado", "localidad", "name", "nombre")
_UNDERSTANDING_NAMES = ("understanding", "comprension", "comprension_severidad")
_UNDERSTANDINGS = {"vague": ("vague", "vaga"), "precise": ("precise", "precisa")}


def widened(
    table: pd.DataFrame, classes: list[str], total_names: Names, group_field: str | None
) -> pd.DataFrame:
    """With a column for each class, if it has that shape. Merged cells are carried down a town."""
    if (field := find_field(table, SEVERITY_NAMES)) is None:
        return table
    people = numbers(table, require_field(table, (*total_names, *POPULATION_NAMES)), low=0)
    keys = np.array([class_key(name or "") for name in labels(table, field)])
    for row in np.flatnonzero(~np.isin(keys, classes)):
        raise cell_error(
            table,
            field,
            int(row),
            Text("has no rate. The classes are: {classes}.", classes=listed(classes)),
        )
    columns = {f"par_{key}": np.where(keys == key, people, 0) for key in classes}
    town = find_field(table, [group_field] if group_field else _TOWN_NAMES)
    if town:
        columns[town] = table[town].astype(object).where(table[town].notna(), None).ffill()
        shared = (ARRIVAL.find(table), WARNING.find(table), find_field(table, _UNDERSTANDING_NAMES))
        columns |= {name: table[name].groupby(columns[town]).ffill() for name in shared if name}
    return table.assign(**columns, par_total=people)


def understandings(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The rows that state each understanding of the flood's severity."""
    if (field := find_field(table, _UNDERSTANDING_NAMES)) is None:
        return {}
    words = np.array([fold(word or "") for word in labels(table, field)])
    found = {name: np.isin(words, known) for name, known in _UNDERSTANDINGS.items()}
    is_blank = np.isin(words, ("", "na", "noaplica", "notapplicable"))
    for row in np.flatnonzero(~np.any([is_blank, *found.values()], axis=0)):
        raise cell_error(table, field, int(row), "must be vague or precise.")
    return found
