"""Mexico City's seismic zones, their design spectra, and the thesis's leak-or-break ratio."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd

from geodam.errors import InputError, counted, listed, warn
from geodam.io.fields import (
    cell_error,
    chosen_field,
    find_field,
    labels,
    numbers,
    require_field,
    source_of,
)
from geodam.io.layers import Layer, read_features, usable_shapes
from geodam.io.text import fold
from geodam.io.units import GRAVITY
from geodam.overlay.lines import zones_crossed
from geodam.translation import Text

BREAK_RATIO = 0.15
ZONE_NAMES = (
    "zone",
    "zona",
    "zona_ntc",
    "ntc",
    "zona_sismica",
    "zonificacion",
    "seismic_zone",
    "zonas",
)
ZONE_TABLE_COLUMNS = (ZONE_NAMES, ("c",), ("a0",), ("ta", "ta_s"), ("tb", "tb_s"), ("r",))


@dataclass(frozen=True)
class Zone:
    """A row of the zone table. Accelerations are fractions of g and periods are in seconds."""

    name: str
    c: float
    a0: float
    ta: float
    tb: float
    r: float
    td: float


NTC_2004 = (
    Zone("I", 0.16, 0.04, 0.2, 1.35, 1.0, 1.35),
    Zone("II", 0.32, 0.08, 0.2, 1.35, 1.33, 0.2),
    Zone("IIIa", 0.40, 0.10, 0.53, 1.8, 2.0, 0.53),
    Zone("IIIb", 0.45, 0.11, 0.85, 3.0, 2.0, 0.85),
    Zone("IIIc", 0.40, 0.10, 1.25, 4.2, 2.0, 1.25),
    Zone("IIId", 0.30, 0.10, 0.85, 4.2, 2.0, 0.85),
)
_ROMAN = {"1": "i", "2": "ii", "3": "iii"}
_EVERYDAY_NAMES = {"lomas": "i", "transicion": "ii", "lago": "iii"}


def zone_key(label: str) -> str:
    """What different spellings of one zone share.

    >>> zone_key("Zona III-b"), zone_key("3 B"), zone_key("Zona de Transición")
    ('iiib', 'iiib', 'ii')
    """
    key = re.sub(r"^(sub)?zon[ae](de)?(?=.)", "", fold(label))
    key = re.sub(r"^[123](?=[a-d]?$)", lambda digit: _ROMAN[digit[0]], key)
    return _EVERYDAY_NAMES.get(key, key)


def pipe_period_s(thickness_ratio: np.ndarray, elastic_modulus_gpa: float) -> np.ndarray:
    """Equations 4-8 and 4-9, which take the modulus in kgf/m²."""
    return 2 * np.pi / np.sqrt(elastic_modulus_gpa * 1e9 / GRAVITY * thickness_ratio**3 / 12)


def ground_response(zones: np.ndarray, period_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spectrum's ordinate in g (equations 4-1 to 4-4) and DPS in metres (4-10)."""
    c, a0, ta, tb, r, td = zones.T
    ordinate = np.where(
        period_s < ta, a0 + (c - a0) * period_s / ta, c * np.minimum(tb / period_s, 1) ** r
    )
    return ordinate, ordinate * c * ta * td


def zone_rows(given: Layer | None) -> dict[str, Zone]:
    if given is None:
        return {zone_key(zone.name): zone for zone in NTC_2004}
    table = read_features(given, expected=ZONE_TABLE_COLUMNS, text=ZONE_NAMES)
    name_field, *fields = (require_field(table, names) for names in ZONE_TABLE_COLUMNS)
    limits = (3, 3, 20, 20, 10)
    columns = [
        numbers(table, f, low=1e-6, high=top, unit="s")
        for f, top in zip(fields, limits, strict=True)
    ]
    td_field = find_field(table, ("td", "td_s"))
    no_td = np.full(len(table), np.nan)
    td = numbers(table, td_field, low=1e-6, high=20, unit="s") if td_field else no_td
    rows: dict[str, Zone] = {}
    for position, name in enumerate(labels(table, name_field)):
        if name is None or zone_key(name) in rows:
            raise cell_error(
                table, name_field, position, "must name a zone that no other row does."
            )
        c, a0, ta, tb, r = values = [float(column[position]) for column in columns]
        for field, value in zip(fields, values, strict=True):
            if np.isnan(value):
                raise cell_error(table, field, position, "must be a number.")
        if tb < ta:
            raise cell_error(table, fields[3], position, "must not be less than ta.")
        usual_td = tb if zone_key(name) == "i" else ta
        rows[zone_key(name)] = Zone(
            name, c, a0, ta, tb, r, np.nan_to_num(td[position], nan=usual_td)
        )
    return rows


