"""The outflow of a reservoir through a growing breach, and its uncertainty."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc
from typing_extensions import Unpack

from geodam.breaching.draining import Draining
from geodam.breaching.estimates import COLUMNS, Breach, breach
from geodam.breaching.inputs import HydrographInputs
from geodam.breaching.opening import Opening
from geodam.errors import InputError, check_range, collected_warnings, listed, warn
from geodam.hydrology.pool import Pool, PowerPool, TablePool, read_pool
from geodam.hydrology.series import read_hydrograph
from geodam.progress import Progress, silent
from geodam.translation import Text

_PERCENTILES = (5, 50, 95)
_SAMPLES_AT_ONCE = 250


@dataclass(frozen=True)
class BreachHydrograph:
    """What `breach_hydrograph` finds. Peaks are in m³/s; those by percentile may be NaN."""

    table: pd.DataFrame
    """At even steps: `time_h flow_m3s stage_m volume_m3 inflow_m3s`, then `flow_p05 flow_p50
    flow_p95`."""
    peak_m3s: float
    peak_h: float
    peak_p05: float
    peak_p50: float
    peak_p95: float
    released_m3: float
    volume_error: float
    mean_width_m: float
    bottom_width_m: float
    side_slope: float
    failure_time_h: float
    floor_m: float
    start_m: float


class _Failure:
    """A reservoir, and the breaches that it may drain through."""

    def __init__(self, dam_height: float, inputs: HydrographInputs) -> None:
        depth = inputs["breach_height"] or dam_height
        water, stump = inputs["water_height"] or depth, max(dam_height - depth, 0)
        _check_limits(inputs, min(water, depth))
        pool, floor, stored = _pool(inputs, water, stump)
        self.regressions = regressions = _regressions(inputs, dam_height, water, stored)
        source, self.crest = inputs["parameters"], inputs["crest_length"] or np.inf
        self._widths = _with_interval(regressions, "mean_width", source, inputs["breach_width"])
        self._times = (
            _with_interval(regressions, "failure_time", source, inputs["failure_time"]) * 3600
        )
        _question_water(inputs, water, depth, stump)
        self.free = _opening(inputs, self._widths[:1], self._times[:1], floor, depth, water)
        self.opening, self._widest = _within_crest(
            self.free, self.crest, depth, inputs["breach_width"] or 0
        )
        self.is_cut = (
            self._widths[0] > self._widest or self.opening.side_slope < self.free.side_slope
        )
        inflow = (
            None if inputs["inflow"] is None else read_hydrograph(inputs["inflow"], is_inflow=True)
        )
        self.draining = Draining(pool, floor + water, inflow)

    def drawn(self, chances: np.ndarray) -> Opening:
        """A row has the quantiles of a width and of a time."""
        widths, times = (
            _spread(self._widths, ndtri(chances[:, 0])),
            _spread(self._times, ndtri(chances[:, 1])),
        )
        return self.opening.sized(np.minimum(widths, self._widest), times)


def sampled_breaches(
    dam_height: float, count: int, inputs: HydrographInputs
) -> list[BreachHydrograph]:
    """A few that are all as likely: each has the middle of its own part of the widths and of the times."""
    failure = _Failure(dam_height, inputs)
    chances = qmc.LatinHypercube(
        2, scramble=False, optimization="random-cd", seed=inputs["seed"]
    ).random(count)
    return [
        _tabulated(failure.draining, failure.drawn(row[None]), inputs["hours"], inputs["step_min"])
        for row in chances[np.argsort(chances[:, 0])]
    ]


def breach_hydrograph(
    *, dam_height: float, progress: Progress = silent, **inputs: Unpack[HydrographInputs]
) -> BreachHydrograph:
    """Drain a level pool through a trapezoidal breach that grows at a steady rate."""
    failure = _Failure(dam_height, inputs)
    opening, draining = failure.opening, failure.draining
    if samples := inputs["samples"]:
        drawn = failure.drawn(qmc.LatinHypercube(2, seed=inputs["seed"]).random(int(samples)))
        opening = _with_percentiles(opening, drawn, draining, progress)
    found = _tabulated(draining, opening, inputs["hours"], inputs["step_min"])
    if failure.is_cut:
        warn(
            "The breach would be wider than the crest of {crest:g} m, so it is cut to fit. That "
            "takes the peak from {peaks:,.0f} to {peak_m3s:,.0f} m³/s.",
            crest=failure.crest,
            peaks=draining.survey(failure.free).peaks[0],
            peak_m3s=found.peak_m3s,
        )
    _check_result(found, failure.regressions, draining.pool)
    return found


def _check_limits(inputs: HydrographInputs, highest_pipe: float) -> None:
    if width := inputs["breach_width"]:
        check_range(width, "--breach-width", 0.1, inputs["crest_length"] or 20_000)
    check_range(inputs["pipe_height"] or 0, "--pipe-height", 0, highest_pipe)
    check_range(inputs["samples"] or 20, Text("--samples, unless 0,"), 20)


def _regressions(
    inputs: HydrographInputs, dam_height: float, water: float, stored: float
) -> Breach:
    """Without the crest's length, since the opening is cut to it afterwards."""
    with collected_warnings() as said:
        found = breach(
            dam_height=dam_height,
            water_height=water,
            volume=stored,
            dam_type=inputs["dam_type"],
            failure_mode=inputs["failure_mode"],
            erodibility=inputs["erodibility"],
            breach_height=inputs["breach_height"],
        )
    for text in said:
        if not text.startswith("Some equations"):  # of those, only the chosen one matters here
            warn(text)
    return found


