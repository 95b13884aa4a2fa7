"""The diversion works whose cost and expected damage are least."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from geodam.errors import ConvergenceError, InputError, check_range, listed, warn
from geodam.io import fields
from geodam.io.layers import Layer, read_features
from geodam.io.measures import CUBIC_METRES, METRES, Measure
from geodam.io.text import bracketed
from geodam.progress import Progress, silent, stage
from geodam.reliability.cofferdam import SMALLEST_FILL_M3, Earthworks, check_fill
from geodam.reliability.costs import COSTS, Costs, read_costs
from geodam.reliability.levels import Levels, read_levels
from geodam.reliability.overtopping import assess, over_years
from geodam.reliability.variables import FLOOD, PERIOD_FIELDS
from geodam.translation import Text

_NAMES = ("name", "nombre", "alternative", "alternativa")
_CRESTS = Measure("crest corona cota_corona height altura", METRES)
_VOLUMES = Measure("cofferdam_volume volumen_ataguia volume volumen", CUBIC_METRES)
# The costs that a volume of fill can give, and their result columns.
_PRICED = {"cofferdam_cost": "build_cost", "rebuild_cost": "rebuilding", "dam_cost": "dam_loss"}
_WIDEST_COSTS = 5_000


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
    cost_unit: str | None = None,
    placing_rate: float | None = None,
    start_date: str | datetime.date | None = None,
    unit_price: float | None = None,
    dam_volume: float | None = None,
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
    cost_unit
        Such as "million USD": of the results, those two costs, and columns that state none. By
        default it is the one that most columns state.
    placing_rate, start_date
        In m³ a month and as year-month-day. With a column `volume` they give `months` and
        `finished`.
    unit_price, dam_volume
        In plain currency per m³, and in m³. The price gives the costs of building and rebuilding
        that the table lacks, from its `volume`, and the damage to that much of the dam.

    Returns
    -------
    DataFrame
        A row for each alternative and `basis`, cheapest first. `total` and `rank` leave out the
        tunnels' cost, as the paper does; `total_all` and `rank_all` include it.
    """
    check_range(delay_cost, "--delay-cost", 0)
    check_range(dam_cost, "--dam-cost", 0)
    earthworks = Earthworks(placing_rate, unit_price, start_date)
    flags = {"delay_cost": delay_cost, "dam_cost": dam_cost}
    if dam_volume is not None:
        check_fill(dam_volume, "--dam-volume")
        if flags.pop("dam_cost") or unit_price is None:
            raise InputError("--dam-volume goes with --unit-price, in place of --dam-cost.")
    frame = read_features(alternatives, expected=list(COSTS.values()), text=_NAMES)
    required = ["tunnel_cost", *(() if unit_price else ("cofferdam_cost", "rebuild_cost"))]
    read = read_costs(frame, required, cost_unit, flags)
    worked_out = _schedule(frame, earthworks)
    costs = read.values
    if unit_price:
        costs = costs | _priced(frame, read, unit_price, dam_volume)
        worked_out |= {column: costs[name] for name, column in _PRICED.items()}
    _check_scales(frame, costs)
    field = fields.find_field(frame, _NAMES)
    names = fields.known_labels(frame, field) if field else [str(n + 1) for n in range(len(frame))]
    bases: dict[str, dict[str, Any]] = {}
    if field := fields.find_field(frame, PERIOD_FIELDS):
        bases[Text("return period")] = {"p_year": 1 / fields.numbers(frame, field, low=1)}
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
        bases["FORM"] = _by_form(
            frame, names, costs["tunnel_cost"], levels, samples, seed, progress
        )
    if not bases:
        raise InputError(
            "{source} has no column 'return_period' or 'pf'. Add one, or give the flood and the water level for FORM.",
            source=fields.source_of(frame),
        )
    tables = []
    for basis, found in bases.items():
        chance = over_years(found["p_year"], years)
        if np.isnan(chance).any():
            warn(
                "With no {basis} chance, these are not ranked: {names}.",
                basis=basis,
                names=listed(np.array(names)[np.isnan(chance)]),
            )
        risks = {
            "risk_delay": chance * costs["delay_cost"],
            "risk_build": chance * costs["rebuild_cost"],
            "risk_dam": chance * costs["dam_cost"],
        }
        total = pd.Series(costs["cofferdam_cost"] + sum(risks.values()))
        columns = {
            "option": names,
            "basis": basis,
            "p_sampled": np.nan,
            **found,
            "p_fail": chance,
            **risks,
            "total": total.to_numpy(),
            "rank": total.rank(method="min").to_numpy(),
            "total_all": (total + costs["tunnel_cost"]).to_numpy(),
            "rank_all": (total + costs["tunnel_cost"]).rank(method="min").to_numpy(),
            **({"total_unit": read.unit.text} if read.unit else {}),
            **worked_out,
        }
        tables.append(fields.with_results(frame, columns).sort_values("total_all", kind="stable"))
    return pd.concat(tables, ignore_index=True)