def worst_zones(
    pipes: gpd.GeoDataFrame,
    lines: np.ndarray,
    period_s: np.ndarray,
    zones: gpd.GeoDataFrame,
    zone_field: str | None,
    rows: Mapping[str, Zone],
    zone_map: Mapping[str, str],
) -> pd.DataFrame:
    """For each pipe, the zone that gives it the largest DPS, and all the zones that it runs in."""
    field = chosen_field(zones, zone_field, ZONE_NAMES, "--zone-field")
    names = labels(zones, field or require_field(zones, ZONE_NAMES, "--zone-field"))
    areas = usable_shapes(zones, "polygon")
    areas[pd.isna(names)] = None
    pipe, polygon, share = zones_crossed(lines, pipes.crs, areas, zones.crs)
    source = source_of(zones, "the zones")
    if not pipe.size:
        raise InputError(
            "No pipe of {source} lies in a named zone of {zones}. Check the CRS of both (--crs, --zones-crs).",
            source=source_of(pipes, "the pipes"),
            zones=source,
        )
    inside = np.bincount(pipe, share, len(lines))
    worst = _worst(pipe, names[polygon], period_s, rows, zone_map, source)
    if partly := np.count_nonzero((inside > 0) & (inside < 0.99)):
        warn(
            "{pipes} partly outside {source}: the part inside sets the zone.",
            pipes=counted(partly, "pipe"),
            source=source,
        )
    return worst


def zone_column(
    tables: Sequence[pd.DataFrame],
    given: str | None,
    rows: Mapping[str, Zone],
    zone_map: Mapping[str, str],
    *,
    trusted: bool,
) -> tuple[pd.DataFrame | None, str | None]:
    """The table and column that give each pipe's seismic zone. Utilities have other zones too."""
    if given:
        table = next((table for table in tables if find_field(table, [given])), tables[-1])
        if trusted or find_field(table, [given]):
            return table, require_field(table, [given], "--zone-field")
        warn(
            "--zone-field is not used: there are no --zones, and the pipes have no '{given}'.",
            given=given,
        )
        return None, None
    known = {*rows, *map(zone_key, zone_map)}
    for table, name in product(tables, ZONE_NAMES):
        field = find_field(table, [name])
        used = set(labels(table, field)) - {None} if field else set()
        seismic = any(zone_key(part) in known for label in used for part in label.split("+"))
        seismic &= bool(zone_map) or not all(label.isdecimal() for label in used)
        if trusted and seismic:
            return table, field
        # An earlier result holds the zones that were found for it.
        if used and (trusted or seismic) and "pgv_cover" not in table:
            warn(
                "{source}, column '{field}' is not used. If it holds the seismic zones, name it with --zone-field.",
                source=source_of(table, "the pipes"),
                field=field,
            )
    return None, None


def stated_zones(
    table: pd.DataFrame,
    field: str,
    period_s: np.ndarray,
    rows: Mapping[str, Zone],
    zone_map: Mapping[str, str],
) -> pd.DataFrame:
    """`worst_zones` from a column, where a pipe in several has them as in "I+II"."""
    names = pd.Series(labels(table, field), dtype=object).dropna()
    source = Text("{source}, column '{field}'", source=source_of(table, "the pipes"), field=field)
    if names.empty:
        raise InputError("{source} is empty for every pipe. Fill it in.", source=source)
    names = names.str.split("+").explode().str.strip()
    return _worst(names.index.to_numpy(), names.to_numpy(), period_s, rows, zone_map, source)


def _worst(
    pipe: np.ndarray,
    names: np.ndarray,
    period_s: np.ndarray,
    rows: Mapping[str, Zone],
    zone_map: Mapping[str, str],
    source: str,
) -> pd.DataFrame:
    zone_of = _match(set(names), rows, zone_map, source)
    table = list(rows.values())
    position = {label: table.index(zone) for label, zone in zone_of.items()}
    row = np.array([position[label] for label in names])
    ordinate, dps = ground_response(np.array([astuple(z)[1:] for z in table])[row], period_s[pipe])
    zone_names = np.array([zone.name for zone in table], dtype=object)
    pairs = pd.DataFrame({"pipe": pipe, "row": row, "accel_g": ordinate, "dps_m": dps})
    pairs = pairs.drop_duplicates(["pipe", "row"]).sort_values("row")
    pairs["zone"] = zone_names[pairs["row"]]
    worst = pairs.sort_values("dps_m", na_position="first", kind="stable")
    worst = worst.drop_duplicates("pipe", keep="last").set_index("pipe")
    worst["zones"] = worst["zone"]
    crossing = pairs[pairs["pipe"].duplicated(keep=False)].groupby("pipe")["zone"].agg("+".join)
    worst.loc[crossing.index, "zones"] = crossing
    return worst[["zone", "zones", "accel_g", "dps_m"]].reindex(range(len(period_s)))


def _match(
    used: set[str], rows: Mapping[str, Zone], zone_map: Mapping[str, str], source: str
) -> dict[str, Zone]:
    known = listed((zone.name for zone in rows.values()), 20)
    for target in zone_map.values():
        if zone_key(target) not in rows:
            raise InputError(
                "--zone-map gives '{target}', but the zone table has only {known}.",
                target=target,
                known=known,
            )
    mapped = {zone_key(label): zone_key(target) for label, target in zone_map.items()}
    keys = {label: mapped.get(zone_key(label), zone_key(label)) for label in used}
    if unknown := sorted(label for label, key in keys.items() if key not in rows):
        example = rows["iiib"].name if "iiib" in rows else next(iter(rows.values())).name
        raise InputError(
            "{source} has zones with no row in the zone table: {unknown}. The table has {known}. "
            'Map each with --zone-map, as in "{label}={example}", or give it a row with '
            "--zone-table (columns zone, c, a0, ta, tb, r, td).",
            source=source,
            unknown=listed(unknown),
            known=known,
            label=unknown[0],
            example=example,
        )
    return {label: rows[key] for label, key in keys.items()}
