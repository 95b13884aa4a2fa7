"""What an order of repairs loses when it is played through time, with the tanks draining."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geodam.epanet.inp import Network
from geodam.epanet.solving.model import blueprint_of, set_times
from geodam.epanet.solving.states import Failure
from geodam.errors import InputError
from geodam.progress import Progress
from geodam.supply.history import HOUR_S, History

REFILL_H = 24  # followed after the last repair, since an empty tank still leaves people short
_STEPS_MIN = (10, 15, 20, 30, 60)
_MOST_STEPS = 2500
_LONGEST_H = 20 * 8760
_SAME_DEFICIT = 1e-6


class Replayer:
    """`model` has its own patterns. No timetable that it is given ends after `latest_h`."""

    def __init__(
        self, model: Network, failures: Sequence[Failure], latest_h: float, progress: Progress
    ) -> None:
        if latest_h > _LONGEST_H:
            raise InputError(
                "The repairs would take {latest_h:,.0f} years. Check their times, raise --crews, "
                "or set --storage to fixed.",
                latest_h=latest_h / 8760,
            )
        step_min = step_min_for(latest_h)
        set_times(model, latest_h + REFILL_H, step_min)
        self._blueprint, self._failures = blueprint_of(model), failures
        self.intact = History(self._blueprint, [], model.options.time.duration, progress)

    def play(self, end_h: np.ndarray, progress: Progress) -> tuple[float, float, pd.DataFrame]:
        """The m³ not delivered beyond the intact network's, the hours not solved, and the curve."""
        end_s = np.rint(end_h * HOUR_S)
        duration_s = int(end_s.max()) + REFILL_H * HOUR_S
        history = History(self._blueprint, self._failures, duration_s, progress, mended_s=end_s)
        series = history.series
        on_clock = series["hour"].to_numpy()
        # EPANET's clock has whole seconds, and the timetable has not.
        exact = pd.Series(end_h).groupby(end_s / HOUR_S).max()
        hours = series["hour"].map(exact).fillna(series["hour"]).to_numpy()
        lost_m3 = _short_m3(series, hours, hours[-1]) - _short_m3(
            self.intact.series, self.intact.series["hour"].to_numpy(), hours[-1]
        )
        curve = pd.DataFrame(
            {
                "hour": hours,
                "failures": len(end_h) - np.sort(end_h).searchsorted(hours, side="right"),
                "deficit": series["deficit"],
                "base_def": self.intact.at("deficit", on_clock),
            }
        )
        values = (curve.drop(columns="hour").fillna(-1) / _SAME_DEFICIT).round()
        changed = values.diff().ne(0).any(axis=1)
        return max(lost_m3, 0.0), history.unsolved_h + self.intact.unsolved_h, curve[changed]


def step_min_for(latest_h: float) -> int:
    fitting = (step for step in _STEPS_MIN if (latest_h + REFILL_H) * 60 / step <= _MOST_STEPS)
    return next(fitting, _STEPS_MIN[-1])


def _short_m3(series: pd.DataFrame, hours: np.ndarray, until_h: float) -> float:
    """A moment with no solution is as short as the one before it."""
    short_lps = (series["demand_lps"] - series["deliv_lps"]).ffill().bfill().to_numpy()
    return float(short_lps[:-1] @ np.diff(np.minimum(hours, until_h))) * HOUR_S / 1000
