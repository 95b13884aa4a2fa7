"""What a timetable of repairs loses when it is played through time, with the tanks draining."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geodam.epanet.solving.blueprint import Blueprint
from geodam.errors import InputError
from geodam.progress import Progress
from geodam.supply.history import HOUR_S, History
from geodam.supply.tasks import Tasks

REFILL_H = 24  # followed after the last repair, since an empty tank still leaves people short
_STEPS_MIN = (10, 15, 20, 30, 60)
_MOST_STEPS = 2500
_LONGEST_H = 20 * 8760
_SAME_DEFICIT = 1e-6


class Losses(NamedTuple):
    """Beyond the intact network's: the water not delivered, and the hours of it at each site."""

    lost_m3: float
    site_hours: np.ndarray
    unsolved_h: float
    curve: pd.DataFrame


class Replayer:
    """`blueprint` has its own patterns. No timetable that it is given ends after `latest_h`."""

    def __init__(
        self,
        blueprint: Blueprint,
        tasks: Tasks,
        sites: np.ndarray,
        latest_h: float,
        progress: Progress,
    ) -> None:
        self._blueprint, self._tasks, self._sites = blueprint, tasks, sites
        duration_s = round((latest_h + REFILL_H) * HOUR_S)
        self.intact = History(blueprint, [], duration_s, progress, watched=sites)

    def play(self, end_h: np.ndarray, progress: Progress) -> Losses:
        tasks, intact, end_s = self._tasks, self.intact, np.rint(end_h * HOUR_S)
        history = History(
            self._blueprint,
            tasks.failures,
            int(end_s.max()) + REFILL_H * HOUR_S,
            progress,
            spans_s=tasks.spans(end_s),
            watched=self._sites,
        )
        series = history.series
        on_clock = series["hour"].to_numpy()
        # EPANET's clock has whole seconds, and the timetable has not.
        exact = pd.Series(end_h).groupby(end_s / HOUR_S).max()
        hours = series["hour"].map(exact).fillna(series["hour"]).to_numpy()
        short = _shortfalls(history, hours, hours[-1])
        short -= _shortfalls(intact, intact.series["hour"].to_numpy(), hours[-1])
        mended_h = np.sort(end_h[: tasks.count])
        curve = pd.DataFrame(
            {
                "hour": hours,
                "failures": tasks.count - mended_h.searchsorted(hours, side="right"),
                "deficit": series["deficit"],
                "base_def": intact.at("deficit", on_clock),
                "leak_lps": series["leak_lps"],
            }
        )
        values = (curve.drop(columns="hour").fillna(-1) / _SAME_DEFICIT).round()
        changed = values.diff().ne(0).any(axis=1)
        return Losses(
            max(float(short[0]), 0.0) * HOUR_S / 1000,
            short[1:].clip(0),
            history.unsolved_h + intact.unsolved_h,
            curve[changed],
        )


def step_min_for(latest_h: float) -> int:
    if latest_h > _LONGEST_H:
        raise InputError(
            "The repairs would take {latest_h:,.0f} years. Check their times, raise --crews, "
            "or set --storage to fixed.",
            latest_h=latest_h / 8760,
        )
    fitting = (step for step in _STEPS_MIN if (latest_h + REFILL_H) * 60 / step <= _MOST_STEPS)
    return next(fitting, _STEPS_MIN[-1])


def _shortfalls(history: History, hours: np.ndarray, until_h: float) -> np.ndarray:
    """The network's, in L/s times hours, and then each site's, in hours.

    A moment with no solution is as short as the one before it.
    """
    series = history.series
    short = np.column_stack([series["demand_lps"] - series["deliv_lps"], 1 - history.watched])
    return np.diff(np.minimum(hours, until_h)) @ pd.DataFrame(short).ffill().bfill().to_numpy()[:-1]
