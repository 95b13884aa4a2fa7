"""The diversion works whose cost and expected damage are least."""

from typing import Any

import numpy as np
import pandas as pd

from geodam.errors import ConvergenceError, InputError, check_range, listed, warn
from geodam.io import fields
from geodam.io.layers import Layer, read_features
from geodam.io.measures import METRES, Measure
from geodam.io.text import bracketed
from geodam.progress import Progress, silent, stage
from geodam.reliability.levels import Levels, read_levels
from geodam.reliability.overtopping import assess, over_years
from geodam.reliability.variables import FLOOD, PERIOD_FIELDS

_NAMES = ("name", "nombre", "alternative", "alternativa")
_CRESTS = Measure("crest corona cota_corona height altura", METRES)
_COSTS = {
    "cofferdam": fields.in_any_unit("cofferdam_cost", "cost", "costo_ataguia", "costo"),
    "tunnel": fields.in_any_unit("tunnel_cost", "costo_tunel", "costo_tuneles"),
    "rebuild": fields.in_any_unit("rebuild_cost", "costo_reconstruccion"),
}


def diversion_alternatives(
    alternatives: Layer,
    *,
    delay_cost: float = 0.0,
    dam_cost: float = 0.0,
    quantiles: Layer | None = None,
    peaks: Layer | None = None,
    peak_field: str | None = None,
    peak_unit: str = "m3/s",
    distribution: str = "best",
    year_start: int | None = None,
    low_threshold: float | None = None,
    variables: Layer | None = None,
    level_formula: str | None = None,
    tunnels: Layer | None = None,
    hydrograph: Layer | None = None,
    storage: Layer | None = None,
    roughness_rule: str = "perimeter",
    years: float = 1.0,
    samples: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Rank tunnel sizes and cofferdam heights by cost plus expected damage.

    Parameters
    ----------
    alternatives
        A row for each: `name`, `cofferdam_cost`, `tunnel_cost` and `rebuild_cost`, and for the
        yearly chance any of `return_period`, your own `pf`, or the `crest` for FORM. A column
        named like a variable, such as `b`, gives its mean.
    delay_cost, dam_cost
        What an overtopping costs in suspended work and in damage to the dam, where the table
        has no column of that name.
    quantiles, peaks, variables, level_formula, tunnels, years, samples, seed
        These and the rest are as for `overtopping_risk`. A flood and a level turn FORM on.

    Returns
    -------
    DataFrame
        A row for each alternative and `basis`, cheapest first. `total` and `rank` leave out the
        tunnels' cost, as the paper does; `total_all` and `rank_all` include it.
    """
    check_range(delay_cost, "--delay-cost", 0)
    check_range(dam_cost, "--dam-cost", 0)
    frame = read_features(alternatives, expected=list(_COSTS.values()), text=_NAMES)
    costs = {
        name: fields.known_numbers(frame, fields.require_field(frame, names), low=0)
        for name, names in _COSTS.items()
    }
    for name, cost in (("delay_cost", delay_cost), ("dam_cost", dam_cost)):
        own = fields.find_field(frame, fields.in_any_unit(name))
        given = fields.numbers(frame, own, low=0) if own else np.nan
        costs[name] = np.where(np.isnan(given), cost, given)
    field = fields.find_field(frame, _NAMES)
    names = fields.known_labels(frame, field) if field else [str(n + 1) for n in range(len(frame))]
    bases: dict[str, dict[str, Any]] = {}
    if field := fields.find_field(frame, PERIOD_FIELDS):
        bases["return period"] = {"p_year": 1 / fields.numbers(frame, field, low=1)}
    if field := fields.find_field(frame, ("pf", "probability", "probabilidad")):
        bases["given"] = {"p_year": fields.numbers(frame, field, low=0, high=1)}
    if any(x is not None for x in (quantiles, peaks, variables, level_formula, tunnels)):
        levels = read_levels(
            quantiles=quantiles,
            peaks=peaks,
            peak_field=peak_field,
            peak_unit=peak_unit,
            distribution=distribution,
            year_start=year_start,
            low_threshold=low_threshold,
            variables=variables,
            level_formula=level_formula,
            tunnels=tunnels,
            hydrograph=hydrograph,
            storage=storage,
            roughness_rule=roughness_rule,
        )
        bases["FORM"] = _by_form(frame, names, levels, samples, seed, progress)
    if not bases:
        raise InputError(
            f"{fields.source_of(frame)} has no column 'return_period' or 'pf'. Add one, or give "
            "the flood and the water level for FORM."
        )
    tables = []
    for basis, found in bases.items():
        chance = over_years(found["p_year"], years)
        if np.isnan(chance).any():
            warn(
                f"With no {basis} chance, these are not ranked: {listed(np.array(names)[np.isnan(chance)])}."
            )
        risks = {
            "risk_delay": chance * costs["delay_cost"],
            "risk_build": chance * costs["rebuild"],
            "risk_dam": chance * costs["dam_cost"],
        }
        total = pd.Series(costs["cofferdam"] + sum(risks.values()))
        columns = {
            "option": names,
            "basis": basis,
            "p_sampled": np.nan,
            **found,
            "p_fail": chance,
            **risks,
            "total": total.to_numpy(),
            "rank": total.rank(method="min").to_numpy(),
            "total_all": (total + costs["tunnel"]).to_numpy(),
            "rank_all": (total + costs["tunnel"]).rank(method="min").to_numpy(),
        }
        tables.append(fields.with_results(frame, columns).sort_values("total_all", kind="stable"))
    return pd.concat(tables, ignore_index=True)


def _by_form(
    frame: pd.DataFrame,
    names: list[str],
    levels: Levels,
    samples: int | None,
    seed: int,
    progress: Progress,
) -> dict[str, Any]:
    crests = _CRESTS.read(frame)[1]
    # By the letter, so that a column of row numbers, "N°", is not Manning's n.
    columns = {bracketed(str(column))[0].casefold(): column for column in frame.columns}
    sized = dict.fromkeys([*levels.variables, *(("b", "n") if levels.tunnels else ())])
    means = {
        name: fields.known_numbers(frame, name if name in frame else columns[name.casefold()])
        for name in sized
        if name != FLOOD and name.casefold() in columns
    }
    if levels.tunnels and "b" in means and means["b"].min() > 0.75 * levels.tunnels.width.max():
        warn("The column b is far above half the width of --tunnels. It should be the half width.")
    if not means and frame[fields.require_field(frame, _COSTS["tunnel"])].nunique() > 1:
        warn(
            "The tunnels' costs differ, but FORM gives every alternative the same tunnels. Put "
            "their half width in a column b."
        )
    found = []
    for row, crest in enumerate(crests):
        own = levels.with_means({name: values[row] for name, values in means.items()})
        part = stage(progress, row / len(frame), (row + 1) / len(frame))
        try:
            found.append(assess(own, crest, 1, samples, seed, part))
        except ConvergenceError as error:
            raise ConvergenceError(f"Alternative {names[row]}: {error}") from None
    return {
        "p_year": np.array([risk.pf for risk in found]),
        "p_sampled": [risk.pf_sampled for risk in found],
        "p_error": [risk.pf_error for risk in found],
        "beta": [risk.beta for risk in found],
    }
