"""Inhabitants under a flood: the people in each class, row by row."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from geodam.consequences.flood import Flood
from geodam.consequences.inhabitants import USUAL, Inhabitants
from geodam.errors import InputError, counted, listed, warn
from geodam.io.crs import describe_bounds
from geodam.io.fields import source_of
from geodam.overlay.polygons import Coverage
from geodam.progress import Progress


def exposure_columns(
    places: Inhabitants, flood: Flood, progress: Progress
) -> tuple[dict[str, Any], str]:
    """The result's columns, and the period that the par_ ones are of."""
    shares, beyond, arrival_min = _cover(places, flood, progress)
    count, placed = len(places.rows), shares.sum(axis=1) > 0

    def added(values: np.ndarray) -> np.ndarray:
        return np.bincount(places.row, values, count)

    # Unknown is not zero: a row has no figure if none of it could be placed, or only by unknown counts.
    outside = (added(placed) == 0) & (added(np.ones(len(placed))) > 0)

    def people_in(share: np.ndarray, people: np.ndarray) -> np.ndarray:
        unknown = (share > 0) & np.isnan(people)
        known = added(np.nan_to_num(share * people))
        return np.where((added(unknown) > 0) & (known == 0), np.nan, known)

    wet = shares[:, 1:].sum(axis=1)
    by_period = {}
    for period, people in places.people.items():
        classes = {
            key: people_in(shares[:, code], people) for code, key in enumerate(flood.scheme.keys, 1)
        }
        by_period[period] = {
            key: np.where(outside, np.nan, values)
            for key, values in (classes | {"total": people_in(wet, people)}).items()
        }
    main = (
        USUAL
        if USUAL in by_period
        else max(by_period, key=lambda p: np.nansum(by_period[p]["total"]))
    )
    people = places.people[main]
    # A block's flooded share is of its area, or of its people where they are placed in it.
    weight = np.where(added(np.nan_to_num(people))[places.row] > 0, np.nan_to_num(people), 1)
    earliest = np.full(count, np.nan)
    np.fmin.at(earliest, places.row, arrival_min)
    columns = {f"par_{key}": values for key, values in by_period[main].items()} | {
        "pop_dry": people_in(shares[:, 0], people),
        "pop_beyond": people_in(beyond, people),
        "wet_share": np.where(
            outside, np.nan, added(wet * weight) / np.maximum(added(weight), 1e-300)
        ),
        "arrive_min": earliest,
    }
    for period in sorted(set(by_period) - {USUAL}):
        columns |= {f"{period}_{key}": values for key, values in by_period[period].items()}
    _report(places, flood, people, wet > 0, beyond, arrival_min)
    return columns, main


def _cover(
    places: Inhabitants, flood: Flood, progress: Progress
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    coverage = Coverage(places.shapes, places.crs, flood.grid, len(flood.scheme.classes))
    windows = [window for window in flood.stack.windows if coverage.parts_in(window).size]
    for tally in flood.scan(
        lambda w, c: coverage.tally(w, c.codes, c.arrival_min), windows, progress
    ):
        coverage.add(tally)
    shares, beyond = coverage.shares()
    if not shares.any():
        raise InputError(
            f"No {places.noun} of {source_of(places.rows, 'those given')} "
            f"({describe_bounds(shapely.total_bounds(places.shapes), places.crs)}) overlaps "
            f"{flood.name} ({flood.grid}). Check the CRS of both (--crs, --flood-crs)."
        )
    whole = places.whole & shares.any(axis=1)
    worst = shares.shape[1] - 1 - (shares[whole, ::-1] > 0).argmax(axis=1)
    shares[whole], beyond[whole] = np.eye(shares.shape[1])[worst], 0
    return shares, beyond, coverage.least()


def _report(
    places: Inhabitants,
    flood: Flood,
    people: np.ndarray,
    flooded: np.ndarray,
    beyond: np.ndarray,
    arrival_min: np.ndarray,
) -> None:
    source = source_of(places.rows, f"the {places.noun}s")

    def which(chosen: np.ndarray) -> str:
        rows = np.unique(places.row[chosen])
        return f"{counted(len(rows), places.noun)} (feature {listed(rows + 1, 5)})"

    shapeless = pd.isna(places.shapes)
    if shapeless.any():
        warn(
            f"{source}: {which(shapeless)} with no area, and {np.nansum(people[shapeless]):,.0f} "
            "people who cannot be placed. They are counted in pop_beyond."
        )
    if (over := (beyond > 0) & ~shapeless).any():
        warn(
            f"{source}: {which(over)} wholly or partly beyond the edge of {flood.name}, with "
            f"{np.nansum((people * beyond)[over]):,.1f} people outside it. Whether the flood "
            "reaches them is unknown; they are counted in pop_beyond."
        )
    if (unknown := np.isnan(sum(places.people.values(), np.zeros(1)))).any():
        warn(
            f"{source}: {which(unknown)} with an unknown or suppressed population, of which "
            f"{len(np.unique(places.row[unknown & flooded])):,} flooded. The totals leave those "
            "people out."
        )
    if "arrival" in flood.ranges and (late := flooded & np.isnan(arrival_min)).any():
        warn(f"{source}: {which(late)} with no arrival time in most of their flooded cells.")
    if not flooded.any():
        warn(f"{flood.name} floods none of {source}. If it should, check the CRS of both.")
