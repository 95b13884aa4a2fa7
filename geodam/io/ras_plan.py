"""A HEC-RAS plan's 2D areas. Heights and speeds are in SI; coordinates stay as they are stored."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from geodam.errors import InputError, clause, listed, warn
from geodam.io.ras import attribute, is_hdf, open_hdf
from geodam.io.text import existing_file
from geodam.io.units import LENGTH_TO_M

_AREAS = "2D Flow Areas"
_OUTPUT = "Results/Unsteady/Output/Output Blocks/Base Output"
_SERIES, _SUMMARY = f"{_OUTPUT}/Unsteady Time Series", f"{_OUTPUT}/Summary Output"
_UNITS = {"SI": "m", "US": "ft"}
_MIN_PER_DAY = 1440
_NO_VALUE = 9999


@dataclass(frozen=True)
class Area:
    """Arrays by cell include the ghost cells around the mesh, which have no bed."""

    file: Any
    name: str
    to_m: float

    def _stored(self, name: str) -> Any:
        return self.file.get(f"Geometry/{_AREAS}/{self.name}/{name}")

    def _needed(self, name: str) -> np.ndarray:
        if (dataset := self._stored(name)) is None:
            raise InputError(
                "{filename} lacks '{name}' for the area '{area}'. Give the plan's file whole, as HEC-RAS wrote it.",
                filename=self.file.filename,
                name=name,
                area=self.name,
            )
        return dataset[()]

    def _in_si(self, values: np.ndarray) -> np.ndarray:
        unknown = (values == -_NO_VALUE) | (np.abs(values) > 1e30)
        return np.where(unknown, np.nan, values) * np.float64(self.to_m)

    @cached_property
    def bed(self) -> np.ndarray:
        """Each cell's lowest ground."""
        return self._in_si(self._needed("Cells Minimum Elevation"))

    @property
    def tops(self) -> np.ndarray:
        """Each cell's highest ground, where its table of volumes ends; infinite if it has none."""
        spans, rows = (self._stored(f"Cells Volume Elevation {n}") for n in ("Info", "Values"))
        tops = np.full(len(self.bed), np.inf)
        if spans is not None and rows is not None:
            filled = (spans := spans[()])[:, 1] > 0
            tops[filled] = rows[:, 0][spans[filled].sum(axis=1) - 1] * self.to_m
        return tops

    @property
    def centres(self) -> np.ndarray:
        return self._needed("Cells Center Coordinate")

    @property
    def faces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each face's two cells, its unit normal and its length."""
        geometry = self._needed("Faces NormalUnitVector and Length").astype(float)
        return self._needed("Faces Cell Indexes"), geometry[:, :2], geometry[:, 2]

    def rings(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of every cell in a row, and how many each has."""
        corners = self._needed("Cells FacePoint Indexes")
        points, counts = self._needed("FacePoints Coordinate"), (corners >= 0).sum(axis=1)
        starts, flat = np.cumsum(counts) - counts, points[corners[corners >= 0]]
        places: list[int] = []
        added, grown = [np.zeros((0, 2))], counts.copy()
        for cell, ends, bends in self._bent_faces():
            ring = corners[cell, : counts[cell]].tolist()
            for n, edge in enumerate(zip(ring, ring[1:] + ring[:1], strict=True)):
                if set(edge) == set(ends):
                    places += [starts[cell] + n + 1] * len(bends)
                    added.append(bends if edge == ends else bends[::-1])
                    grown[cell] += len(bends)
        return np.insert(flat, places, np.concatenate(added), axis=0), grown

    def _bent_faces(self) -> Iterator[tuple[int, tuple[int, ...], np.ndarray]]:
        """Faces on the perimeter follow its bends between their two ends."""
        spans, bends = self._stored("Faces Perimeter Info"), self._stored("Faces Perimeter Values")
        if spans is None or bends is None:
            return
        spans, bends = spans[()], bends[()]
        cells, ends = self._needed("Faces Cell Indexes"), self._needed("Faces FacePoint Indexes")
        for face in np.flatnonzero(spans[:, 1] > 0):
            start, count = spans[face]
            for cell in cells[face][~np.isnan(self.bed[cells[face]])]:
                yield cell, tuple(ends[face].tolist()), bends[start : start + count]

    def held_m3(self, levels: np.ndarray) -> float:
        """The water under these levels, by the model's own tables; NaN if it has none."""
        names = "Volume Elevation Info", "Volume Elevation Values", "Surface Area"
        stored = [self._stored(f"Cells {name}") for name in names]
        if any(dataset is None for dataset in stored):
            return np.nan
        spans, rows, areas = (dataset[()] for dataset in stored)
        total = 0.0
        for cell in np.flatnonzero(levels > self.bed):
            table, level = rows[spans[cell, 0] :][: spans[cell, 1]], levels[cell] / self.to_m
            if len(table):
                above = max(level - table[-1, 0], 0) * areas[cell]
                total += float(np.interp(level, table[:, 0], table[:, 1]) + above)
        return total * self.to_m**3

    def peak(self, name: str) -> np.ndarray | None:
        """A maximum over every computed step, saved or not."""
        dataset = self.file.get(f"{_SUMMARY}/{_AREAS}/{self.name}/Maximum {name}")
        return None if dataset is None else self._in_si(dataset[0])

    @property
    def peak_minutes(self) -> np.ndarray:
        """When each cell's water stood highest."""
        dataset = self.file.get(f"{_SUMMARY}/{_AREAS}/{self.name}/Maximum Water Surface")
        return np.zeros(len(self.bed)) if dataset is None else dataset[1] * np.float64(_MIN_PER_DAY)

    def has(self, name: str) -> bool:
        return f"{_SERIES}/{_AREAS}/{self.name}/{name}" in self.file

    def series(self, name: str, steps: slice) -> np.ndarray:
        """A row for each of these saved steps."""
        return self._in_si(self.file[f"{_SERIES}/{_AREAS}/{self.name}/{name}"][steps])


@dataclass(frozen=True)
class Plan:
    areas: list[Area]
    unit: str
    projection: str
    minutes: np.ndarray
    """Of each saved step, from the start of the simulation."""
    breach_min: float
    """When the first structure breached; NaN if none did."""


@contextmanager
def open_plan(path: str | Path) -> Iterator[Plan]:
    if not is_hdf(existing_file(path)):
        raise InputError(
            "{path} is not an HDF file. Give the plan's results, named like project.p01.hdf.",
            path=path,
        )
    try:
        with open_hdf(path) as file:
            yield _plan(file, str(path))
    except OSError as error:
        raise InputError(
            "{path} is damaged: {reason}. Let HEC-RAS finish, or compute the plan again.",
            path=path,
            reason=clause(error),
        ) from None


def _plan(file: Any, source: str) -> Plan:
    if "Results" not in file:
        raise InputError(
            "{source} holds no results. Compute the plan, and give its file, named like project.p01.hdf.",
            source=source,
        )
    names = dict.fromkeys(n for at in (_SERIES, _SUMMARY) for n in file.get(f"{at}/{_AREAS}", ()))
    if not names:
        raise InputError(
            "{source} has no unsteady results for a 2D area. Export its rasters from RAS Mapper.",
            source=source,
        )
    if (unit := _UNITS.get(attribute(file, "Units System")[:2].upper())) is None:
        raise InputError(
            "{source} does not say whether it is in feet or metres. Give the plan's file whole, as HEC-RAS wrote it.",
            source=source,
        )
    areas = [Area(file, name, LENGTH_TO_M[unit]) for name in names]
    minutes = _minutes(file.get(f"{_SERIES}/Time"))
    if len(minutes) < 2 or not all(area.has("Water Surface") for area in areas):
        raise InputError(
            "{source} has no water surface through time. Compute the plan again with a Mapping "
            "Output Interval of a few minutes.",
            source=source,
        )
    _warn_of_the_run(file, source)
    return Plan(areas, unit, attribute(file, "Projection"), minutes, _breach_min(file[_SERIES]))


def _minutes(days: Any) -> np.ndarray:
    """A run that stopped early leaves rows that were never filled."""
    minutes = np.zeros(0) if days is None else days[()].astype(float) * _MIN_PER_DAY + 0
    stalled = np.flatnonzero(~(np.diff(minutes) > 0))
    return minutes[: stalled[0] + 1] if stalled.size else minutes


def _breach_min(series: Any) -> float:
    days: list[float] = []
    series.visititems(lambda _, n: days.extend(np.ravel(n.attrs.get("Breach at Time (Days)", []))))
    return min((float(day) * _MIN_PER_DAY for day in days if 0 <= day < _NO_VALUE), default=np.nan)


def _warn_of_the_run(file: Any, source: str) -> None:
    summary = file.get("Results/Unsteady/Summary")
    verdict = "" if summary is None else attribute(summary, "Solution")
    if verdict and "success" not in verdict.lower():
        warn(
            "{source} is from a run that did not end well: '{verdict}'. It may miss the peak.",
            source=source,
            verdict=verdict,
        )
    if others := [f"'{n}'" for n in ("Cross Sections", "Storage Areas") if n in file[_SERIES]]:
        warn(
            "{source} also has results for {others}. Only its 2D areas are mapped, so whoever is "
            "elsewhere is not counted.",
            source=source,
            others=listed(others),
        )
