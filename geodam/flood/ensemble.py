"""Several hydrographs down one valley, on any workers, and where and when they flood."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from geodam.errors import collected_warnings, warn
from geodam.flood.earthworks import Earthworks
from geodam.flood.kept import KeptFlood, Traced, traced
from geodam.flood.outcome import rasters_over
from geodam.flood.solver import Solution
from geodam.flood.tile import INNER
from geodam.flood.tiles import Places
from geodam.flood.valley import Routed, Valley
from geodam.hydrology.series import Hydrograph
from geodam.io.rasters import Raster
from geodam.progress import silent
from geodam.version import __version__
from geodam.workers import Workers, check_version, spread

_EARLY, _LATE = 0.05, 0.95


@dataclass(frozen=True)
class _Job:
    valley: Valley
    works: Earthworks
    version: str = __version__


def _route(job: _Job, flow: Hydrograph) -> tuple[Traced, list[str]]:
    check_version(job.version)
    with collected_warnings() as said:
        return traced(job.valley.problem(job.works, flow), job.valley.duration, silent), said


class Ensemble:
    """All meet the terrain and the cells of a `first` run. Take each from `routed`, and then the `rasters`."""

    def __init__(self, valley: Valley, first: Routed) -> None:
        self._valley, self._first = valley, first
        self._reached: list[tuple[np.ndarray, np.ndarray]] = []

    def routed(self, flows: Sequence[Hydrograph], where: Workers) -> Iterator[Routed]:
        first = self._first
        with closing(self._solutions(flows, where)) as solutions:
            for flow, found in zip(flows, solutions, strict=True):
                one = replace(first, problem=replace(first.problem, hydrograph=flow), found=found)
                has_water = one.wet.any(axis=(1, 2))
                places = np.column_stack([found.places.rows, found.places.columns])[has_water]
                minutes = np.where(one.wet, np.nan_to_num(found.arrival) / 60, np.nan)
                self._reached.append((places, minutes[has_water].astype(np.float32)))
                yield one

    def _solutions(
        self, flows: Sequence[Hydrograph], where: Workers
    ) -> Generator[Solution, None, None]:
        """They are kept and looked up here, since a worker may not see the study's folder."""
        valley, works, floods, new = self._valley, self._first.works, [], []
        for flow in flows:
            with collected_warnings() as said:
                kept = KeptFlood(valley.problem(works, flow), valley.duration)
                floods.append((kept, holds := kept.holds(), said))
            new += [(flow,)] * (not holds)
        with closing(spread(_route, _Job(valley, works), iter(new), len(new), where)) as results:
            for kept, holds, said in floods:
                if holds:
                    found = kept.solution(silent)
                else:
                    run, said = next(results)
                    found = kept.keep(run)
                for text in said:
                    warn(text)
                yield found

    def rasters(self) -> dict[str, Raster]:
        """The share of the floods that reach each cell, and how soon and how late those do."""
        places = Places(*np.unique(np.vstack([own for own, _ in self._reached]), axis=0).T)
        minutes = np.full((len(self._reached), len(places.rows), INNER, INNER), np.nan, np.float32)
        for stacked, (own, times) in zip(minutes, self._reached, strict=True):
            stacked[places.index(*own.T)] = times
        minutes.sort(axis=0)
        count = np.isfinite(minutes).sum(axis=0)
        early, late = (
            np.take_along_axis(minutes, np.ceil(share * count[None]).astype(int) - 1, axis=0)[0]
            for share in (_EARLY, _LATE)
        )
        raster = rasters_over(self._valley, self._first, places)
        return {
            "flood_chance": raster(count / len(minutes), "", 0),
            "arrival_early": raster(early, "min", np.nan),
            "arrival_late": raster(late, "min", np.nan),
        }
