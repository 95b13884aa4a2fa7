"""The diversion works whose cost and expected damage are least."""

from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from geodam.errors import ConvergenceError, InputError, listed, warn
from geodam.io import fields
from geodam.io.layers import Layer, read_features
from geodam.io.measures import CUBIC_METRES, METRES, Measure
from geodam.io.text import bracketed
from geodam.progress import Progress, silent, stage
from geodam.reliability.choices import NO_COST
from geodam.reliability.cofferdam import finished_on, months_to_place
from geodam.reliability.costs import COSTS, Costs, read_costs
from geodam.reliability.inputs import (
    FILL_RANGE_M3,
    AlternativesInputs,
    EarthworksInputs,
    FormInputs,
)
from geodam.reliability.levels import read_levels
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
    delay_cost: float = NO_COST,
    dam_cost: float = NO_COST,
    cost_unit: str | None = None,
    dam_volume: float | None = None,
    progress: Progress = silent,
    **inputs: Unpack[AlternativesInputs],
) -> pd.DataFrame:
    """Rank tunnel sizes and cofferdam heights by cost plus expected damage.

    A flood and a water level turn FORM on. `delay_cost`, `dam_cost` and `unit_price` give only
    the costs that the table lacks.

    Returns
    -------
    DataFrame
        A row for each alternative and `basis`, cheapest first. `total` and `rank` leave out the
        tunnels' cost, as the paper does; `total_all` and `rank_all` include it.
    """
    flags, unit_price = {"delay_cost": delay_cost, "dam_cost": dam_cost}, inputs["unit_price"]
    if dam_volume is not None:
        del flags["dam_cost"]
    frame = read_features(alternatives, expected=list(COSTS.values()), text=_NAMES)
    required = ["tunnel_cost", *(() if unit_price else ("cofferdam_cost", "rebuild_cost"))]
    read = read_costs(frame, required, cost_unit, flags)
    worked_out = _schedule(frame, inputs)
    costs = read.values
    if unit_price:
        costs = costs | _priced(frame, read, unit_price, dam_volume)
        worked_out |= {column: costs[name] for name, column in _PRICED.items()}
    _check_scales(frame, costs)
    field = fields.find_field(frame, _NAMES)
    names = fields.known_labels(frame, field) if field else [str(n + 1) for n in range(len(frame))]
    bases = _stated_chances(frame)
    if inputs["level_formula"] or inputs["tunnels"] is not None:
        bases["FORM"] = _by_form(frame, names, costs["tunnel_cost"], inputs, progress)
    if not bases:
        raise InputError(
            "{source} has no column 'return_period' or 'pf'. Add one, or give the flood and the water level for FORM.",
            source=fields.source_of(frame),
        )
    tables = []
    for basis, found in bases.items():
        chance = over_years(found["p_year"], inputs["years"])
        if np.isnan(chance).any():
            warn(
                "With no {basis} chance, these are not ranked: {names}.",
                basis=basis,
                names=listed(np.array(names)[np.isnan(chance)]),
            )
        columns = {"option": names, "basis": basis, "p_sampled": np.nan, **found}
        columns |= _ranked(chance, costs) | ({"total_unit": read.unit.text} if read.unit else {})
        table = fields.with_results(frame, columns | worked_out)
        tables.append(table.sort_values("total_all", kind="stable"))
    return pd.concat(tables, ignore_index=True)


def _stated_chances(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    bases: dict[str, dict[str, Any]] = {}
    if field := fields.find_field(frame, PERIOD_FIELDS):
        bases[Text("return period")] = {"p_year": 1 / fields.numbers(frame, field, low=1)}
    if field := fields.find_field(frame, ("pf", "probability", "probabilidad")):
        bases["given"] = {"p_year": fields.numbers(frame, field, low=0, high=1)}
    return bases


def _ranked(chance: np.ndarray, costs: dict[str, np.ndarray]) -> dict[str, Any]:
    risks = {
        "risk_delay": chance * costs["delay_cost"],
        "risk_build": chance * costs["rebuild_cost"],
        "risk_dam": chance * costs["dam_cost"],
    }
    total = pd.Series(costs["cofferdam_cost"] + sum(risks.values()))
    return {
        "p_fail": chance,
        **risks,
        "total": total.to_numpy(),
        "rank": total.rank(method="min").to_numpy(),
        "total_all": (total + costs["tunnel_cost"]).to_numpy(),
        "rank_all": (total + costs["tunnel_cost"]).rank(method="min").to_numpy(),
    }


def _volumes(frame: pd.DataFrame) -> np.ndarray:
    field, volumes = _VOLUMES.read(frame, low=0)
    for row in np.flatnonzero(volumes < FILL_RANGE_M3[0]):
        problem = Text(
            "is too little fill. If it is in millions of m³, name the column volume_hm3."
        )
        raise fields.cell_error(frame, field, int(row), problem)
    return volumes


def _schedule(frame: pd.DataFrame, earthworks: EarthworksInputs) -> dict[str, Any]:
    if earthworks["placing_rate"] is None:
        return {}
    volumes = _volumes(frame)
    found: dict[str, Any] = {"months": [months_to_place(volume, earthworks) for volume in volumes]}
    if earthworks["start_date"] is not None:
        found["finished"] = [finished_on(volume, earthworks) for volume in volumes]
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
            "For {source}, {ranked} is {ratio:,.0f} times {cheapest}. Check that they are in one unit.",
            source=fields.source_of(frame),
            ranked=ranked[-1],
            ratio=ratio,
            cheapest=ranked[0],
        )


def _by_form(
    frame: pd.DataFrame,
    names: list[str],
    tunnel_costs: np.ndarray,
    form: FormInputs,
    progress: Progress,
) -> dict[str, Any]:
    levels, crests = read_levels(form), _CRESTS.read(frame)[1]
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
            found.append(assess(own, crest, form, part))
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
