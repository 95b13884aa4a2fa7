"""What the flood-comparison method needs of each town: its distance, and two peak flows."""

import numpy as np
import pandas as pd

from geodam.errors import InputError, listed
from geodam.io.fields import cell_error, check_no_repeats, labels, require_field, source_of
from geodam.io.layers import Layer, read_features
from geodam.io.measures import FLOW, Measure
from geodam.io.text import fold
from geodam.io.unit_words import KILOMETRES
from geodam.translation import Text

_TOWN_NAMES = ("town", "group", "name", "poblado", "centro_poblado", "localidad", "nombre")
_COLUMNS = (
    Measure("distance dist distancia distancia_a_presa", KILOMETRES),
    Measure("peak peak_flow pico caudal_pico gasto_pico gasto_maximo", FLOW),
    Measure("q10 caudal_10 gasto_10 caudal_10_años", FLOW),
)
_LONGEST_KM = 1000


def reach(
    par: pd.DataFrame, towns: Layer | None, group_field: str, at_risk: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the failure's peak over the ten-year flood, and the distance in km."""
    if towns is None:
        if not _COLUMNS[0].find(par):
            raise InputError(
                "The flood-comparison method needs --towns: a table with town, distance_km, "
                "peak_m3s and q10_m3s. Or put the last three beside the population at risk."
            )
        return _figures(par, at_risk)
    names = (*_TOWN_NAMES, group_field)
    table = read_features(towns, expected=(names, *(c.names for c in _COLUMNS)), text=names)
    name_field = require_field(table, names)
    keys = pd.Index([fold(name or "") for name in labels(table, name_field)])
    check_no_repeats(table, name_field, keys)
    own = labels(par, require_field(par, [group_field], "--group-field"))
    row = keys.get_indexer([fold(name or "") for name in own])
    if missing := sorted({name or Text("(no name)") for name in own[(row < 0) & at_risk]}):
        raise InputError(
            "{source} has no row for {missing}, where people are at risk. Add them.",
            source=source_of(table),
            missing=listed(missing),
        )
    ratio, distance_km = _figures(table, np.isin(np.arange(len(table)), row[at_risk]))
    return np.where(row < 0, np.nan, ratio[row]), np.where(row < 0, np.nan, distance_km[row])


def _figures(table: pd.DataFrame, needed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    fields = [measure.require(table) for measure in _COLUMNS]
    distance_km = _COLUMNS[0].values(table, fields[0], 0, _LONGEST_KM, Text("Give it in km."))
    peak, usual = (
        _COLUMNS[1].values(table, fields[1], 0),
        _COLUMNS[2].values(table, fields[2], 1e-6),
    )
    for field, values in zip(fields, (distance_km, peak, usual), strict=True):
        if (empty := np.isnan(values) & needed).any():
            raise cell_error(
                table, field, int(empty.argmax()), "must be a number, as people are at risk there."
            )
    return peak / usual, distance_km