def _question_water(inputs: HydrographInputs, water: float, depth: float, stump: float) -> None:
    if inputs["failure_mode"] != "piping" and water < depth:
        warn(
            "The water starts {depth:g} m below the crest, so none leaves until the breach has "
            "cut down to it. For overtopping, --water-height is usually above the crest.",
            depth=depth - water,
        )
    if water > 1.25 * depth + 1 and stump:
        warn(
            "The water starts {water:g} m above the crest. --water-height is measured from the breach's floor.",
            water=water - depth,
        )


def _opening(
    inputs: HydrographInputs,
    width: np.ndarray,
    seconds: np.ndarray,
    floor: float,
    depth: float,
    water: float,
) -> Opening:
    piping = inputs["failure_mode"] == "piping"
    slope = (0.7 if piping else 1.0) if inputs["side_slope"] is None else inputs["side_slope"]
    height = min(water, depth) / 2 if inputs["pipe_height"] is None else inputs["pipe_height"]
    pipe = floor + height if piping else None
    return Opening(width, seconds, floor, floor + depth, slope, inputs["weir_coefficient"], pipe)


def _within_crest(
    free: Opening, crest: float, depth: float, own_width: float
) -> tuple[Opening, float]:
    """The opening whose top fits, and the widest such. The user's own width steepens the sides."""
    widest = max(crest - free.side_slope * depth, crest / 2)
    if own_width > widest:
        free, widest = replace(free, side_slope=(crest - own_width) / depth), own_width
    return replace(free, width=np.minimum(free.width, widest)), widest


def _pool(inputs: HydrographInputs, water: float, stump: float) -> tuple[Pool, float, float]:
    """The reservoir, the stage of the breach's floor, and the volume above that."""
    volume, floor = inputs["volume"], inputs["floor_elevation"]
    if (storage := inputs["storage"]) is None:
        floor, volume = floor or 0, volume or 0
        return PowerPool(floor, water, volume, inputs["shape_exponent"]), floor, volume
    pool = read_pool(storage)
    bed, lowest = pool.stages[0], pool.volumes[0]
    if floor is None and lowest > 0.02 * pool.volume(np.array(bed + stump + water)):
        raise InputError(
            "--storage starts with {lowest:,.0f} m³, so its first stage is not the foot of the "
            "dam. Give --floor-elevation, or add a row with no volume.",
            lowest=lowest,
        )
    floor = float(bed + stump) if floor is None else floor
    if lowest and bed - water < floor < bed:
        pool = TablePool(np.append(floor, pool.stages), np.append(0, pool.volumes))
    check_range(floor, Text("--floor-elevation, as a stage of --storage,"), *pool.stages[[0, -1]])
    stored = float(np.ptp(pool.volume(np.array([floor, floor + water]))))
    if stored < water**3:
        raise InputError(
            "--storage holds only {stored:,.0f} m³ under {water:g} m of water. If it is not in "
            "m³, end the column's name in its unit, such as (hm3) or (miles de m3).",
            stored=stored,
            water=water,
        )
    if volume is not None and abs(volume / stored - 1) > 0.02:
        warn(
            "--storage holds {stored:,.0f} m³ above the breach's floor. --volume is not used.",
            stored=stored,
        )
    return pool, floor, stored


