"""OpenQuake's ground-motion fields, with their sites, events and rates."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from geodam.errors import InputError, clause, counted, listed, warn
from geodam.io.fields import (
    cell_error,
    check_no_repeats,
    find_field,
    known_labels,
    known_numbers,
    require_field,
    source_of,
)
from geodam.io.layers import Layer, located, read_features, usable_shapes
from geodam.io.readings import note_column, note_rows
from geodam.io.text import existing_file
from geodam.overlay.ground import reprojected
from geodam.seismic.inputs import FieldInputs
from geodam.seismic.motion import IMPOSSIBLE_CMS
from geodam.seismic.scatter import Events

_EVENT_NAMES, _SITE_NAMES = ("event_id", "eid"), ("custom_site_id", "site_id", "sid")
_PGV_NAMES, _PGA_NAMES = ("gmv_PGV", "pgv"), ("gmv_PGA", "pga")
_RATE_NAMES = ("rate", "annual_rate", "yearly_rate", "occurrence_rate", "tasa", "tasa_anual")
_AS_WRITTEN = re.compile(rb"(#[^\n]*\n)?(?=[^\n]*event_id)(?=[^\n]*gmv_)[\w,().]+\r?\n")
_LARGE_BYTES, _ROWS_AT_ONCE = 2_000_000, 500_000
_FAR_M, _TOO_FAR_M = 5000, 15_000  # the last is OpenQuake's own limit for an asset


def read_events(places_m: np.ndarray, plane: Any, given: FieldInputs) -> tuple[Events, bool]:
    """The shaking at the nearest site to each place, and whether it has PGA."""
    parts, rows, used = list[pd.DataFrame](), 0, 0
    seen, stray = dict[str, None](), set[str]()
    for chunk in _chunks(given["gmf"]):
        if not parts:
            source, site_field = source_of(chunk), require_field(chunk, _SITE_NAMES)
            every, sites, site_of = _nearest_sites(given["gmf_sites"], site_field, places_m, plane)
        events = np.array(known_labels(chunk, require_field(chunk, _EVENT_NAMES)), dtype=object)
        named = np.array(known_labels(chunk, site_field), dtype=object)
        site = sites.get_indexer(named)
        seen, stray = seen | dict.fromkeys(events), stray | (set(named) - every)
        pgv, pga = (_values(chunk, names) for names in (_PGV_NAMES, _PGA_NAMES))
        part = pd.DataFrame({"event": events, "site": site, "pgv": pgv, "pga": pga})[site >= 0]
        parts.append(part.astype({"pgv": "float32", "pga": "float32"}))
        rows, used = rows + len(chunk), used + len(part)
    note_rows(source, used, rows - used)
    found = pd.concat(parts, ignore_index=True)
    _check(source, found, sites, stray)
    weights, is_yearly = _weights(pd.Index(list(seen)), source, given)
    if is_yearly:  # those that do not shake the network add nothing to any rate
        weights = weights[weights.index.isin(found["event"]) & (weights > 0)]
    # By name, whatever the order of the rows; and then mixed, so that the first few are a fair sample.
    weights = weights.sort_index().sample(frac=1, random_state=0)
    if not len(weights):
        raise InputError("No event of {source} has a rate above 0.", source=source)
    event, (pgv, pga) = (
        weights.index.get_indexer(found["event"]),
        np.zeros((2, len(weights), len(sites)), "float32"),
    )
    found, event = found[event >= 0], event[event >= 0]
    pgv[event, found["site"]], pga[event, found["site"]] = found["pgv"], found["pga"].fillna(0)
    total = float(weights.sum())
    shares = weights.to_numpy() / total
    return Events(pgv, pga, site_of, shares, total if is_yearly else None), found[
        "pga"
    ].notna().any()


def _chunks(source: Layer) -> Iterator[pd.DataFrame]:
    """A large file as OpenQuake wrote it is read a part at a time."""
    if isinstance(source, str | Path) and Path(source).suffix.lower() == ".csv":
        with (file := existing_file(source)).open("rb") as stream:
            head = _AS_WRITTEN.match(stream.read(100_000))
        if head and file.stat().st_size > _LARGE_BYTES:
            ids = dict.fromkeys((*_EVENT_NAMES, *_SITE_NAMES), str)
            options: Any = {"skiprows": int(bool(head[1])), "dtype": ids, "index_col": False}
            try:
                with pd.read_csv(file, chunksize=_ROWS_AT_ONCE, **options) as reader:
                    for chunk in reader:
                        chunk.attrs["source"] = str(source)
                        yield chunk
            except (pd.errors.ParserError, UnicodeDecodeError) as error:
                raise InputError(
                    "{name} is damaged: {reason}. Export it again.",
                    name=source,
                    reason=clause(error),
                ) from None
            return
    expected = (_EVENT_NAMES, _SITE_NAMES, _PGV_NAMES)
    yield read_features(source, expected=expected, text=_EVENT_NAMES + _SITE_NAMES)


def _values(chunk: pd.DataFrame, names: tuple[str, ...]) -> np.ndarray | float:
    is_pgv = names == _PGV_NAMES
    if (field := find_field(chunk, names)) is None:
        if is_pgv:
            raise InputError(
                "{source} has no gmv_PGV, and no other measure is converted to it. Add PGV to the "
                "intensity measure types in OpenQuake.",
                source=source_of(chunk),
            )
        return np.nan
    unit, most = ("cm/s", 10 * IMPOSSIBLE_CMS) if is_pgv else ("g", 30)
    values = known_numbers(chunk, field, low=0, high=most, unit=unit)
    note_column(chunk.attrs.get("source"), field, unit)
    return values


def _nearest_sites(
    given: Layer, field: str, places_m: np.ndarray, plane: CRS
) -> tuple[set[str], pd.Index, np.ndarray]:
    """The names of all the sites and of those that are needed, and which of these each place has."""
    table = read_features(given, expected=(_SITE_NAMES, ("lon",), ("lat",)), text=_SITE_NAMES)
    mesh = located(table, None, "--gmf-sites")
    own = require_field(mesh, (field, *_SITE_NAMES))
    names = pd.Index(known_labels(mesh, own))
    check_no_repeats(mesh, own, names)
    spots = shapely.bounds(reprojected(usable_shapes(mesh, "point"), mesh.crs, plane))[:, :2]
    for row in np.flatnonzero(np.isnan(spots[:, 0])):
        raise cell_error(mesh, own, int(row), "has no place. Give its lon and lat.")
    distance_m, nearest = KDTree(np.nan_to_num(spots, posinf=1e12)).query(places_m)
    if distance_m.max() > _TOO_FAR_M:
        raise InputError(
            "Part of the network is {km:,.0f} km from the nearest site of {source}. Check --crs, or "
            "compute the fields at sites on the network.",
            source=source_of(mesh),
            km=distance_m.max() / 1000,
        )
    if distance_m.max() > _FAR_M:
        warn(
            "Part of the network is {km:,.1f} km from the nearest site of {source}, whose shaking it "
            "takes. Closer sites would be better.",
            source=source_of(mesh),
            km=distance_m.max() / 1000,
        )
    needed, site_of = np.unique(nearest, return_inverse=True)
    return set(names), names[needed], site_of


def _check(source: str, found: pd.DataFrame, sites: pd.Index, stray: set[str]) -> None:
    if stray:
        raise InputError(
            "{source} has sites that --gmf-sites has not: {names}. Give the sites of the same calculation.",
            source=source,
            names=listed(sorted(stray)),
        )
    if found.empty:
        raise InputError("{source} has no row for any site near the network.", source=source)
    if (twice := found.duplicated(["event", "site"])).any():
        raise InputError(
            "{source} has event {event} twice at one site. Give the fields of one calculation.",
            source=source,
            event=found["event"][twice].iloc[0],
        )
    if len(silent := sites.delete(found["site"].unique())):
        warn(
            "{source} has no row for {sites} near the network, where it is taken never to shake: {names}.",
            source=source,
            sites=counted(len(silent), "site"),
            names=listed(silent),
        )


def _weights(seen: pd.Index, source: str, given: FieldInputs) -> tuple[pd.Series, bool]:
    """By event; and whether they are yearly rates."""
    years = given["event_years"]
    if given["events"] is None:
        return pd.Series(1 / (years or 1), seen), bool(years)
    table = read_features(given["events"], expected=(_EVENT_NAMES,), text=_EVENT_NAMES)
    field = require_field(table, _EVENT_NAMES)
    names = pd.Index(known_labels(table, field))
    check_no_repeats(table, field, names)
    if len(strangers := seen.difference(names)):
        raise InputError(
            "{source} has events that --events has not: {names}. Give those of the same calculation.",
            source=source,
            names=listed(strangers),
        )
    if rate_field := find_field(table, _RATE_NAMES):
        if years:
            raise InputError(
                "{source} has its own rates. Leave --event-years out.", source=source_of(table)
            )
        return pd.Series(known_numbers(table, rate_field, low=0), names), True
    if not years and (sets := find_field(table, ("ses_id",))) and table[sets].nunique() > 1:
        warn(
            "{source} holds several event sets. Without --event-years, its events are taken as so "
            "many draws of one earthquake, and there are no yearly figures.",
            source=source_of(table),
        )
    return pd.Series(_branch_weights(table, given["realizations"]) / (years or 1), names), bool(
        years
    )


def _branch_weights(events: pd.DataFrame, given: Layer | None) -> np.ndarray:
    field = (find_field if given is None else require_field)(events, ("rlz_id", "rlz"))
    branches = known_labels(events, field) if field else [""] * len(events)
    if given is None:
        if len(set(branches)) > 1:
            raise InputError(
                "{source} has events of {count} realisations. Give their weights as --realizations.",
                source=source_of(events),
                count=len(set(branches)),
            )
        return np.ones(len(events))
    table = read_features(given, expected=(("rlz_id",), ("weight",)), text=("rlz_id",))
    names = known_labels(table, require_field(table, ("rlz_id", "rlz", "ordinal")))
    weights = known_numbers(table, require_field(table, ("weight", "peso")), low=0, high=1)
    if abs(weights.sum() - 1) > 0.01 or len(set(names)) < len(names) or set(branches) - set(names):
        raise InputError(
            "{source} needs one row for each rlz_id of the events, with weights that add up to 1.",
            source=source_of(table),
        )
    return pd.Series(weights, names)[branches].to_numpy()
