"""A flood's rasters, read together and classified window by window."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from rasterio.windows import Window

from geodam.consequences.choices import GRAHAM_HIGH_DV
from geodam.consequences.flood_checks import extremes, question_unusual, refuse_impossible
from geodam.consequences.severity import Scheme, scheme_of
from geodam.errors import InputError, check_choice, check_range, counted, flag_of, listed, warn
from geodam.io.layers import Layer
from geodam.io.rasters import Raster, open_rasters
from geodam.io.units import LENGTH_TO_M, TIME_TO_MIN, question_unit
from geodam.overlay.grids import Cells, Stack
from geodam.progress import Progress, silent

RasterLike = Raster | str | Path
T = TypeVar("T")

_DRY_WITH_FLOW = "dry with flow"
_NOTABLE_DV = 0.2  # m²/s, the lowest limit of any scheme


@dataclass(frozen=True)
class Classified:
    """One window: class codes, arrival in minutes if known, and what was seen in reading it."""

    codes: np.ndarray
    arrival_min: np.ndarray | None
    ranges: dict[str, tuple[float, float]]
    unknown_cells: dict[str, int]


class Flood:
    """The rasters of one flood, on one grid, with the scheme that classifies them."""

    def __init__(
        self,
        scheme: Scheme,
        *,
        depth: RasterLike | None = None,
        velocity: RasterLike | None = None,
        dv: RasterLike | None = None,
        arrival: RasterLike | None = None,
        unit: str = "m",
        arrival_unit: str = "min",
        min_depth: float = 0.0,
        flood_crs: Any = None,
    ) -> None:
        check_choice(unit, LENGTH_TO_M, "--unit")
        check_choice(arrival_unit, TIME_TO_MIN, "--arrival-unit")
        check_range(min_depth, "--min-depth (m)", 0, 10)
        given = {"depth": depth, "dv": dv, "velocity": velocity, "arrival": arrival}
        needed = _needed(scheme, {name for name, raster in given.items() if raster is not None})
        wanted = {name: r for name, r in given.items() if r is not None and name in needed}
        files = [Path(r).resolve() for r in wanted.values() if not isinstance(r, Raster)]
        if len(set(files)) < len(files):
            raise InputError(f"One file is given for two of: {listed(map(flag_of, wanted))}.")
        rasters = dict(
            zip(wanted, open_rasters(wanted.values(), flood_crs, "--flood-crs"), strict=True)
        )
        for name, raster in rasters.items():
            taken, flag = (
                (arrival_unit, "--arrival-unit") if name == "arrival" else (unit, "--unit")
            )
            question_unit(raster.name, raster.unit, taken, flag)
        self.stack = Stack(rasters)
        self.scheme, self.grid, self._min_depth = scheme, self.stack.grid, min_depth
        metres = LENGTH_TO_M[unit]
        self._to_si = {"depth": metres, "velocity": metres, "dv": metres**2}
        self._to_si["arrival"] = TIME_TO_MIN[arrival_unit]
        self.name = next(iter(self.stack.rasters.values())).name
        self.ranges: dict[str, tuple[float, float]] = {}

    def scan(
        self,
        work: Callable[[Window, Classified], T],
        windows: Sequence[Window],
        progress: Progress = silent,
    ) -> Iterator[T]:
        """Work on each classified window, and at the end say what was odd about the rasters."""

        def classify_and_work(window: Window, cells: Cells) -> tuple[T, dict, dict]:
            classified = self._classify(cells)
            return work(window, classified), classified.ranges, classified.unknown_cells

        unknown = Counter[str]()
        for result, ranges, unknown_cells in self.stack.scan(classify_and_work, windows, progress):
            for name, (least, most) in ranges.items():
                known = self.ranges.get(name, (least, most))
                self.ranges[name] = min(known[0], least), max(known[1], most)
            unknown.update(unknown_cells)
            yield result
        self._report(unknown)

    def _classify(self, cells: Cells) -> Classified:
        first = next(iter(cells))
        ranges = {first: self._in_si(first, cells[first])}
        floor = self._min_depth * (1 + 1e-6) if first == "depth" else 0.0
        wet = cells[first] > floor
        unknown = {}
        for name in list(cells)[1:]:
            # Models leave anything in dry cells, so only flooded ones are held to account.
            flooded = cells[name][wet]
            ranges[name] = self._in_si(name, cells[name], flooded)
            unknown[name] = int(np.count_nonzero(np.isnan(flooded)))
        if first == "depth" and "dv" in cells:
            flowing = (cells["dv"] > _NOTABLE_DV) & ~(cells["depth"] > 0)
            unknown[_DRY_WITH_FLOW] = int(np.count_nonzero(flowing))
        arrival = cells.pop("arrival", None)
        if "dv" not in cells and "velocity" in cells:
            with np.errstate(over="ignore", invalid="ignore"):
                cells["dv"] = cells["depth"] * cells["velocity"]
        return Classified(self.scheme.classify(wet, cells), arrival, ranges, unknown)

    def _in_si(
        self, name: str, values: np.ndarray, relevant: np.ndarray | None = None
    ) -> tuple[float, float]:
        """Check the values, convert them in place, and give their range."""
        least, most = extremes(values if relevant is None else relevant)
        factor = self._to_si[name]
        refuse_impossible(name, self.stack.rasters[name].name, least, most, factor)
        if factor != 1:
            with np.errstate(over="ignore"):
                values *= factor
        return least * factor, most * factor

    def _report(self, unknown: Counter[str]) -> None:
        for name, (least, most) in self.ranges.items():
            raster = self.stack.rasters[name].name
            question_unusual(name, raster, least, most)
            if unknown[name]:
                effect = (
                    "A block takes the earliest of its other cells, which may be too late."
                    if name == "arrival"
                    else "Their severity comes from depth alone, and may be too low."
                )
                warn(f"{raster} has no value in {counted(unknown[name], 'flooded cell')}. {effect}")
        if unknown[_DRY_WITH_FLOW]:
            warn(
                f"{self.name} has no depth in {counted(unknown[_DRY_WITH_FLOW], 'cell')} where the "
                "DV "
                "raster shows flow. They are taken as dry: check that both are of the same flood."
            )


def _needed(scheme: Scheme, given: set[str]) -> set[str]:
    """Which of the given rasters the scheme reads."""
    if "depth" not in given and ("dv" not in given or not scheme.uses("dv")):
        raise InputError(f"The {scheme.name} scheme needs the flood's depth: give --depth.")
    if scheme.uses("dv") and not given & {"velocity", "dv"}:
        raise InputError(
            f"The {scheme.name} scheme needs --velocity or --dv beside --depth. "
            "Only mudflow-depth works from depth alone."
        )
    if scheme.uses("velocity") and "velocity" not in given:
        raise InputError(f"The {scheme.name} scheme has limits on velocity: give --velocity.")
    if scheme.uses("depth") and "depth" not in given:
        warn(
            f"Without --depth, the {scheme.name} scheme's limits on depth are not applied: deep, "
            "slow water is classed too low, and still water as dry."
        )
    needed = {"depth", "arrival", *(name for name in ("dv", "velocity") if scheme.uses(name))}
    return needed | ({"velocity"} if scheme.uses("dv") and "dv" not in given else set())


def flood_severity(
    depth: RasterLike | None = None,
    velocity: RasterLike | None = None,
    *,
    dv: RasterLike | None = None,
    scheme: str = "graham",
    severity_table: Layer | None = None,
    unit: str = "m",
    high_dv: float = GRAHAM_HIGH_DV,
    min_depth: float = 0.0,
    flood_crs: Any = None,
    progress: Progress = silent,
) -> Raster:
    """Classify a flood: 0 is dry, and the scheme's classes follow from 1, the mildest.

    Keywords are the flags of ``geodam flood-severity``; the step reference describes each. The
    result is held in memory; ``run("flood-severity", ...)`` streams any size to a file.

    Parameters
    ----------
    depth, velocity, dv
        Maxima, each a `Raster` or a path. `dv` is used in preference to depth times velocity.

    Examples
    --------
    >>> from rasterio.transform import from_origin
    >>> place = from_origin(480_000, 2_150_000, 10, 10), "EPSG:32614"
    >>> depth, velocity = Raster([[0, 1, 3, 4]], *place), Raster([[0, 1, 1, 4]], *place)
    >>> flood_severity(depth, velocity).values
    array([[0., 1., 2., 3.]])
    """
    flood = Flood(
        scheme_of(scheme, high_dv, severity_table),
        depth=depth,
        velocity=velocity,
        dv=dv,
        unit=unit,
        min_depth=min_depth,
        flood_crs=flood_crs,
    )
    grid = flood.grid
    codes = np.zeros((grid.height, grid.width), dtype=np.uint8)
    for window, part in flood.scan(lambda w, c: (w, c.codes), flood.stack.windows, progress):
        codes[window.toslices()] = part
    return Raster(codes, grid.transform, grid.crs)
