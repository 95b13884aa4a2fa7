"""The chance that the water passes a crest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special
from typing_extensions import Unpack

from geodam.errors import check_range, listed, warn
from geodam.progress import Progress, silent
from geodam.reliability.form import design_point, sampled, telling_start
from geodam.reliability.formula import Formula
from geodam.reliability.inputs import FEWEST_SAMPLES, FormInputs
from geodam.reliability.levels import Levels, read_levels
from geodam.reliability.variables import FLOOD, QuantileTable
from geodam.translation import Text


@dataclass(frozen=True)
class OvertoppingRisk:
    """What `overtopping_risk` finds. Chances are yearly, except `risk`."""

    beta: float
    pf: float
    pf_sampled: float
    pf_error: float
    """The standard error of `pf_sampled`."""
    return_period: float
    risk: float
    """The chance of overtopping at least once in the years given."""
    risk_sampled: float
    """The same from `pf_sampled`."""
    flood_source: str
    design_point: pd.DataFrame
    """For each variable: `name median design alpha importance`, and the equivalent normal's
    `eq_mean eq_sd`."""


def overtopping_risk(
    *, crest: float, progress: Progress = silent, **form: Unpack[FormInputs]
) -> OvertoppingRisk:
    """The yearly chance of overtopping by FORM, with a sampled check.

    Raises
    ------
    ConvergenceError
        If there is no design point.
    """
    return assess(read_levels(form), crest, form, progress)


def over_years(chance: np.ndarray | float, years: float) -> np.ndarray:
    return -special.expm1(special.xlog1py(years, -np.asarray(chance)))


def assess(levels: Levels, crest: float, form: FormInputs, progress: Progress) -> OvertoppingRisk:
    samples = form["samples"] or (10_000 if levels.tunnels else 1_000_000)
    if levels.basin:
        check_range(samples, "--samples", FEWEST_SAMPLES, 200_000)

    def margin(normal: np.ndarray) -> np.ndarray:
        return crest - levels(normal)

    found = design_point(margin, telling_start(margin, levels.starts()), levels.corners)
    chance = float(special.ndtr(-found.beta))
    check = sampled(margin, found.point, int(samples), form["seed"], progress)
    if abs(check.chance - check.undefined - chance) > max(3 * check.error, 0.1 * chance):
        warn(
            "For a crest of {crest:g}, FORM gives {chance:.3g} but sampling {sampled:.3g} ± "
            "{error:.1g}. The level is far from linear; trust the sampled value.",
            crest=crest,
            chance=chance,
            sampled=check.chance,
            error=check.error,
        )
    if check.undefined:
        warn(
            "The level has no value with a chance of {undefined:.2g}, which the sampled check counts as "
            "overtopping. Keep the base of a power above 0 with max(…, 0), or make a normal variable lognormal.",
            undefined=check.undefined,
        )
    table = _design_table(levels, found.point, found.direction)
    _check_plausible(levels, table, crest, found.beta)
    risks = over_years(np.array([chance, check.chance]), form["years"])
    period = 1 / chance if chance else np.inf
    return OvertoppingRisk(
        found.beta,
        chance,
        check.chance,
        check.error,
        period,
        risks[0],
        risks[1],
        levels.flood_source,
        table,
    )


def _design_table(levels: Levels, point: np.ndarray, direction: np.ndarray) -> pd.DataFrame:
    around = np.vstack([0 * point, point, point + 1e-4, point - 1e-4])
    median, design, above, below = np.array(list(levels.values(around).values())).T
    spread = (above - below) / 2e-4
    return pd.DataFrame(
        {
            "name": list(levels.variables),
            "median": median,
            "design": design,
            "alpha": direction,
            "importance": direction**2,
            "eq_mean": design - spread * point,
            "eq_sd": spread,
        }
    )


def _check_plausible(levels: Levels, table: pd.DataFrame, crest: float, beta: float) -> None:
    if not 0 < beta < 6:
        how = Text("in most years") if beta <= 0 else Text("less than once in a billion years")
        warn(
            "A crest of {crest:g} is overtopped {how}. Check that it shares the level's datum.",
            crest=crest,
            how=how,
        )
    flood = levels.variables.get(FLOOD)
    if isinstance(flood, QuantileTable):
        design = table.set_index("name").loc[FLOOD, "design"]
        if not flood.flows[0] <= design <= flood.flows[-1]:
            warn(
                "For a crest of {crest:g}, the design flood of {design:,.0f} m³/s is extrapolated from --quantiles.",
                crest=crest,
                design=design,
            )
    point = dict(zip(table["name"], table["design"], strict=True))
    if isinstance(levels.formula, Formula) and (outside := levels.formula.outside(point)):
        warn(
            "For a crest of {crest:g}, the design point is outside the range of --level-formula: "
            "{outside}. Fit it over a wider range, or give --tunnels.",
            crest=crest,
            outside=listed(outside),
        )
    if levels.basin:
        levels.basin.check_level(crest)