def _with_interval(found: Breach, quantity: str, source: str, own: float | None) -> np.ndarray:
    """A value with its 95% limits. One that has none borrows Froehlich's 1995 ratios."""
    if own is None and source == "recommended":
        return found.recommended[list(COLUMNS[quantity])].to_numpy()[0]
    rows = found.estimates.set_index("method")
    later, earlier = ("eq-5", "eq-4") if quantity == "mean_width" else ("eq-16", "eq-15")
    limits = rows.loc[earlier, ["value", "low", "high"]].to_numpy(float)
    return limits / limits[0] * (own or rows.loc[later, "value"])


def _spread(interval: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Log-normal on each side of the value, so that both ends of the interval are met."""
    value, low, high = interval
    return value * np.where(normal < 0, value / low, high / value) ** (normal / ndtri(0.975))


def _with_percentiles(
    main: Opening, drawn: Opening, draining: Draining, progress: Progress
) -> Opening:
    """Add the whole breaches whose peaks are the percentiles, so that each holds the volume."""
    peaks: list[float] = []
    for first in range(0, len(drawn.width), _SAMPLES_AT_ONCE):
        part = slice(first, first + _SAMPLES_AT_ONCE)
        peaks.extend(draining.survey(drawn.sized(drawn.width[part], drawn.seconds[part])).peaks)
        progress(0.9 * len(peaks) / len(drawn.width))
    picked = np.argsort(peaks)[[len(peaks) * percent // 100 for percent in _PERCENTILES]]
    return main.sized(
        np.append(main.width, drawn.width[picked]), np.append(main.seconds, drawn.seconds[picked])
    )


def _tabulated(
    draining: Draining, opening: Opening, hours: float | None, step_min: float | None
) -> BreachHydrograph:
    survey = draining.survey(opening)
    run = draining.at_even_steps(opening, survey, hours, step_min)
    columns = {
        "time_h": run.seconds / 3600,
        "flow_m3s": run.flows[:, 0],
        "stage_m": draining.pool.stage(run.volumes[:, 0]),
        "volume_m3": run.volumes[:, 0].clip(0),
        "inflow_m3s": run.inflows,
    }
    bands = zip(_PERCENTILES, run.flows.T[1:], strict=False)
    columns |= {f"flow_p{percent:02d}": flows for percent, flows in bands}
    p05, p50, p95 = survey.peaks[1:] if len(survey.peaks) > 1 else [np.nan] * 3
    return BreachHydrograph(
        table=pd.DataFrame(columns).round(7),
        peak_m3s=survey.peaks[0],
        peak_h=survey.peak_seconds[0] / 3600,
        peak_p05=p05,
        peak_p50=p50,
        peak_p95=p95,
        released_m3=float(np.trapezoid(run.flows[:, 0], run.seconds)),
        volume_error=float(run.volume_errors.max()),
        mean_width_m=opening.width[0],
        bottom_width_m=opening.bottom_width[0],
        side_slope=opening.slope[0],
        failure_time_h=opening.seconds[0] / 3600,
        floor_m=opening.floor,
        start_m=draining.start,
    )


def _check_result(found: BreachHydrograph, regressions: Breach, pool: Pool) -> None:
    peaks = regressions.estimates.query("quantity == 'peak_flow' and low > 0")
    fitted = peaks[peaks["cautions"] == ""]
    peaks = fitted if len(fitted) else peaks
    missed = peaks[(found.peak_m3s < peaks["low"]) | (found.peak_m3s > peaks["high"])]
    if len(missed):
        intervals = (
            Text("{source} ({low:,.0f}–{high:,.0f})", source=Text(r.source), low=r.low, high=r.high)
            for r in missed.itertuples()
        )
        warn(
            "The peak of {peak_m3s:,.0f} m³/s is outside the 95% interval of {count} of {regressions} "
            "regressions: {intervals}. Review the breach's width and time.",
            peak_m3s=found.peak_m3s,
            count=len(missed),
            regressions=len(peaks),
            intervals=listed(intervals, 10),
        )
    if isinstance(pool, TablePool) and found.table["stage_m"].max() > pool.stages[-1] + 1e-6:
        warn("The water is above the last row of --storage, where the area is taken as constant.")