def _volumes(frame: pd.DataFrame) -> np.ndarray:
    field, volumes = _VOLUMES.read(frame, low=0)
    for row in np.flatnonzero(volumes < SMALLEST_FILL_M3):
        problem = Text(
            "is too little fill. If it is in millions of m³, name the column volume_hm3."
        )
        raise fields.cell_error(frame, field, int(row), problem)
    return volumes


def _schedule(frame: pd.DataFrame, earthworks: Earthworks) -> dict[str, Any]:
    if earthworks.placing_rate is None:
        return {}
    volumes = _volumes(frame)
    found: dict[str, Any] = {"months": [earthworks.months(volume) for volume in volumes]}
    if earthworks.start_date is not None:
        found["finished"] = [earthworks.finished(volume) for volume in volumes]
    return found


def _priced(
    frame: pd.DataFrame, costs: Costs, unit_price: float, dam_volume: float | None
) -> dict[str, np.ndarray]:
    """The costs that have gaps, with those filled as volume times price."""
    source = fields.source_of(frame)
    if costs.unit is None or costs.unit.unknown:
        raise InputError(
            "--unit-price needs to know whether the costs of {source} are in thousands or "
            "millions. State it like 'million USD' or 'USD', in their names or with --cost-unit.",
            source=source,
        )
    price, found = unit_price / 10**costs.unit.power, {}
    for name in _PRICED:
        if (gaps := np.isnan(costs.values[name])).any():
            volume = dam_volume if name == "dam_cost" and dam_volume else _volumes(frame)
            found[name] = np.where(gaps, volume * price, costs.values[name])
    if not found:
        warn("--unit-price is not used, because {source} gives every cost.", source=source)
    return found


def _check_scales(frame: pd.DataFrame, costs: dict[str, np.ndarray]) -> None:
    """Units that nobody stated show only in the sizes."""
    sizes = {name: np.median(cost[cost > 0]) for name, cost in costs.items() if cost.any()}
    ranked = sorted(sizes, key=sizes.__getitem__)
    if ranked and (ratio := sizes[ranked[-1]] / sizes[ranked[0]]) > _WIDEST_COSTS:
        warn(
            "For {source}, {ranked} is {ratio:,.0f} times {ranked2}. Check that they are in one unit.",
            source=fields.source_of(frame),
            ranked=ranked[-1],
            ratio=ratio,
            ranked2=ranked[0],
        )


def _by_form(
    frame: pd.DataFrame,
    names: list[str],
    tunnel_costs: np.ndarray,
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
    if not means and np.ptp(tunnel_costs) > 0:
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
            raise ConvergenceError(
                "Alternative {names}: {error}", names=names[row], error=error
            ) from None
    return {
        "p_year": np.array([risk.pf for risk in found]),
        "p_sampled": [risk.pf_sampled for risk in found],
        "p_error": [risk.pf_error for risk in found],
        "beta": [risk.beta for risk in found],
    }
