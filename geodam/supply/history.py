"""One run through time, added up. Each solution holds until the next, as in EPANET."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geodam.epanet.solving.blueprint import Blueprint
from geodam.epanet.solving.states import Failure
from geodam.epanet.solving.timeline import follow
from geodam.errors import ConvergenceError, counted
from geodam.progress import Progress
from geodam.supply.inputs import LEAST_SERVICE

HOUR_S = 3600
_COLUMNS = ["hour", "deficit", "demand_lps", "deliv_lps", "leak_lps", "stored_m3", "nodes_lost"]


class History:
    """Its sums are over the moments that were solved. `spans_s` are when each failure begins and ends.

    `watched` becomes the share that is served, by moment and by junction of those given.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        failures: Sequence[Failure],
        duration_s: int,
        progress: Progress,
        *,
        spans_s: tuple[np.ndarray, np.ndarray] | None = None,
        watched: Sequence[int] | np.ndarray = (),
        threshold: float = LEAST_SERVICE,
    ) -> None:
        self.demand_m3, self.served_h, self.lost_h = np.zeros((3, blueprint.junction_count))
        self.first_lost_h = np.full(blueprint.junction_count, np.nan)
        self.undelivered_m3 = self.leaked_m3 = self.unsolved_h = 0.0
        spans_s = spans_s or (np.zeros(len(failures)), np.full(len(failures), np.inf))
        at_sites, watched = [], np.array(watched, dtype=int)
        rows, levels, misfit_m3, expected_m3 = [], [], np.zeros(len(blueprint.tanks)), None
        for moment in follow(blueprint, failures, spans_s, duration_s):
            hour, solution, lasts_s = moment.time_s / HOUR_S, moment.solution, moment.lasts_s
            progress(moment.time_s / duration_s)
            levels.append(moment.levels_m)
            if expected_m3 is not None:
                misfit_m3 += moment.volumes_m3 - expected_m3
            if solution is None:
                self.unsolved_h, expected_m3 = self.unsolved_h + lasts_s / HOUR_S, None
                rows.append((hour, *[np.nan] * 4, moment.volumes_m3.sum(), np.nan))
                at_sites.append(watched * np.nan)
                continue
            expected_m3 = moment.volumes_m3 + solution.filling_m3s * lasts_s
            served = solution.served(blueprint.delivery)
            lost = served < threshold
            at_sites.append(served[watched])
            self.demand_m3 += solution.demand_m3s * lasts_s
            self.served_h += served * (lasts_s / HOUR_S)
            self.lost_h += lost * (lasts_s / HOUR_S)
            self.first_lost_h[lost & np.isnan(self.first_lost_h)] = hour
            flows = [
                f.sum() for f in (solution.demand_m3s, solution.delivered_m3s, solution.leak_m3s)
            ]
            self.undelivered_m3 += float(flows[0] - flows[1]) * lasts_s
            self.leaked_m3 += float(flows[2]) * lasts_s
            litres = np.multiply(flows, 1000)
            rows.append((hour, solution.deficit, *litres, moment.volumes_m3.sum(), lost.sum()))
        self.series = pd.DataFrame(rows, columns=_COLUMNS)
        self.series["converged"] = self.series["deficit"].notna()
        if not self.series["converged"][:-1].any():
            raise ConvergenceError(
                "{blueprint} with {failures} did not converge at any moment. Check that it runs in EPANET.",
                blueprint=blueprint.name,
                failures=counted(len(failures), "failure"),
            )
        self.levels_m, self.watched = np.array(levels), np.array(at_sites)
        demanded_m3 = float(self.demand_m3.sum()) or 1.0
        self.deficit = self.undelivered_m3 / demanded_m3
        self.volume_error = float(np.abs(misfit_m3).sum()) / (demanded_m3 + self.leaked_m3)

    def at(self, column: str, hours: np.ndarray) -> np.ndarray:
        holding = np.searchsorted(self.series["hour"], hours, side="right") - 1
        return self.series[column].to_numpy()[holding]
